"""Prepare the process that starts a worker, which Dask calls its nanny."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from eegdem.clusters.tls import isolate_tls_errors


def dask_setup(nanny: Any) -> None:
    isolate_tls_errors()
    os.environ.update(cuda_libraries_first())


def cuda_libraries_first() -> dict[str, str]:
    """A variable for the worker to start with, since a process reads its search path only once.

    `module load cuda` may put an older cuDNN on that path, which would hide the `gpu` extra's.
    """
    searched, package = os.environ.get("LD_LIBRARY_PATH"), find_spec("nvidia")
    if not (searched and package):
        return {}
    homes = package.submodule_search_locations or ()
    folders = sorted(str(folder) for home in homes for folder in Path(home).glob("*/lib"))
    return {"LD_LIBRARY_PATH": os.pathsep.join([*folders, searched])}
