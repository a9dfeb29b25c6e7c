"""What this machine offers to local workers."""

import time
from functools import cache

import numpy as np

_BYTES_PER_WORKER = 2 * 2**30
_TIMING_SECONDS = 0.1


def default_workers() -> int:
    """One for each physical core, as far as memory allows."""
    import psutil
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    cores = min(CPU_COUNT, psutil.cpu_count(logical=False) or CPU_COUNT)
    return max(1, min(cores, MEMORY_LIMIT // _BYTES_PER_WORKER))


@cache
def operations_per_second() -> float:
    """Of one core, in float32 matrix products. It counts CPU time, so other load matters little."""
    from threadpoolctl import threadpool_limits

    left, right, product = np.ones((3, 256, 256), np.float32)
    with threadpool_limits(1):
        np.matmul(left, right, out=product)
        started, count = time.thread_time(), 0
        while (seconds := time.thread_time() - started) < _TIMING_SECONDS:
            np.matmul(left, right, out=product)
            count += 1
    return 2 * len(left) ** 3 * count / seconds
