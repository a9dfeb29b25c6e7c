"""Score many recordings, of which one that fails stops no other."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegdem import phrasing
from eegdem.errors import InputError, Problem
from eegdem.prediction.controls import Control, Controls, twin_of
from eegdem.prediction.folders import Listed, listed_in
from eegdem.prediction.scoring import Scored, Scorer, name_of
from eegdem.prediction.screening import UNLIKE_EEG
from eegdem.preprocessing.problems import NOT_REST
from eegdem.progress import Progress
from eegdem.recordings.formats.detection import BUNDLES


def is_folder(source: Any) -> bool:
    """Some formats keep one recording as a folder."""
    if not isinstance(source, str | os.PathLike):
        return False
    return (path := Path(source).expanduser()).is_dir() and not path.name.lower().endswith(BUNDLES)


def recordings_in(
    sources: Iterable[Any], scorer: Scorer, progress: Progress
) -> tuple[list[Any], Scorer]:
    """The sources with each folder replaced by its recordings, and a scorer that knows of them.

    Ages come from a folder's table only for the norms, and only if the user gave no age.
    """
    recordings: list[Any] = []
    known: dict[Path, Listed] = {}
    needs_ages = scorer.norms is not None and scorer.age is None
    for source in sources:
        listed = {}
        if is_folder(source):
            notes: list[str] = []
            wanted = scorer.preprocessing.wanted_state
            listed = listed_in(Path(source).expanduser(), scorer.data, wanted, notes)
            for note in notes:
                progress.note(note)
            recordings += listed
        else:
            recordings.append(source)
        if needs_ages and all(one.age is None for one in listed.values()):
            remedy = f"Give {phrasing.option('age')}, or a folder whose table has a column of ages."
            raise InputError("the age norms need the person's age.", remedy, name_of(source))
        for file, one in listed.items():
            known[file.absolute()] = one if needs_ages else replace(one, age=scorer.age)
    return recordings, replace(scorer, listed=known)


def score_each(
    scorer: Scorer, sources: Sequence[Any], title: str, progress: Progress
) -> Iterator[tuple[str, Scored | InputError]]:
    """One at a time, so that only one recording's signal is in memory."""
    progress = progress if len(sources) > 1 else Progress(quiet=True)
    progress.start(title, len(sources))
    for source in sources:
        name = name_of(source)
        outcome: Scored | InputError
        try:
            outcome = scorer.score(source)
        except InputError as error:
            outcome = error
        except Exception as error:  # whatever one file provokes, the others are still scored
            cause = f"it could not be scored ({type(error).__name__}: {error})."
            outcome = InputError(cause, "Check it with `inspect`.", where=name)
        yield name, outcome
        progress.advance()
    progress.finish()


def score_controls(scorer: Scorer, sources: Iterable[Any], progress: Progress) -> Controls:
    """Leave out a control that cannot be scored, that is no resting EEG, or that is there twice."""
    members: list[Control] = []
    left_out: list[Problem] = []
    # `rows` chooses among the patients, whose table the controls do not share.
    data = scorer.data.model_copy(update={"rows": {}, "table": None})
    files, scorer = recordings_in(sources, replace(scorer, data=data, norms=None), progress)
    unfit = [UNLIKE_EEG, NOT_REST] if scorer.preprocessing.keeps_rest_only else [UNLIKE_EEG]
    for name, outcome in score_each(scorer, files, "controls", progress):
        if isinstance(outcome, InputError):
            left_out.append(outcome.problems[0].at(name))
        elif faults := [fault for fault in outcome.signal.faults if fault.kind in unfit]:
            left_out.append(faults[0].at(name))
        elif twin := twin_of(outcome.as_control(), members):
            left_out.append(Problem(f"the same recording as {twin.file}.", where=name))
        else:
            members.append(outcome.as_control())
    if not members:
        none = Problem(
            "No control could be scored.", "Name a folder of healthy people's recordings."
        )
        raise InputError.of([none, *left_out])
    return Controls(members, left_out)
