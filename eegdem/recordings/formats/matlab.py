"""Load a MATLAB file of any version.

A wrong byte can crash SciPy's reader, which is one reason why commands read in a child process.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import scipy

from eegdem.errors import InputError
from eegdem.recordings.formats import headers

_HEADER_BYTES = 128
_BYTE_ORDERS: dict[bytes, Literal["little", "big"]] = {b"\0\1IM": "little", b"\1\0MI": "big"}


def load(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    """The file's variables, with structs as dicts. `names` spares reading the others."""
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    try:
        if is_hdf5:
            from pymatreader import read_mat

            found = read_mat(path, variable_names=names)
        else:
            _check_complete(path)
            found = scipy.io.loadmat(
                path, appendmat=False, simplify_cells=True, variable_names=names
            )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # these libraries raise whatever a wrong byte leads to
        raise InputError(
            f"a truncated or damaged MATLAB file ({error}).", "Copy or save it again.", path
        ) from error
    return {name: value for name, value in found.items() if not name.startswith("__")}


def records(value: Any) -> list[dict[str, Any]]:
    """A struct array loads as a list, one struct, or (from HDF5) a struct of lists."""
    if isinstance(value, dict):
        if all(isinstance(column, list) for column in value.values()):
            return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
        return [value]
    is_several = isinstance(value, list) or np.ndim(value) > 0
    return [item for item in value if isinstance(item, dict)] if is_several else []


def _check_complete(path: Path) -> None:
    """Refuse a truncated file. SciPy would leave out its last variables without a word."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = _BYTE_ORDERS.get(header[-4:])
        if order is None or 0 in header[:4]:  # which SciPy would take for version 4
            raise ValueError("no MATLAB header")
        # Each variable begins with four bytes for its type, and four for its length.
        while len(tag := file.read(8)) == 8 and any(tag):
            end = file.tell() + int.from_bytes(tag[4:], order)
            headers.check_size(path, end)
            file.seek(end)
