"""Score many recordings, of which one that fails stops no other."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegdem import phrasing
from eegdem.analyses.norms import read_norms
from eegdem.cohorts.bids import is_wanted
from eegdem.cohorts.files import Rank, recordings_under
from eegdem.errors import InputError, Problem, listing
from eegdem.prediction.controls import Control, Controls, twin_of
from eegdem.prediction.scoring import Scored, Scorer, name_of
from eegdem.prediction.screening import UNLIKE_EEG
from eegdem.progress import Progress
from eegdem.recordings.formats.detection import BUNDLES
from eegdem.recordings.settings import DataSettings


def is_folder(source: Any) -> bool:
    """Some formats keep one recording as a folder."""
    if not isinstance(source, str | os.PathLike):
        return False
    return (path := Path(source).expanduser()).is_dir() and not path.name.lower().endswith(BUNDLES)


def recordings_in(sources: Iterable[Any], settings: DataSettings, progress: Progress) -> list[Any]:
    """The sources, with each folder replaced by the recordings under it."""
    found = []
    for source in sources:
        if not is_folder(source):
            found.append(source)
            continue
        ranks = recordings_under(Path(source).expanduser())
        files = [file for file in ranks if is_wanted(file, settings)]
        if others := [file for file in files if ranks[file] == Rank.UNSUPPORTED]:
            names = listing((file.name for file in others), 5)
            progress.note(f"{source}: leaving out {names}, of no format that eegdem reads.")
        if len(others) == len(files):
            raise InputError("it holds no recording.", "Name a folder that does.", where=source)
        found += [file for file in files if ranks[file] != Rank.UNSUPPORTED]
    return found


def with_norms(scorer: Scorer, folder: Path, sources: Iterable[Any]) -> Scorer:
    """The scorer with the age norms, and with the ages in the tables of the folders among them."""
    from eegdem.cohorts.finding import find_cohort

    norms, ages = read_norms(folder), dict[Path, float]()
    if scorer.age is not None:
        return replace(scorer, norms=norms)
    for source in sources:
        known = {}
        if is_folder(source):
            with suppress(InputError):
                cohort = find_cohort(
                    Path(source).expanduser().absolute(),
                    scorer.data,
                    state=None,
                    needs_groups=False,
                )
                aged = cohort.visits.dropna(subset="age").itertuples()
                known = {file: visit.age for visit in aged for file in visit.files}
        if not known:
            remedy = f"Give {phrasing.option('age')}, or a folder whose table has a column of ages."
            raise InputError("the age norms need the person's age.", remedy, name_of(source))
        ages |= known
    return replace(scorer, norms=norms, ages=ages)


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
    """Leave out a control that cannot be scored, that is no EEG, or that is there twice."""
    members: list[Control] = []
    left_out: list[Problem] = []
    files = recordings_in(sources, scorer.data, progress)
    for name, outcome in score_each(scorer, files, "controls", progress):
        if isinstance(outcome, InputError):
            left_out.append(outcome.problems[0].at(name))
        elif noise := [fault for fault in outcome.signal.faults if fault.kind == UNLIKE_EEG]:
            left_out.append(noise[0].at(name))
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
