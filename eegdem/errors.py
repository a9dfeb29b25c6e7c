"""The problems that a user can act on, and the errors that carry them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self


@dataclass(frozen=True)
class Problem:
    """What is wrong, and what to do about it. A note that stops nothing has the same form.

    `cause` and `remedy` are whole sentences, and `where` is the file or setting at fault. Code that
    must tell problems apart reads `kind`, never the wording.
    """

    cause: str
    remedy: str = ""
    where: str | Path = ""
    kind: str = ""

    def __str__(self) -> str:
        sentences = f"{self.cause} {self.remedy}".strip()
        return f"{self.where}: {sentences}" if self.where else sentences

    def at(self, where: str | Path) -> Self:
        """The same problem in this file, unless it names its own."""
        return self if self.where else replace(self, where=where)


class EegdemError(Exception):
    """One or more `problems`. The arguments are those of one `Problem`."""

    def __init__(
        self, cause: object = "", remedy: str = "", where: str | Path = "", kind: str = ""
    ) -> None:
        self.problems = [Problem(str(cause), remedy, where, kind)]
        super().__init__(str(self))

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> Self:
        error = cls()
        error.problems = list(problems)
        error.args = (str(error),)
        return error

    def at(self, where: str | Path) -> Self:
        return self.of(problem.at(where) for problem in self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        return "\n- ".join([f"{len(self.problems)} problems:", *map(str, self.problems)])


class InputError(EegdemError, ValueError):
    """A file, setting or argument that cannot be used."""


class StoreError(EegdemError, RuntimeError):
    """A workspace that is full or damaged. What it already holds is intact or is recomputed."""


class ClusterError(EegdemError, RuntimeError):
    """Workers that cannot be started or reached."""


def changed_input(file: str | Path) -> InputError:
    """A recording or a plug-in is no longer what the plan's keys cover. No worker is at fault."""
    return InputError(
        "it changed after this run was planned, so nothing was stored from it.",
        "Run the job again, which takes the file as it is then.",
        file,
        kind="changed-input",
    )


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put a wider place, such as a file, before the place of each problem that is raised."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise InputError.of(
            replace(problem, where=f"{place}: {problem.where}" if problem.where else place)
            for problem in error.problems
        ) from error


class TrainingDiverged(ValueError):
    """A network's loss or scores are no longer finite numbers."""

    def __init__(self, message: str = "training diverged: lower the model's learning_rate") -> None:
        super().__init__(message)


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


def raise_all(problems: Iterable[Problem | str]) -> None:
    """Raise one error for all the distinct problems, if there are any."""
    typed = [Problem(one) if isinstance(one, str) else one for one in dict.fromkeys(problems)]
    if typed:
        raise InputError.of(typed)


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
