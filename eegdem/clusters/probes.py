"""What `doctor` asks a worker. Each function runs there, and returns plain values."""

import platform
import time
from importlib import metadata
from pathlib import Path
from typing import Any

from eegdem.models.neural import runtime
from eegdem.store import atomic

_LIBRARIES = ("dask", "distributed", "numpy", "scipy", "scikit-learn", "mne", "keras")
_LOOKING_SECONDS = 10


def versions(backend: str) -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in (*_LIBRARIES, backend):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "none"
    return found


def read_soon(file: Path, seconds: float = _LOOKING_SECONDS) -> bytes:
    """A file that another host has just written."""
    deadline = time.monotonic() + seconds
    while True:
        atomic.refresh(file.parent)
        try:
            return file.read_bytes()
        except FileNotFoundError:
            if time.monotonic() > deadline:
                raise
        time.sleep(0.5)


def look_around(note: Path, reply: Path, backend: str) -> dict[str, Any]:
    """Copy the driver's note, which shows that both sides share the folder."""
    try:
        atomic.write_bytes(reply, read_soon(note))
    except Exception as error:
        return {"versions": versions(backend), "file_error": str(error)}
    return {"versions": versions(backend), "file_error": ""}


def time_network(layers: tuple[str, ...], shape: tuple[int, ...], backend: str) -> dict[str, Any]:
    if (found := runtime.current_backend()) != backend:
        return {"error": f"the worker has Keras on {found}, and not on {backend}."}
    try:
        from eegdem.models.neural.backend import reason_of
        from eegdem.models.neural.self_test import measure_speed
    except Exception as error:
        return {"error": f"{runtime.TITLES[backend]} does not load: {error!r}"}
    try:
        return measure_speed(layers, shape)._asdict()
    except Exception as error:
        return {"error": reason_of(error)}
