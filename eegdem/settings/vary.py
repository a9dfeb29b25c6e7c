"""Expand `vary` into the values of each variant of a job."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from eegdem import limits, phrasing
from eegdem.errors import InputError, listing
from eegdem.frozen import as_list
from eegdem.meaning import plain
from eegdem.settings.files import parse

Varied = dict[str, Any]  # one value for each varied setting, under its dotted name
Block = dict[str, list[Any]]

# One run has one of each, whatever its variants.
_OF_THE_WHOLE_JOB = ("name", "title", "citation", "report", "vary", "analyse_variants", "extends")


def blocks_of(vary: Any) -> list[Block]:
    """Check `vary`, and name each of its settings by its dotted name."""
    blocks = as_list(vary or [])
    if not all(isinstance(block, Mapping) for block in blocks):
        raise InputError("It maps settings to lists.", "Write it as {seed: [0, 1, 2]}.", "vary")
    return [dict(_lists_in(block, "")) for block in blocks]


def combinations(blocks: Sequence[Block]) -> list[Varied]:
    """Each block's combinations, with all other settings at their first values.

    The variant of all the first values comes first, and there is always that one.
    """
    first: Varied = {}
    for key, values in (item for block in blocks for item in block.items()):
        first.setdefault(key, values[0])
    if (count := 1 + sum(math.prod(map(len, b.values())) - 1 for b in blocks)) > limits.VARIANTS:
        raise InputError(
            f"It makes {count:,} variants, over the limit of {limits.VARIANTS:,}.",
            "Give fewer values, or a list of blocks, which varies one thing at a time.",
            "vary",
        )
    variants = [first] + [
        first | dict(zip(block, values, strict=True))
        for block in blocks
        for values in itertools.product(*block.values())
    ]
    return list({as_text(variant): variant for variant in variants}.values())


def chosen(variants: Sequence[Varied], only: Mapping[str, Any]) -> list[Varied]:
    """The variants that have, for each setting in `only`, one of its values there."""
    kept = list(variants)
    for key, given in only.items():
        values = list({as_text(variant[key]): variant[key] for variant in variants}.values())
        wanted = list(_among(values, given, key))
        kept = [variant for variant in kept if variant[key] in wanted]
    if not kept:
        raise InputError(
            f"No variant has all these values of {listing(only)} at once.",
            "Ask for one of them at a time, or put those settings into one block of vary.",
            phrasing.option("only"),
        )
    return kept


def as_text(value: Any) -> str:
    """A value as a job file could spell it."""
    return value if isinstance(value, str) else phrasing.as_yaml(value)


def as_columns(varied: Varied) -> dict[str, Any]:
    """A variant's values as the cells of a table."""
    return {
        key: as_text(value) if isinstance(value, Mapping | list) else value
        for key, value in varied.items()
    }


def label_of(varied: Varied, first: Varied | None = None) -> str:
    """Name a variant by its values, or by those in which it differs from the `first`."""
    differing = (key for key in varied if not first or varied[key] != first[key])
    return ", ".join(f"{key}={as_text(varied[key])}" for key in differing)


def _lists_in(block: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, list[Any]]]:
    for name, values in block.items():
        key = f"{prefix}{name}"
        if key.partition(".")[0] in _OF_THE_WHOLE_JOB:
            raise InputError("All variants share it.", "Set it outside vary.", f"vary.{key}")
        if isinstance(values, Mapping):
            yield from _lists_in(values, f"{key}.")
        elif isinstance(values, list | tuple) and values:
            yield key, [list(value) if isinstance(value, tuple) else value for value in values]
        else:
            raise InputError("It needs a list of values.", "Write them as [4, 8].", f"vary.{key}")


def _among(values: list[Any], given: Any, key: str) -> Iterator[Any]:
    """`given` is one of the values, a list of them, or either as text."""
    given = list(given) if isinstance(given, tuple) else given
    if equal := [value for value in values if plain(value) == plain(given)]:
        yield from equal
        return
    items = plain(parse(f"[{given}]", key)) if isinstance(given, str) else given
    if not isinstance(items, list) or items == [given]:
        raise InputError(
            f"The job does not give {key} the value {as_text(given)}.",
            f"Choose among {listing(map(as_text, values))}.",
            phrasing.option("only"),
        )
    for item in items:
        yield from _among(values, item, key)
