"""A 3 × 3 convolution by Winograd's method, in plain matrix products.

The output is cut into tiles. F(5 × 5, 3 × 3) gives a tile of 25 pixels from 49 multiplications for
each pair of channels, where the direct method takes 225. Each tile's patch of the input is
transformed to 49 points, multiplied by the kernel's points, and transformed to the tile.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

Tile = tuple[int, int]

# A tile's side takes one more of these, and infinity. Small ones keep the rounding errors small.
_POINTS = (0, 1, -1, 2, -0.5, 0.5, -2)
# Larger tiles round worse, and bfloat16 has only 8 bits.
_LARGEST_SIDE = {"float32": 6, "bfloat16": 5}
# What the transforms cost, in the multiplications that a large matrix product does in that time.
_PER_INPUT, _PER_OUTPUT = 55, 35
_PER_WEIGHT = 0.8  # once for a batch, which is taken to be of 32
# A direct convolution has longer inner loops, which gain more from wide registers. Measured with
# AVX-512, where Winograd's method takes up to twice as long on layers of 32 filters.
_DIRECT = 0.65


class _Transforms(NamedTuple):
    """Of one axis. Each is (point, position)."""

    patch: np.ndarray
    kernel: np.ndarray
    tile: np.ndarray


@cache
def cheapest_tile(
    rows: int, columns: int, inputs: int, outputs: int, precision: str = "float32"
) -> Tile | None:
    """The best tile for a convolution with this output, or None if the direct method is faster."""
    costs: dict[Tile | None, float] = {None: _DIRECT * 9 * rows * columns * inputs * outputs}
    each_point = inputs * outputs + _PER_INPUT * inputs + _PER_OUTPUT * outputs
    for down, across in itertools.product(range(2, _LARGEST_SIDE[precision] + 1), repeat=2):
        tiles = math.ceil(rows / down) * math.ceil(columns / across)
        points = (down + 2) * (across + 2)
        costs[down, across] = points * (tiles * each_point + _PER_WEIGHT * inputs * outputs)
    return min(costs, key=lambda tile: costs[tile])


def convolve(images: Any, kernel: Any, padding: int, tile: Tile, varies: np.ndarray) -> Any:
    """Correlate (sample, row, column, in) images with a Keras (3, 3, in, out) kernel.

    `varies` is (row, column), and False where every sample has the same pixel. A tile that sees
    only such pixels is computed for the first sample alone, which also gets its whole gradient.
    """
    inputs, outputs = kernel.shape[2:]
    down, across = map(_transforms, tile)
    points = len(down.patch) * len(across.patch)
    tiling, count = _Tiling(varies, padding, tile), tf.shape(images)[0]
    cast = partial(tf.cast, dtype=images.dtype)

    pixels = tf.reshape(images, (-1, inputs))
    if padding:
        pixels = tf.pad(pixels, [(0, 1), (0, 0)])
    values = take(pixels, tiling.patch_rows(count))
    values = tf.matmul(cast(down.patch), tf.reshape(values, (len(down.patch), -1)))
    values = tf.reshape(values, (len(down.patch), len(across.patch), -1))
    values = tf.reshape(tf.matmul(cast(across.patch), values), (points, -1, inputs))

    weights = tf.matmul(np.kron(down.kernel, across.kernel), tf.reshape(kernel, (9, -1)))
    values = tf.matmul(values, tf.reshape(cast(weights), (points, inputs, outputs)))

    values = tf.matmul(cast(np.kron(down.tile, across.tile).T), tf.reshape(values, (points, -1)))
    values = _untile(tf.reshape(values, (-1, outputs)), tiling, count)
    return tf.reshape(values, (-1, *tiling.output_shape, outputs))


def take(rows: Any, indices: Any) -> Any:
    """`tf.gather`, with a dense gradient."""

    @tf.custom_gradient
    def gather(rows: Any) -> tuple[Any, Callable[[Any], Any]]:
        def gradient(upstream: Any) -> Any:
            return tf.math.unsorted_segment_sum(upstream, indices, tf.shape(rows)[0])

        return tf.gather(rows, indices), gradient

    return gather(rows)


class _Tiling:
    """Indices between a batch's pixels, by (sample, row, column), and its tiles.

    Tiles go by (place in the tile, tile). Those that all samples share come first, and then each
    sample's own.
    """

    def __init__(self, varies: np.ndarray, padding: int, tile: Tile) -> None:
        self._input_size = varies.size
        pixels = np.arange(varies.size, dtype=np.int32).reshape(varies.shape)
        numbers: np.ndarray = np.pad(pixels, padding, constant_values=-1)
        rows, columns = self.output_shape = numbers.shape[0] - 2, numbers.shape[1] - 2
        overhang = [(0, -rows % tile[0]), (0, -columns % tile[1])]
        # A patch's overhang reaches only pixels that are dropped, so any value will do there.
        patches = _windows(np.pad(numbers, overhang, "edge"), tile, margin=2)
        numbers = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
        tiles = _windows(np.pad(numbers, overhang, constant_values=-1), tile, margin=0)
        is_own = (varies.ravel()[patches] & (patches >= 0)).any(axis=0)
        self._patches = patches[:, ~is_own], patches[:, is_own]
        self._shared, self._each = tiles[:, ~is_own], tiles[:, is_own]
        self.shared_pixels = np.sort(self._shared[self._shared >= 0])

    def patch_rows(self, count: Any) -> Any:
        """The input pixel at each place of each patch. Padding is the row after the last pixel."""
        return _for_batch(*self._patches, count, self._input_size, missing=count * self._input_size)

    def gradient_rows(self, count: Any) -> Any:
        """For each place of each tile, its row among: the shared pixels, all pixels, and a zero."""
        first, size = len(self.shared_pixels), int(np.prod(self.output_shape))
        shared = np.where(self._shared < 0, -1, np.searchsorted(self.shared_pixels, self._shared))
        each = np.where(self._each < 0, -1, first + self._each)
        return _for_batch(shared, each, count, size, missing=first + count * size)

    def tile_rows(self, count: Any) -> Any:
        """The place of each output pixel among the tiles."""
        shared, each = self._shared.shape[1], self._each.shape[1]
        pixels = np.hstack([self._shared, self._each])
        where = np.argsort(pixels, axis=None)[(pixels < 0).sum() :].astype(np.int32)
        place, tile = np.divmod(where, pixels.shape[1])
        step = np.where(tile < shared, 0, each).astype(np.int32)
        return tf.reshape(
            (shared + count * each) * place + tile + tf.range(count)[:, None] * step, [-1]
        )


def _untile(tiles: Any, tiling: _Tiling, count: Any) -> Any:
    """As `take`. Most rows of the gradient have one term, and gathering is faster than summing."""

    @tf.custom_gradient
    def gather(tiles: Any) -> tuple[Any, Callable[[Any], Any]]:
        def gradient(upstream: Any) -> Any:
            by_sample = tf.reshape(upstream, (count, -1, upstream.shape[1]))
            sums = tf.reduce_sum(tf.gather(by_sample, tiling.shared_pixels, axis=1), axis=0)
            rows = tf.concat([sums, upstream, tf.zeros_like(upstream[:1])], axis=0)
            return tf.gather(rows, tiling.gradient_rows(count))

        return tf.gather(tiles, tiling.tile_rows(count)), gradient

    return gather(tiles)


def _windows(image: np.ndarray, tile: Tile, margin: int) -> np.ndarray:
    """(place, tile): each tile's part of the image, and `margin` more rows and columns."""
    windows = np.lib.stride_tricks.sliding_window_view(image, (tile[0] + margin, tile[1] + margin))
    return windows[:: tile[0], :: tile[1]].reshape(-1, windows[0, 0].size).T


def _for_batch(shared: np.ndarray, each: np.ndarray, count: Any, size: int, missing: Any) -> Any:
    """Flat indices of the shared tiles, then of each sample's own. -1 becomes `missing`."""
    offsets = tf.range(count)[:, None] * size
    by_sample = tf.where(each[:, None] < 0, missing, each[:, None] + offsets)
    by_sample = tf.reshape(by_sample, (len(each), count * each.shape[1]))
    common = tf.where(shared < 0, missing, shared.astype(np.int32))
    return tf.reshape(tf.concat([common, by_sample], axis=1), [-1])


@cache
def _transforms(side: int) -> _Transforms:
    def evaluation(terms: int) -> np.ndarray:
        powers = np.vander(_POINTS[: side + 1], terms, increasing=True)
        return np.vstack([powers, np.eye(terms)[-1]])

    patch = np.linalg.inv(evaluation(side + 2)).T
    # The divisions go to the kernel, and leave short binary fractions, which bfloat16 holds.
    leading = np.append(patch[:-1, -2], patch[-1, -1])[:, None]
    matrices = (patch / leading).round(9), evaluation(3) * leading, evaluation(side)
    return _Transforms(*(matrix.astype(np.float32) for matrix in matrices))
