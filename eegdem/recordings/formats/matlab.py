"""Load a MATLAB file of any version, once its own sizes are known to add up."""

import math
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy

from eegdem.errors import InputError
from eegdem.recordings.formats import headers

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _SPARSE_CLASS = 14, 15, 5
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_DEEPEST = 50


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
    """Walk the file's variables, each of which states its length."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(header[-4:])
        if order is None or 0 in header[:4]:  # which SciPy would take for version 4
            raise ValueError("no MATLAB header")
        while len(tag := file.read(8)) == 8 and any(tag):
            kind, size = struct.unpack(f"{order}II", tag)
            headers.check_size(path, end := file.tell() + size)
            if kind != _COMPRESSED:  # which has a checksum
                _check_matrix(file, order, end, 0)
            file.seek(end)


def _check_matrix(file: BinaryIO, order: str, end: int, depth: int) -> None:
    """SciPy trusts each type and shape: a wrong one crashes it, or makes it allocate gigabytes."""
    size, index, kind_of_array = end - file.tell(), 0, 0
    while file.tell() + 8 <= end:
        kind, length = struct.unpack(f"{order}II", file.read(8))
        if kind >> 16:  # a small element keeps its length and content in the tag
            kind, length = kind & 0xFFFF, 0
        stop = file.tell() + length
        is_nested = kind == _MATRIX and index > 2 and not 4 <= kind_of_array <= 15
        if stop > end or depth > _DEEPEST or not (is_nested or kind in _DATA_TYPES):
            raise ValueError(f"a wrong element at byte {file.tell()}")
        if is_nested:
            _check_matrix(file, order, stop, depth + 1)
        elif index == 0:
            flags = struct.unpack(f"{order}II", file.read(length))[0]
            kind_of_array, parts = flags & 0xFF, 4 + bool(flags & 0x800)
        elif index == 1 and kind_of_array < 16 and kind_of_array != _SPARSE_CLASS:
            shape = np.frombuffer(file.read(length), f"{order}u4").tolist()
            if math.prod(shape) > size:
                raise ValueError(f"a wrong shape at byte {file.tell()}")
        file.seek(stop + -length % 8)
        index += 1
    if 4 <= kind_of_array <= 15 and index < parts + 2 * (kind_of_array == _SPARSE_CLASS):
        raise ValueError(f"an incomplete array at byte {file.tell()}")
