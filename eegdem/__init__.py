"""Leak-free dementia classification from resting EEG. For research, not diagnosis."""

from typing import TYPE_CHECKING, Any

from eegdem import api
from eegdem.errors import ClusterError, InputError, StoreError

if TYPE_CHECKING:
    from eegdem.api.cleaning import clean
    from eegdem.api.doctor import doctor
    from eegdem.api.drafting import init
    from eegdem.api.inspection import inspect
    from eegdem.api.prediction import predict
    from eegdem.api.running import demo, run
    from eegdem.api.sharing import export
    from eegdem.api.sources import download
    from eegdem.api.steps import arrange, extract, fit, preprocess
    from eegdem.api.submitting import submit
    from eegdem.api.training import train
    from eegdem.api.transformer import EpochFeatures
    from eegdem.api.workspaces import load_results, open_features, report, status

__version__ = "0.4.0"
__all__ = [
    "ClusterError",
    "EpochFeatures",
    "InputError",
    "StoreError",
    "arrange",
    "clean",
    "demo",
    "doctor",
    "download",
    "export",
    "extract",
    "fit",
    "init",
    "inspect",
    "load_results",
    "open_features",
    "predict",
    "preprocess",
    "report",
    "run",
    "status",
    "submit",
    "train",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return api.__getattr__(name)  # `api.doctor` alone would be the module
    raise AttributeError(f"module 'eegdem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
