"""Environments that have one back end and lack the others."""

import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from eegdem.models.neural import runtime


def python_with_only(backend, folder):
    """The interpreter of a new environment, which links to all of this one's other packages."""
    if backend not in runtime.installed_backends():
        pytest.skip(f"needs the `{backend}` extra")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    (packages,) = folder.glob("lib/python*/site-packages")
    others = tuple(name for name in runtime.BACKENDS if name != backend)
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not entry.name.startswith(others):
            (packages / entry.name).symlink_to(entry)
    return folder / "bin" / "python"
