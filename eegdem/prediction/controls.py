"""Judge a recording against the healthy people of its own hospital.

A healthy person who is recorded as the controls were is as likely as each of them to look the most
ill. So `control_p` is at most 0.05 one time in twenty at most, whatever the model's threshold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eegdem.errors import Problem, listing
from eegdem.evaluation.statistics import ALPHA
from eegdem.recordings.checks import copies
from eegdem.recordings.facts import Facts
from eegdem.recordings.quality.descriptors import DESCRIPTORS, Descriptor, Value

FEWEST = math.ceil(1 / ALPHA) - 1
_TYPICAL_P = 0.5
# How far a descriptor may lie outside the controls' range: by its unit, or as a share of itself.
_SLACK_BY_UNIT = {"dB": 3, "per minute": 6}
_SLACK_SHARE = 0.25
_FULL_RANGE = 10  # fewer controls than this show only a part of their range


class Control(NamedTuple):
    """`health` is the probability of the model's last class."""

    file: str
    health: float
    facts: Facts
    descriptors: dict[str, Value]


@dataclass(frozen=True)
class Controls:
    members: list[Control]
    left_out: list[Problem]

    def p(self, person: Control) -> float:
        as_ill = sum(control.health <= person.health for control in self.members)
        return (1 + as_ill) / (1 + len(self.members))

    def warnings(self, person: Control) -> list[str]:
        found = []
        if twin := twin_of(person, self.members):
            found.append(
                f"This recording is one of the controls ({twin.file}), so it is compared with "
                "itself. Take it out of their folder."
            )
        if len(self.members) < FEWEST:
            found.append(
                f"With {len(self.members)} controls, control_p cannot fall below "
                f"{1 / (1 + len(self.members)):.2g}. It takes {FEWEST} to reach {ALPHA}, so no "
                "disease can be named."
            )
        if differences := self._differences(person):
            found.append(
                f"It was recorded differently from the controls: {'; '.join(differences)}. "
                "That alone can make it stand out."
            )
        return found + [f"A control was left out. {problem}" for problem in self.left_out]

    def reason_for_doubt(self, person: Control, looks_healthy: bool) -> str:
        """Why a person who does not stand out is not called healthy either, if they are not."""
        if looks_healthy or (p := self.p(person)) > _TYPICAL_P:
            return ""
        return (
            f"It looks more ill than most of the {len(self.members)} controls, but does not stand "
            f"out from them: control_p is {p:.2g}, and naming a disease takes {ALPHA} or less."
        )

    def _differences(self, person: Control) -> list[str]:
        found = []
        for name, descriptor in DESCRIPTORS.items():
            value, every = person.descriptors[name], (c.descriptors[name] for c in self.members)
            known = [theirs for theirs in every if theirs is not None]
            if value is not None and known and (theirs := _unlike(value, known, descriptor)):
                shown = value if isinstance(value, str) else f"{value:g} {descriptor.unit}".strip()
                found.append(f"{descriptor.label} {shown} (theirs: {theirs})")
        return found


def twin_of(person: Control, others: Sequence[Control]) -> Control | None:
    """The one that holds the same signal, in whatever format."""
    alike = copies([person.facts, *(other.facts for other in others)]).get(0)
    return others[alike[0] - 1] if alike else None


def _unlike(value: float | str, known: list[float | str], descriptor: Descriptor) -> str:
    """The controls' values as text, if this one is not like them."""
    if isinstance(value, str):
        return "" if value in known else listing(sorted(set(known)), 4)
    low, high = np.min(known), np.max(known)
    least = _SLACK_BY_UNIT.get(descriptor.unit, max(_SLACK_SHARE * high, 10**-descriptor.digits))
    slack = max(least, (high - low) * max(1, _FULL_RANGE / len(known)))
    # A frequency is a setting from the header, and so exact.
    is_like = value in known if descriptor.unit == "Hz" else low - slack <= value <= high + slack
    return "" if is_like else " to ".join(dict.fromkeys([f"{low:g}", f"{high:g}"]))
