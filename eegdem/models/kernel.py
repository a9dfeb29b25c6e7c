"""An SVM's kernel as float32 matrix products, in blocks that stay in cache."""

import itertools
import threading
from dataclasses import dataclass
from typing import Self

import numpy as np

_BLOCK_ROWS = 336  # no power of two, whose columns would share their cache lines
_kept = threading.local()


@dataclass(frozen=True)
class Kernel:
    """Between two sets of samples. `rows @ columns.T` is x·y, or for the RBF kernel -γ |x - y|²."""

    rows: np.ndarray
    columns: np.ndarray
    is_linear: bool

    @classmethod
    def between(cls, these: np.ndarray, those: np.ndarray, kind: str, gamma: float) -> Self:
        these, those = (samples.astype(np.float32, copy=False) for samples in (these, those))
        if kind == "linear":
            return cls(these, those, True)
        near, far = (
            -np.float32(gamma) * np.vecdot(samples, samples)[:, None] for samples in (these, those)
        )
        rows = np.hstack([np.float32(2 * gamma) * these, near, np.ones_like(near)])
        return cls(rows, np.hstack([those, np.ones_like(far), far]), False)

    def block(self, rows: np.ndarray | slice, columns: np.ndarray | slice) -> np.ndarray:
        product = self.rows[rows] @ self.columns[columns].T
        return product if self.is_linear else np.exp(product, out=product)

    def times(self, weights: np.ndarray, columns: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The chosen columns of the kernel matrix, times their weights."""
        chosen = Kernel(self.rows, self.columns[columns], self.is_linear)
        return np.concatenate(
            [chosen.block(strip, slice(None)) @ weights for strip in self._strips()]
        )

    def whole(self) -> np.ndarray:
        """Of samples with themselves, valid until this thread's next call. Half is mirrored."""
        count = len(self.rows)
        # Fresh memory of this size costs as much to fault in as the products do to compute.
        if len(getattr(_kept, "memory", ())) < count**2:
            _kept.memory = np.empty(count**2)
        matrix, strips = _kept.memory[: count**2].reshape(count, count), self._strips()
        for down, across in itertools.combinations_with_replacement(strips, 2):
            block = self.block(across, down)
            matrix[across, down] = block
            matrix[down, across] = block.T
        return matrix

    def _strips(self) -> list[slice]:
        return [slice(at, at + _BLOCK_ROWS) for at in range(0, len(self.rows), _BLOCK_ROWS)]
