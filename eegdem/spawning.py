"""Start child processes, also from a script that has no `if __name__ == "__main__"` guard."""

import multiprocessing
import os
import signal
import sys
import threading
import types
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager, suppress
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def main_module_hidden() -> Iterator[None]:
    """Keep spawned children from running the caller's script again. They need none of it."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def map_in_children(
    function: Callable[[Item], Result], items: Sequence[Item], processes: int = 1
) -> Iterator[Future[Result] | None]:
    """Yield each item's finished call in order, or None where the call ended its process.

    Whatever the calls print goes to standard error.
    """
    done = 0
    while done < len(items):
        processes = min(processes, len(items) - done)
        pool = _pool(processes)
        try:
            futures = []
            with main_module_hidden(), warnings.catch_warnings(), suppress(BrokenExecutor):
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                for item in items[done:]:
                    futures.append(pool.submit(function, item))
            for future in futures:
                if not isinstance(future.exception(), BrokenExecutor | SystemExit):
                    done += 1
                    yield future
                    continue
                # Which of several calls broke the pool is unknown, so the rest go one by one.
                if processes == 1:
                    done += 1
                    yield None
                processes = 1
                break
        finally:
            pool.shutdown(cancel_futures=True)


def _pool(processes: int) -> Executor:
    if multiprocessing.current_process().daemon:  # which may have no children
        return ThreadPoolExecutor(processes)
    # A fork starts in milliseconds, where a new interpreter takes seconds to import its libraries.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    return ProcessPoolExecutor(processes, context, _start_child)


def _start_child() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(2, 1)
    # The parent's streams may belong to a progress bar, whose lock a fork copies as it is.
    sys.stdout = sys.stderr = open(2, "w", 1, errors="replace", closefd=False)  # noqa: SIM115
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
