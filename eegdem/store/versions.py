"""The versions of the software that computes and writes results."""

import platform
from functools import cache
from importlib import metadata

import eegdem

_LIBRARIES = "numpy scipy mne scikit-learn tensorflow keras dask xarray zarr"


@cache
def software_versions() -> dict[str, str]:
    versions = {"eegdem": eegdem.__version__, "python": platform.python_version()}
    for library in _LIBRARIES.split():
        found = next(iter(metadata.distributions(name=library)), None)
        versions[library] = found.version if found else "not installed"
    return versions
