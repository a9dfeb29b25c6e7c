"""What one fit costs, in the operations that a matrix product would do in the same time.

The leading terms are each method's own arithmetic. The factors allow for work that waits on memory
or on Python, and are rounded from timings on one machine.
"""

import math

from eegdem.models.settings import EstimatorSettings

_PER_FIT = 5e8
_PER_VALUE = 1e3  # of copying and scaling the samples


def fit_cost(
    model: EstimatorSettings,
    samples: float,
    shape: tuple[int, ...],
    *,
    at_most: bool = False,
    measured: float | None = None,
) -> float:
    """`at_most` lets no network stop early. `measured` is the cost of one sample in one pass."""
    each_pass = model.pass_operations(samples, shape) if measured is None else samples * measured
    copying = _PER_VALUE * samples * math.prod(shape)
    return _PER_FIT + copying + model.expected_passes(at_most) * each_pass
