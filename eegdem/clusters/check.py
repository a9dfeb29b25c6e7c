"""One line of what `doctor` reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Check:
    """One thing that was tried in a pool, or for the `driver`. All but `ok` have a `remedy`."""

    pool: str
    name: str
    state: Literal["ok", "warning", "failed"]
    found: str
    remedy: str = ""
