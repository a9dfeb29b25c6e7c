"""Assign the recordings of a plain folder to subjects, by the names of files and folders."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from eegdem.cohorts.bids import is_wanted
from eegdem.cohorts.columns import match_key, visit_key
from eegdem.cohorts.files import Rank, best_of, recordings_under, stem_of
from eegdem.cohorts.parts import people_among
from eegdem.cohorts.subfolders import people_of
from eegdem.cohorts.visits import Cohort
from eegdem.errors import listing
from eegdem.recordings.settings import DataSettings


def plain_recordings(
    folder: Path,
    table: Path,
    ids: Collection[str],
    visits: Collection[str],
    settings: DataSettings,
    notes: list[str],
) -> dict[str, list[Path]]:
    """Map people to recordings by the names of files or folders. `ids` and `visits` are keys."""
    ranks = recordings_under(folder)
    files = [file for file in ranks if file != table and is_wanted(file, settings)]
    first = best_of(files, ranks)
    stems = Counter(match_key(stem_of(file)) for file in first)
    # Both a file and its folder may bear an id, as in 2/1.edf.
    prefers_stem = all(stem in ids and count == 1 for stem, count in stems.items())
    found = defaultdict(list)
    for file in files:
        stem, folders = stem_of(file), file.relative_to(folder).parts[-2::-1]
        # In 2/1/rest.edf, where there are visits 1 and 2, the outer folder is the person's.
        like_visits = [name for name in folders[::-1] if visit_key(name) in visits]
        folders = (*(name for name in folders if name not in like_visits), *like_visits)
        names = [stem, *folders] if prefers_stem else [*folders, stem]
        starts = [stem[: gap.start()] for gap in re.finditer(r"[-_ .]", stem)][::-1]
        # Beside p01.edf, p01_old.edf is not plainly a further recording.
        names += [start for start in starts if match_key(start) not in stems]
        if name := next((name for name in names if match_key(name) in ids), None):
            found[name].append(file)
        elif ranks[file] <= min(ranks[first[0]], Rank.VENDOR):
            found[folders[0] if folders and stems[match_key(stem)] > 1 else stem].append(file)
    # A subject's file of a later rank does not compete for the spelling of its id.
    best = {name: min(ranks[file] for file in paths) for name, paths in found.items()}
    least = {
        match_key(name): best[name] for name in sorted(best, key=best.__getitem__, reverse=True)
    }
    kept = {
        name: best_of(paths, ranks)
        for name, paths in found.items()
        if best[name] == least[match_key(name)]
    }
    used = {stem_of(file).casefold() for paths in kept.values() for file in paths}
    worst = max([Rank.VENDOR, *least.values()])
    if left := [f.name for f in files if ranks[f] <= worst and stem_of(f).casefold() not in used]:
        notes.append(
            f"{folder}: leaving out {listing(left, 5)}, which belong to no row, or to a subject "
            "with recordings in a more common format. A file column in the table can name them."
        )
    return kept


def recordings_by_group(
    cohort: Cohort, settings: DataSettings
) -> list[tuple[str, str, list[Path]]]:
    """(subject, group's folder, recordings), where folders are named after groups."""
    folder, notes = cohort.folder, cohort.notes
    ranks = recordings_under(folder)
    paths = {file: file.relative_to(folder).parts for file in ranks}
    known = {alias.casefold() for name, more in settings.groups.items() for alias in (name, *more)}
    depths = Counter(
        depth
        for parts in paths.values()
        for depth, name in enumerate(parts[:-1])
        if name.casefold() in known
    )
    if not depths:
        return []
    depth = depths.most_common(1)[0][0]
    paths = {file: parts for file, parts in paths.items() if len(parts) > depth + 1}
    person_of, unclear = people_of(paths, depth)
    found = defaultdict(list)
    for file, parts in paths.items():
        if is_wanted(file, settings):
            found[parts[depth], person_of[file]].append(file)
    # Among EDF files, a lone array or file of no known kind is not one more subject.
    usual = max(Rank.VENDOR, min(ranks[file] for file in paths))
    kept = {
        key: best
        for key, files in found.items()
        if ranks[(best := best_of(files, ranks))[0]] <= usual
    }
    if unclear:
        cohort.ask(
            f"{folder}: the folders {listing(unclear, 4)} may each hold one person or several "
            f"people. The recordings are now taken as those of {len(kept)} people. If that is "
            "wrong, add a table with the columns file, subject and group."
        )
    folder_names = {name for parts in paths.values() for name in parts[:-1]}
    subject_folders = {name for name in folder_names if name.startswith("sub-")}
    people, doubtful = people_among(
        names=[(group, name) for group, name in kept if name not in subject_folders],
        places={name.casefold() for name in folder_names - set(person_of.values())},
    )
    if people:
        first = [name for name, person in people.items() if person == next(iter(people.values()))]
        notes.append(
            f"{folder}: names that differ only in their ending, such as {listing(first, 4)}, are "
            "taken as one person's. If they are different people, add a table with a file column."
        )
    notes += _doubts(folder, doubtful)
    return [(people.get(name, name), group, files) for (group, name), files in kept.items()]


def shared_id_question(
    where: Path, people: Mapping[tuple[str, str], str], settings: DataSettings
) -> str | None:
    """Ask about the few ids that occur in two groups, which may be people whose diagnosis changed.

    `people` maps each (group, id) to its name in the cohort. Two groups that share most of their
    ids each count from 1, so nothing is asked of them.
    """
    excluded = set(map(match_key, settings.exclude))
    ids: dict[str, dict[str, str]] = defaultdict(dict)  # each group's, by their keys
    for (group, name), person in people.items():
        if match_key(person) not in excluded:
            ids[group][match_key(name)] = name
    found, example = [], ""
    for one, other in itertools.combinations(ids, 2):
        shared = sorted(ids[one].keys() & ids[other].keys())
        if shared and 2 * len(shared) <= min(len(ids[one]), len(ids[other])):
            found += [f"{ids[one][key]} ({one}, {other})" for key in shared]
            example = people[one, ids[one][shared[0]]]
    if not found:
        return None
    return (
        f"{where}: these ids occur in two groups, and count as two people each: {listing(found)}. "
        "If they are one person, who would leak between training and test, give them one id and "
        f"two visits in a table, or leave one out with {settings.override('exclude', example)}."
    )


def namesake_notes(table: Path, ids: Iterable[str]) -> list[str]:
    """A table that was made from the files' names may list each part as a person."""
    people, _ = people_among(dict.fromkeys(("", name) for name in ids))
    alike = defaultdict(list)
    for name, person in people.items():
        alike[person].append(name)
    return _doubts(table, list(alike.values()))


def _doubts(where: Path, alike: list[list[str]]) -> list[str]:
    if not alike:
        return []
    more = f" The same goes for {len(alike) - 1} more sets of names." if len(alike) > 1 else ""
    return [
        f"{where}: {listing(alike[0], 4)} count as different people, and may be one person's "
        f"files, which would leak between training and test.{more} If so, give them one id in a "
        "table with a file column."
    ]


def pooling_notes(
    folder: Path, each: Iterable[Sequence[Path]], settings: DataSettings
) -> list[str]:
    """Without a table that lists them, one person's files may be of different conditions."""
    if not (several := [files for files in each if len(files) > 1]):
        return []
    example = listing((file.relative_to(folder) for file in several[0]), 4)
    return [
        f"Pooling several files for {len(several)} subject(s), such as {example}; "
        f"{settings.override('files', 'TEXT')} keeps those whose name holds the text."
    ]
