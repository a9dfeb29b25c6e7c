"""The versions of the software that computes and writes results."""

import platform
from functools import cache
from importlib import metadata

import eegdem

_LIBRARIES = "numpy scipy mne scikit-learn tensorflow jax torch keras dask xarray zarr"
_FOR_FEATURES = "numpy scipy mne meegkit python-picard mne-icalabel onnxruntime PyWavelets"


@cache
def software_versions() -> dict[str, str]:
    return _versions(_LIBRARIES)


@cache
def feature_versions() -> dict[str, str]:
    """Of what reads, cleans and measures a recording."""
    return _versions(_FOR_FEATURES)


def _versions(libraries: str) -> dict[str, str]:
    versions = {"eegdem": eegdem.__version__, "python": platform.python_version()}
    for library in libraries.split():
        found = next(iter(metadata.distributions(name=library)), None)
        versions[library] = found.version if found else "not installed"
    return versions
