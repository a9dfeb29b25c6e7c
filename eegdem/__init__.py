"""Leak-free dementia classification from resting EEG. For research, not diagnosis."""

from typing import TYPE_CHECKING, Any

from eegdem.errors import ClusterError, InputError, StoreError

if TYPE_CHECKING:
    from eegdem.api import load_results, open_features, run

__version__ = "0.1.0"
__all__ = ["ClusterError", "InputError", "StoreError", "load_results", "open_features", "run"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `eegdem --help` does not wait for the science stack.
    if name in __all__:
        from eegdem import api

        return getattr(api, name)
    raise AttributeError(f"module 'eegdem' has no attribute {name!r}")
