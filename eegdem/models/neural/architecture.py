"""A network's layers, written as data: "conv 64 3 relu", "batchnorm", "dropout 0.4"."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from eegdem.errors import InputError, unknown
from eegdem.models.neural import tiles

_COUNT = r" ([1-9]\d{0,3})"
_RATE = r" (0?\.\d+)"
_ACTIVATION = r"(?: (relu|elu|sigmoid|tanh))?"
# Each kind's arguments, as a pattern and as users read them.
_GRAMMAR = {
    "conv": (_COUNT + _COUNT + _ACTIVATION + r"(?: (valid))?", "FILTERS SIZE [ACTIVATION] [valid]"),
    "dense": (_COUNT + _ACTIVATION, "UNITS [ACTIVATION]"),
    "maxpool": (_COUNT, "SIZE"),
    "circularpad": (_COUNT, "SIZE"),
    "resize": (_COUNT, "SIZE"),
    "dropout": (_RATE, "RATE"),
    "spatialdropout": (_RATE, "RATE"),
    **dict.fromkeys(("batchnorm", "globalpool", "flatten", "relu", "elu"), ("", "")),
}
_FOR_IMAGES = ("conv", "maxpool", "circularpad", "resize", "spatialdropout", "globalpool")
# In the operations that a matrix product would do in the same time, rounded from one machine's.
_PER_BATCH = 1e7  # of each layer
_PER_ACTIVATION = 60
_PER_WEIGHT = 400  # of the optimiser's update


class Layer(NamedTuple):
    kind: str
    arguments: tuple[str, ...]


def parse_layer(text: str) -> Layer:
    text = " ".join(text.lower().split())
    kind = text.split(" ")[0]
    if kind not in _GRAMMAR:
        raise ValueError(unknown("layer", kind, _GRAMMAR))
    pattern, usage = _GRAMMAR[kind]
    if not (match := re.fullmatch(kind + pattern, text)):
        raise ValueError(f"write {text!r} as: {kind} {usage}")
    return Layer(kind, match.groups(""))


def check_layers(layers: Sequence[str], shape: tuple[int, ...]) -> None:
    """Follow a sample's rows and columns through the layers, without TensorFlow."""
    sides = list(shape[:-1])
    for number, text in enumerate(layers, 1):
        layer, before = parse_layer(text), " × ".join(map(str, sides))
        if layer.kind in _FOR_IMAGES and len(sides) != 2:
            found = "series" if sides else "vector"
            raise InputError(
                f"layer {number} ({text}) needs an image, and gets a {found}.",
                "Put it before flatten, on an input whose layout is triangle, image or mosaic.",
            )
        match layer:
            case "conv", (_, size, _, "valid"):
                sides = [side - int(size) + 1 for side in sides]
            case "maxpool", (size,):
                sides = [side // int(size) for side in sides]
            case "circularpad", (size,):
                sides = [side + 2 * min(side, int(size)) for side in sides]
            case "resize", (size,):
                sides = [int(size)] * len(sides)
            case (("flatten" | "globalpool"), _):
                sides = []
        if min(sides, default=1) < 1:
            raise InputError(
                f"layer {number} ({text}) leaves nothing of an image that is {before} by then.",
                "Remove that layer or one that pools before it, or use a larger image.",
            )


def training_operations(
    layers: Sequence[str], width: float, shape: tuple[int, ...], batch_size: int
) -> float:
    """For one sample in one pass: forward, and twice that backward."""
    rows, columns, planes = shape if len(shape) == 3 else (1, 1, math.prod(shape))
    products = activations = each_batch = 0.0
    for kind, arguments in map(parse_layer, layers):
        number = int(arguments[0]) if arguments and arguments[0].isdigit() else 0
        if kind in ("conv", "dense"):
            size = int(arguments[1]) if kind == "conv" else 1
            inputs, planes = planes, max(1, round(number * width))
            if arguments[-1] == "valid":
                rows, columns = max(1, rows - size + 1), max(1, columns - size + 1)
            weights = size * size * inputs * planes
            tile, cost = tiles.cheapest(rows, columns, inputs, planes)
            products += cost if tile and size == 3 else rows * columns * weights
            each_batch += _PER_WEIGHT * weights
        elif kind == "maxpool":
            rows, columns = max(1, rows // number), max(1, columns // number)
        elif kind == "circularpad":
            rows, columns = rows + 2 * number, columns + 2 * number
        elif kind == "resize":
            rows = columns = number
        elif kind in ("flatten", "globalpool"):
            rows, columns, planes = 1, 1, planes * (rows * columns if kind == "flatten" else 1)
        activations += rows * columns * planes
        each_batch += _PER_BATCH
    each_batch += _PER_WEIGHT * planes
    return 6 * products + _PER_ACTIVATION * activations + each_batch / batch_size
