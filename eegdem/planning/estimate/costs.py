"""What one fit costs, in the operations that a matrix product would do in the same time.

The leading terms are each method's own arithmetic. The factors allow for work that waits on memory
or on Python, and are rounded from timings on one machine.
"""

import math

from eegdem.models.neural.architecture import parse_layer
from eegdem.models.settings import EstimatorSettings, NetworkSettings

_PER_FIT = 5e8
_PER_VALUE = 1e3  # of copying and scaling the samples
_PER_BATCH = 1e7  # of each layer
_PER_ACTIVATION = 60
_PER_WEIGHT = 400  # of the optimizer's update
_WINOGRAD_SHARE = 0.25


def fit_cost(
    model: EstimatorSettings, samples: float, shape: tuple[int, ...], *, at_most: bool = False
) -> float:
    """`at_most` lets no network stop early."""
    features = math.prod(shape)
    if isinstance(model, NetworkSettings):
        stops_early = model.patience is not None and not at_most
        passes = min(model.passes, (model.patience or 0) + 3) if stops_early else model.passes
        own = passes * samples * _training_cost(model, shape)
    else:
        own = model.operations(samples, features)
    return _PER_FIT + _PER_VALUE * samples * features + own


def _training_cost(model: NetworkSettings, shape: tuple[int, ...]) -> float:
    """For one sample in one pass: forward, and twice that backward."""
    rows, columns, planes = shape if len(shape) == 3 else (1, 1, math.prod(shape))
    products = activations = weights = 0.0
    for kind, arguments in map(parse_layer, model.layers):
        number = int(arguments[0]) if arguments and arguments[0].isdigit() else 0
        if kind in ("conv", "dense"):
            size, width = int(arguments[1]) if kind == "conv" else 1, round(number * model.width)
            is_winograd = size == 3 and planes >= 32 and 8 <= rows <= 32 and not arguments[-1]
            if arguments[-1] == "valid":
                rows, columns = max(1, rows - size + 1), max(1, columns - size + 1)
            own, planes = size * size * planes * max(1, width), max(1, width)
            weights += own
            products += rows * columns * own * (_WINOGRAD_SHARE if is_winograd else 1)
        elif kind == "maxpool":
            rows, columns = max(1, rows // number), max(1, columns // number)
        elif kind == "circularpad":
            rows, columns = rows + 2 * number, columns + 2 * number
        elif kind == "resize":
            rows = columns = number
        elif kind in ("flatten", "globalpool"):
            rows, columns, planes = 1, 1, planes * (rows * columns if kind == "flatten" else 1)
        activations += rows * columns * planes
    each_batch = _PER_BATCH * len(model.layers) + _PER_WEIGHT * (weights + planes)
    return 6 * products + _PER_ACTIVATION * activations + each_batch / model.batch_size
