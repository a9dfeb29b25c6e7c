"""Everything that a user can do, as Python functions. `eegdem` exports the public ones."""

from importlib import import_module
from typing import Any

HOMES = {
    "RunResult": "running",
    "run": "running",
    "demo": "running",
    "submit": "submitting",
    "init": "drafting",
    "inspect": "inspection",
    "train": "training",
    "predict": "prediction",
    "doctor": "doctor",
    "download": "sources",
    "export": "sharing",
    "clean": "cleaning",
    "status": "workspaces",
    "report": "workspaces",
    "preprocess": "steps",
    "extract": "steps",
    "arrange": "steps",
    "fit": "steps",
    "EpochFeatures": "transformer",
    "load_results": "workspaces",
    "open_features": "workspaces",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `eegdem --help` does not wait for the science stack.
    if name in HOMES:
        return getattr(import_module(f"eegdem.api.{HOMES[name]}"), name)
    raise AttributeError(f"module 'eegdem.api' has no attribute {name!r}")
