"""Name `ulimit -v`, which shows only as threads that fail to start and libraries to load."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from eegdem.errors import ClusterError, EegdemError

_REMEDY = "Raise it with `ulimit -v unlimited`, or run this in a batch job."
_SPARE_BYTES = 32 * 2**20  # a few threads' stacks


def limit() -> int | None:
    if sys.platform == "win32":
        return None
    import resource

    soft = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if soft == resource.RLIM_INFINITY else soft


def hint() -> str:
    """For a message about a worker, which inherits the limit. Empty if there is none."""
    return f" {_describe()}, which may be the cause. {_REMEDY}" if limit() else ""


def check_room() -> None:
    """Dask drops a message without a word if it cannot start the thread that would handle it."""
    if most := limit():
        import psutil

        if most - psutil.Process().memory_info().vms < _SPARE_BYTES:
            raise ClusterError(f"{_describe()}, too little to run workers.", _REMEDY)


@contextmanager
def limit_named() -> Iterator[None]:
    try:
        yield
    except (MemoryError, ImportError, OSError, RuntimeError, SystemError) as error:
        if isinstance(error, EegdemError | PermissionError | BrokenPipeError) or not limit():
            raise
        raise ClusterError(f"{error!r}.{hint()}") from error


def _describe() -> str:
    return f"`ulimit -v` limits each process's address space to {(limit() or 0) / 2**20:,.0f} MiB"
