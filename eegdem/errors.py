"""The errors that a user can act on. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, setting or argument that cannot be used."""


class StoreError(RuntimeError):
    """A workspace that is full or damaged. What it already holds is intact or is recomputed."""


class ClusterError(RuntimeError):
    """Workers that cannot be started or reached."""


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """Describe a name that is not among the valid ones, suggesting the nearest."""
    choices = list(valid)
    folded = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(name.lower(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return f"unknown {what} {name!r}.{hint} Valid: {listing(choices, 30) or 'none'}."


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas, counting those past `most`."""
    items = [str(name) for name in names]
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def raise_all(problems: list[str]) -> None:
    """Raise one error for all the problems, if there are any."""
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        raise InputError("\n- ".join([f"{len(problems)} problems:", *problems]))


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
