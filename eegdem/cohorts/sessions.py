"""Share a person's recordings out among their visits."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from eegdem.cohorts.bids import session_of
from eegdem.cohorts.columns import match_key, visit_key
from eegdem.cohorts.files import stem_of
from eegdem.cohorts.participants import Participant, is_chosen
from eegdem.cohorts.visits import Cohort
from eegdem.errors import Problem, listing
from eegdem.recordings.settings import DataSettings


def in_bids_sessions(
    cohort: Cohort,
    entries: list[Participant],
    files: Sequence[Path],
    sessions: Mapping[tuple[str, str], Participant],
    settings: DataSettings,
) -> list[Participant]:
    """One person's rows with their files. A row that names no session stands for each of them."""
    labels = {visit_key(label): label for label in map(session_of, files)}
    rows_name_them = any(entry.visit and visit_key(entry.visit) in labels for entry in entries)
    is_one_visit = len({visit_key(entry.visit) for entry in entries}) == 1
    if is_one_visit and not rows_name_them and any(labels):
        entries = [replace(entry, visit=label) for entry in entries for label in labels.values()]
    entries = [under_its_session(entry, sessions) for entry in entries]
    if not any(labels):
        return in_visits(cohort, entries, files, settings)
    visits = {file: visit_key(session_of(file)) for file in files}
    return _with_files(cohort, entries, visits, settings, may_guess=len(labels) == 1)


def under_its_session(
    entry: Participant, sessions: Mapping[tuple[str, str], Participant]
) -> Participant:
    """The row with the values of the session that it, or its file, names.

    A row of `sessions` that names no session holds for those that have none of their own.
    """
    person = match_key(entry.person)
    visit = visit_key(entry.visit or session_of(Path(entry.cell("file"))))
    session = sessions.get((person, visit)) or sessions.get((person, ""))
    return entry.under(session) if session else entry


def in_visits(
    cohort: Cohort, entries: list[Participant], files: Sequence[Path], settings: DataSettings
) -> list[Participant]:
    """One person's rows with their files, whose paths must name the visit if there are several."""
    keys = {visit_key(entry.visit) for entry in entries}
    if len(keys) == 1:
        return [replace(entry, files=tuple(files)) for entry in entries]
    person = entries[0].person
    visits = {file: _visit_in(file.relative_to(cohort.folder), person, keys) for file in files}
    return _with_files(cohort, entries, visits, settings, may_guess=True)


def _with_files(
    cohort: Cohort,
    entries: list[Participant],
    visits: Mapping[Path, str | None],
    settings: DataSettings,
    may_guess: bool,
) -> list[Participant]:
    known = {visit_key(entry.visit) for entry in entries}
    chosen = {visit_key(entry.visit) for entry in entries if is_chosen(entry, settings)}
    by_visit = defaultdict(list)
    for file, visit in visits.items():
        by_visit[visit if visit in known else None].append(file)
    strays, lacking = by_visit.pop(None, []), chosen - by_visit.keys()
    is_excluded = match_key(entries[0].person) in map(match_key, settings.exclude)
    if strays and may_guess and len(chosen) == len(lacking) == 1 and not settings.session:
        by_visit[lacking.pop()] = strays
    elif strays and chosen and not is_excluded:
        labels = listing(dict.fromkeys(entry.visit for entry in entries))
        cause = (
            f"{listing((file.name for file in strays), 3)} names none of the visits that the "
            f"table has for {entries[0].person} ({labels})."
        )
        if lacking:
            remedy = (
                "Put the visit into each file's name, give the table a file column, or keep one "
                f"visit with {settings.override('rows', {entries[0].roles['visit']: 'VALUE'})}."
            )
            cohort.problems.append(Problem(cause, remedy, cohort.table, kind="unplaced visit"))
        else:
            cohort.notes.append(f"{cohort.table}: {cause} It is left out.")
    return [replace(entry, files=tuple(by_visit[visit_key(entry.visit)])) for entry in entries]


def _visit_in(path: Path, person: str, keys: Collection[str]) -> str | None:
    """The one visit that the words of a path name, apart from the person's id."""
    text = "/".join([*path.parts[:-1], stem_of(path)])
    text = re.sub(rf"(?<![^\W_])0*{re.escape(person)}(?![^\W_])", "/", text, count=1, flags=re.I)
    words = re.findall(r"[^\W_]+", text)
    for length in (4, 3, 2, 1):
        phrases = ("_".join(words[at : at + length]) for at in range(len(words) - length + 1))
        if named := {key for key in map(visit_key, phrases) if key in keys}:
            return named.pop() if len(named) == 1 else None
    return None
