"""A support vector machine whose kernel comes from float32 matrix products.

libsvm solves it where the whole kernel matrix fits into memory, and `solve_dual` where it does not.
"""

import itertools
import threading
from dataclasses import dataclass
from typing import Self

import numpy as np
import sklearn
from sklearn.svm import SVC

from eegdem.models.contract import Classifier, scores_from_margins

# A whole kernel matrix of this many samples takes 512 MB. Past it, `solve_dual` works without one,
# at about half the speed. The limit is fixed, so a worker's memory never changes a result.
LARGEST_KERNEL = 8_000
_CACHE_MB = 250
_STRIP_ROWS = 336  # no power of two, whose columns would share their cache lines
_TOLERANCE = 1e-3  # libsvm's
_BLOCK = 512  # the samples whose weights `solve_dual` improves at a time
_LEAST_CURVATURE = 1e-6
_kept = threading.local()


@dataclass(frozen=True)
class Kernel:
    """The kernel between two sets of samples, computed in strips that stay in the cache.

    `rows @ columns.T` is x·y for the linear kernel, and -γ |x - y|² for the RBF kernel.
    """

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
        return [slice(at, at + _STRIP_ROWS) for at in range(0, len(self.rows), _STRIP_ROWS)]


class KernelSVM(Classifier):
    """`SVC` on features that are each standardised, by default with balanced class weights."""

    balanced = True  # for the models that were saved without this setting

    def __init__(
        self,
        kernel: str = "rbf",
        C: float = 1.0,
        gamma: str | float = "scale",
        balanced: bool = True,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.balanced = balanced

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        flat = X.reshape(len(X), -1)
        self.varying_ = np.flatnonzero((flat != flat[0]).any(axis=0))
        varying = flat.take(self.varying_, axis=1)
        self.mean_ = varying.mean(axis=0, dtype=float).astype(np.float32)
        self.scale_ = varying.std(axis=0, dtype=float).astype(np.float32)
        samples = ((varying - self.mean_) / self.scale_).astype(np.float32, copy=False)
        # "scale" is 1 / (features × their variance), and each varying feature's variance is 1.
        self.gamma_ = 1 / max(1, len(self.varying_)) if self.gamma == "scale" else float(self.gamma)
        if not np.isfinite(samples).all():
            raise ValueError("the samples hold NaN or infinity")
        self.classes_, labels = np.unique(y, return_inverse=True)
        solve = self._solve_whole if len(X) <= LARGEST_KERNEL else self._solve_in_blocks
        weights, self.intercepts_ = solve(samples, labels)
        is_support = weights.any(axis=1)
        self.support_vectors_, self.weights_ = samples[is_support], weights[is_support]
        self._centre_free_intercepts(labels)
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        samples = (X.reshape(len(X), -1)[:, self.varying_] - self.mean_) / self.scale_
        margins = self._expansion(samples) + self.intercepts_
        if len(self.classes_) == 2:
            return scores_from_margins(-margins[:, 0])
        # One vote from each pair, with the summed margins to break ties, as in scikit-learn.
        firsts, seconds = np.eye(len(self.classes_))[np.transpose(self._pairs())]
        votes = (margins >= 0) @ firsts + (margins < 0) @ seconds
        lead = margins @ (firsts - seconds)
        return scores_from_margins(votes + lead / (3 * (np.abs(lead) + 1)))

    def _pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations(range(len(self.classes_)), 2))

    def _costs(self, labels: np.ndarray) -> np.ndarray:
        """The bound on each sample's weight."""
        if not self.balanced:
            return np.full(len(labels), self.C)
        return self.C * len(labels) / (len(self.classes_) * np.bincount(labels))[labels]

    def _solve_whole(
        self, samples: np.ndarray, labels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return (sample, pair) weights and each pair's intercept. A pair's first is positive."""
        machine = SVC(
            kernel="precomputed",
            C=self.C,
            class_weight="balanced" if self.balanced else None,
            cache_size=_CACHE_MB,
            shrinking=self.kernel == "linear",  # it pays only where convergence is slow
        )
        with sklearn.config_context(assume_finite=True):
            machine.fit(self._kernel(samples, samples).whole(), labels)
        sign = -1 if len(self.classes_) == 2 else 1
        weights = np.zeros((len(samples), len(machine.intercept_)))
        for pair, (first, second) in enumerate(self._pairs()):
            for label, row in ((first, second - 1), (second, first)):
                is_member = labels[machine.support_] == label
                weights[machine.support_[is_member], pair] = (
                    sign * machine.dual_coef_[row, is_member]
                )
        return weights, sign * machine.intercept_

    def _solve_in_blocks(
        self, samples: np.ndarray, labels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        costs, pairs = self._costs(labels), self._pairs()
        weights, intercepts = np.zeros((len(samples), len(pairs))), np.zeros(len(pairs))
        for pair, classes in enumerate(pairs):
            in_pair = np.isin(labels, classes)
            kernel = self._kernel(samples[in_pair], samples[in_pair])
            signs = np.where(labels[in_pair] == classes[0], 1.0, -1.0)
            weights[in_pair, pair], intercepts[pair] = solve_dual(kernel, signs, costs[in_pair])
        return weights, intercepts

    def _centre_free_intercepts(self, labels: np.ndarray) -> None:
        """With every sample at its bound C, a whole range of intercepts is optimal.

        A solver's pick then hangs on a rounding error of the class sizes, and when one subject is
        left out those reveal its class: pure noise can score 100%. The optimum nearest 0 does not.
        """
        at_bound = np.bincount(labels, self._costs(labels))[np.array(self._pairs())].sum(axis=1)
        is_at_bound = np.abs(self.weights_).sum(axis=0) > at_bound * (1 - 1e-9)
        for pair in np.flatnonzero(is_at_bound).tolist():
            values = self._expansion(self.support_vectors_)[:, pair]
            weights = self.weights_[:, pair]
            lowest, highest = -1 - values[weights < 0].min(), 1 - values[weights > 0].max()
            self.intercepts_[pair] = np.clip(0, lowest, highest)

    def _expansion(self, samples: np.ndarray) -> np.ndarray:
        """(sample, pair) sums of weight × kernel over the support vectors."""
        return self._kernel(samples, self.support_vectors_).times(self.weights_)

    def _kernel(self, these: np.ndarray, those: np.ndarray) -> Kernel:
        return Kernel.between(these, those, self.kernel, self.gamma_)


def solve_dual(kernel: Kernel, signs: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, float]:
    """Solve the dual problem a block of samples at a time, and return the weights and intercept.

    With signs y and signed weights w, it maximises y·w − w·Kw / 2, where the weights sum to 0 and
    each lies between 0 and y × its cost. A block takes the steepest samples at both ends and keeps
    some of the last block, as ThunderSVM's csmosolver.cpp does. Within it, pairs are chosen by
    their second-order gain, as in libsvm, whose source credits Fan et al. (JMLR 6, 2005).
    """
    floors, ceilings = np.minimum(0, signs * costs), np.maximum(0, signs * costs)
    weights, slopes = np.zeros(len(signs)), signs.copy()
    fresh = np.empty(0, int)
    while True:
        rising = np.where(weights < ceilings, slopes, -np.inf)
        falling = np.where(weights > floors, slopes, np.inf)
        if rising.max() - falling.min() < _TOLERANCE:
            break
        # The free samples of the last block stay, or two blocks would undo each other's work.
        kept = fresh[(weights[fresh] > floors[fresh]) & (weights[fresh] < ceilings[fresh])]
        fresh = np.union1d(_smallest(-rising), _smallest(falling))
        block = np.union1d(fresh, kept)
        solved = _improve(
            kernel=kernel.block(block, block),
            weights=weights[block],
            slopes=slopes[block],
            floors=floors[block],
            ceilings=ceilings[block],
        )
        moved = solved != weights[block]
        slopes -= kernel.times((solved - weights[block])[moved], block[moved])
        weights[block] = solved
    is_free = (weights > floors) & (weights < ceilings)
    intercept = slopes[is_free].mean() if is_free.any() else (rising.max() + falling.min()) / 2
    return weights, float(intercept)


def _smallest(values: np.ndarray) -> np.ndarray:
    count = min(_BLOCK // 2, len(values))
    return np.argpartition(values, count - 1)[:count]


def _improve(
    kernel: np.ndarray,
    weights: np.ndarray,
    slopes: np.ndarray,
    floors: np.ndarray,
    ceilings: np.ndarray,
) -> np.ndarray:
    """Move weight within pairs, until the block's steepest pair is a tenth as steep."""
    diagonal = kernel.diagonal()
    curvatures = np.maximum(diagonal + diagonal[:, None] - 2 * kernel, _LEAST_CURVATURE)
    reaches, kernel = (curvatures**-0.5).astype(float), kernel.astype(float)
    # Adding infinity rules a sample out faster than a mask would.
    at_ceiling = np.where(weights < ceilings, 0, np.inf)
    at_floor = np.where(weights > floors, 0, np.inf)
    enough = None
    while True:
        up = (slopes - at_ceiling).argmax()
        gaps = slopes[up] - slopes - at_floor
        steepest = gaps[gaps.argmax()]
        enough = enough or max(_TOLERANCE / 2, steepest / 10)
        if steepest < enough:
            return weights
        down = (gaps * reaches[up]).argmax()
        headroom, legroom = ceilings[up] - weights[up], weights[down] - floors[down]
        step = min(gaps[down] / curvatures[up, down], headroom, legroom)
        weights[up] = ceilings[up] if step == headroom else weights[up] + step
        weights[down] = floors[down] if step == legroom else weights[down] - step
        at_ceiling[up], at_floor[up] = np.inf if step == headroom else 0, 0
        at_floor[down], at_ceiling[down] = np.inf if step == legroom else 0, 0
        slopes -= step * (kernel[up] - kernel[down])
