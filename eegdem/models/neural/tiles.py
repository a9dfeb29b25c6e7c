"""Whether Winograd's method pays for a convolution, and with which tiles. No TensorFlow here."""

import itertools
import math
from functools import cache

Tile = tuple[int, int]

# Larger tiles round worse, and bfloat16 has only 8 bits.
_LARGEST_SIDE = {"float32": 6, "bfloat16": 5}
# What the transforms cost, in the multiplications that a large matrix product does in that time.
_PER_INPUT, _PER_OUTPUT = 55, 35
_PER_WEIGHT = 0.8  # once for a batch, which is taken to be of 32
# Its inner loops are longer, and gain more from wide registers. Measured with AVX-512, where
# Winograd's method takes up to twice as long as this one on layers of 32 filters.
_DIRECT = 0.65


@cache
def cheapest(
    rows: int, columns: int, inputs: int, outputs: int, precision: str = "float32"
) -> tuple[Tile | None, float]:
    """For a 3 × 3 convolution with this output: the tile, or None to go direct, and its cost."""
    costs: dict[Tile | None, float] = {None: _DIRECT * 9 * rows * columns * inputs * outputs}
    each_point = inputs * outputs + _PER_INPUT * inputs + _PER_OUTPUT * outputs
    for down, across in itertools.product(range(2, _LARGEST_SIDE[precision] + 1), repeat=2):
        tiles = math.ceil(rows / down) * math.ceil(columns / across)
        points = (down + 2) * (across + 2)
        costs[down, across] = points * (tiles * each_point + _PER_WEIGHT * inputs * outputs)
    return min(costs.items(), key=lambda item: item[1])
