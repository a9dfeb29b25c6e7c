"""Solve an SVM's dual problem without its kernel matrix, a block of samples at a time.

With signs y and signed weights w, it maximises y·w − w·Kw / 2, where the weights sum to 0 and
each lies between 0 and y × its cost. A block takes the steepest samples at both ends and keeps some
of the last block, as ThunderSVM's csmosolver.cpp does. Within it, pairs are chosen by their
second-order gain, as in libsvm, whose source credits Fan et al. (JMLR 6, 2005).
"""

import numpy as np

from eegdem.models.kernel import Kernel

_TOLERANCE = 1e-3  # libsvm's
_BLOCK = 512
_LEAST_CURVATURE = 1e-6


def solve(kernel: Kernel, signs: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the weights and the intercept."""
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
        within = (values[block] for values in (weights, slopes, floors, ceilings))
        solved = _improve(kernel.block(block, block), *within)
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
