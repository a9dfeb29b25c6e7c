"""A network's layers, written as data: "conv 64 3 relu", "batchnorm", "dropout 0.4"."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from eegdem.errors import InputError, unknown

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
    """Follow a sample's rows and columns through the layers, without Keras."""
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
