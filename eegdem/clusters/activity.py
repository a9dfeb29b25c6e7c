"""How much a worker's tasks want of the processor, which tells a slow task from one that hangs."""

import os
import threading
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any


def busy_seconds(worker: Any) -> float:
    """Sent with each heartbeat. That runs on Dask's own thread, whose time is left out."""
    computed = time.process_time() - time.thread_time()
    return computed + _waiting_for_a_core() + _of_children(time.monotonic() // 10)


def _waiting_for_a_core() -> float:
    """At low priority on a busy machine, a task hardly runs. Only Linux counts this."""
    nanoseconds = 0
    with suppress(OSError):
        for thread in set(os.listdir("/proc/self/task")) - {str(threading.get_native_id())}:
            with suppress(OSError):
                counters = Path("/proc/self/task", thread, "schedstat").read_text().split()
                nanoseconds += int(counters[1])
    return nanoseconds / 1e9


@lru_cache(maxsize=1)
def _of_children(period: float) -> float:
    """Once in a period, since it reads the whole process table."""
    import psutil

    process, seconds = psutil.Process(), sum(os.times()[2:4])
    for child in process.children(recursive=True):
        with suppress(psutil.Error):
            seconds += sum(child.cpu_times()[:4])
    return seconds
