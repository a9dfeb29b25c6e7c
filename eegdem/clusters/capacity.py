"""What the driver asks of a fleet, and what a fleet can promise."""

from collections.abc import Mapping, Set
from typing import NamedTuple


class Demand(NamedTuple):
    """Workers go by their addresses. A stalled one hangs or is silent, and so is no capacity."""

    tasks: Mapping[str, int]  # unfinished ones, by pool
    busy: Set[str] = frozenset()
    stalled: Set[str] = frozenset()


class Outlook(NamedTuple):
    """The workers that a pool may yet get."""

    is_starting: bool = False  # one will be there shortly
    can_replace: bool = False
    can_avoid: Set[str] = frozenset()  # the places that a replacement could keep off
    problem: str = ""  # why it will get none any more
