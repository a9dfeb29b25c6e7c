"""What this machine offers to local workers."""

_BYTES_PER_WORKER = 2 * 2**30


def default_workers() -> int:
    """One for each physical core, as far as memory allows."""
    import psutil
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    cores = min(CPU_COUNT, psutil.cpu_count(logical=False) or CPU_COUNT)
    return max(1, min(cores, MEMORY_LIMIT // _BYTES_PER_WORKER))
