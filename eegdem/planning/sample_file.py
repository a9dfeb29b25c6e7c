"""Keep a network's samples in a scratch file if they are too large for a worker's memory."""

import math
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, replace
from io import BufferedRandom
from itertools import chain
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from eegdem.store import atomic

MOST_IN_MEMORY = 128 * 2**20  # bytes of a network's samples


@dataclass(frozen=True)
class SampleFile:
    """Stands in for a (sample, ...) float32 array. Choosing rows reads nothing, until NumPy asks.

    Rows are read and not mapped, since mapped pages would count as the worker's memory.
    """

    file: BufferedRandom
    rows: np.ndarray
    sample_shape: tuple[int, ...]
    dtype = np.dtype(np.float32)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self.sample_shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def nbytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.shape)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(self, rows=self.rows[rows])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        values = np.empty(self.shape, self.dtype)
        for sample, row in zip(values, self.rows.tolist(), strict=True):
            self.file.seek(row * sample.nbytes)
            if self.file.readinto(sample) != sample.nbytes:
                raise OSError("the scratch file of the samples was cut short")
        return np.asarray(values, dtype)

    def reshape(self, *shape: int) -> np.ndarray:
        return np.asarray(self).reshape(*shape)


def joined(parts: Iterable[np.ndarray], folder: Path) -> np.ndarray:
    """The parts end to end. If they are large, in a file in `folder` that has no name.

    That file is gone with the process, however it ends.
    """
    parts, first, size = iter(parts), [], 0
    for part in parts:
        first.append(part)
        if (size := size + part.nbytes) > MOST_IN_MEMORY:
            break
    else:
        return np.concatenate(first)
    with atomic.disk_errors(folder):
        file, count = tempfile.TemporaryFile(dir=folder), 0  # noqa: SIM115
        for part in chain(first, parts):
            file.write(part.data)
            count += len(part)
        file.flush()
    return cast(np.ndarray, SampleFile(file, np.arange(count), first[0].shape[1:]))
