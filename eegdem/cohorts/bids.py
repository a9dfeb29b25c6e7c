"""Find the recordings of a BIDS folder, and choose among them."""

import re
from collections.abc import Iterable
from pathlib import Path

from eegdem import phrasing
from eegdem.cohorts.columns import match_key, visit_key
from eegdem.cohorts.files import Rank, best_of, recordings_under, stem_of
from eegdem.errors import InputError, listing, unknown
from eegdem.recordings.settings import DataSettings

# Sessions and runs repeat one measurement. Any other entity may mean another kind of recording.
_REPEATS = ("sub", "ses", "run", "split")
_OTHER_DATA = ("meg", "ieeg", "emg", "beh", "func", "motion", "nirs")
_OTHER_SUFFIXES = ("_physio", "_physioevents", "_eyetrack", "_stim", "_beh", "_motion")
_POOLED = {
    "task": ("the BIDS tasks", "bids_task", "NAME"),
    "desc": ("the versions", "files", "desc-NAME"),
    "acq": ("the acquisitions", "entities.acq", "NAME"),
}


def bids_root(folder: Path, settings: DataSettings, notes: list[str]) -> Path | None:
    """Return the folder whose sub-* folders hold the wanted recordings; None if not BIDS."""
    derivatives = folder / "derivatives"
    roots = [folder, derivatives, *sorted(derivatives.glob("*/"))]
    ranks = {root: rank for root in roots if (rank := _best_rank(root)) is not None}
    best = min(ranks.values(), default=None)
    pipelines = {
        root.name: root
        for root, rank in ranks.items()
        if root != folder and (rank == best or root.name == settings.pipeline)
    }
    has_raw = folder in ranks
    if settings.source == "raw" or (settings.source == "auto" and not pipelines):
        if pipelines and not has_raw:
            raise InputError(
                "no raw recordings, only derivatives/.",
                f"Add them (for ds004504, download it with {phrasing.option('raw')}), or pass "
                f"{settings.override('source', 'derivatives')}.",
                folder,
            )
        return folder if has_raw else None
    if not pipelines:
        raise InputError(
            "no recordings under derivatives/.",
            f"Pass {settings.override('source', 'raw')} to use the recordings outside it.",
            folder,
        )
    if settings.pipeline is None and len(pipelines) > 1:
        raise InputError(
            f"several pipelines ({listing(pipelines)}).",
            f"Choose one with {settings.override('pipeline', 'NAME')}.",
            derivatives,
        )
    name = settings.pipeline or next(iter(pipelines))
    if name not in pipelines:
        raise InputError(unknown("pipeline", name, pipelines), where=derivatives)
    if has_raw and settings.source == "auto":
        notes.append(
            f"Using {pipelines[name]}; {settings.override('source', 'raw')} takes the raw "
            "recordings."
        )
    return pipelines[name]


def bids_recordings(root: Path, settings: DataSettings) -> dict[str, list[Path]]:
    """Map each subject folder's name to its recordings, which may be none."""
    present = {subject.name: _eeg_files(subject) for subject in sorted(root.glob("sub-*/"))}
    seen = [_entities(file) for files in present.values() for file in files]
    for name, wanted in settings.entities.items():
        known = sorted({entities[name] for entities in seen if name in entities})
        if not set(map(match_key, wanted)) & set(map(match_key, known)):
            raise InputError(
                unknown(name, wanted[0], known), where=f"{root}: {settings.section}.entities"
            )
    sessions = sorted({session_of(file) for files in present.values() for file in files} - {""})
    if (
        settings.session
        and sessions
        and visit_key(settings.session) not in map(visit_key, sessions)
    ):
        where = f"{root}: {settings.section}.session"
        raise InputError(unknown("session", settings.session, sessions), where=where)
    return {
        name: best_of((file for file in ranks if is_wanted(file, settings, in_bids=True)), ranks)
        for name, ranks in present.items()
    }


def pooling_notes(files: Iterable[Path], settings: DataSettings) -> list[str]:
    """A note for each entity in which the files that are used differ."""
    used, notes = list(map(_entities, files)), []
    for name in dict.fromkeys(
        name for entities in used for name in entities if name not in _REPEATS
    ):
        values = sorted({entities[name] for entities in used if name in entities})
        is_mixed = name != "task" and any(name not in entities for entities in used)
        if len(values) + is_mixed > 1 and len(settings.entities.get(name, ())) < 2:
            what, *setting = _POOLED.get(name, ("the kinds", f"entities.{name}", "NAME"))
            shown = values if name == "task" else [f"{name}-{value}" for value in values]
            others = f" and files without {name}" if is_mixed else ""
            notes.append(
                f"Pooling {what} {listing(shown)}{others}; {settings.override(*setting)} keeps one."
            )
    return notes


def is_wanted(file: Path, settings: DataSettings, in_bids: bool = False) -> bool:
    entities = _entities(file)
    if in_bids and (settings.bids_task not in (None, entities.get("task"))):
        return False
    if in_bids and settings.session and visit_key(session_of(file)) != visit_key(settings.session):
        return False
    for name, values in settings.entities.items():
        if match_key(entities.get(name, "")) not in map(match_key, values):
            return False
    text = (settings.files or "").casefold()
    return text in (file.as_posix() if "/" in text else file.name).casefold()


def session_of(file: Path) -> str:
    """The "ses-01" in a file's name or folders, or nothing."""
    if label := _entities(file).get("ses"):
        return f"ses-{label}"
    return next((name for name in file.parts[-2:-4:-1] if name.startswith("ses-")), "")


def _best_rank(root: Path) -> Rank | None:
    ranks: set[Rank] = set()
    for subject in root.glob("sub-*/"):
        files = _eeg_files(subject)
        ranks |= {r for f, r in files.items() if r < Rank.UNSUPPORTED or "_eeg." in f.name}
        if Rank.COMMON in ranks:
            break
    return min(ranks, default=None)


def _eeg_files(subject: Path) -> dict[Path, Rank]:
    """Beyond the common formats, only what is named or placed as EEG counts.

    Other devices write such formats too, as an eye tracker does .edf.
    """
    return {
        file: rank
        for file, rank in recordings_under(subject).items()
        if file.parent.name not in _OTHER_DATA
        and not stem_of(file).endswith(_OTHER_SUFFIXES)
        and (
            rank == Rank.COMMON or stem_of(file).endswith("_eeg") or _is_loose(file, rank, subject)
        )
    }


def _is_loose(file: Path, rank: Rank, subject: Path) -> bool:
    """Derivatives keep all sorts of arrays beside a subject's EEG."""
    is_placed = file.parent == subject or file.parent.name == "eeg"
    return is_placed and (rank == Rank.VENDOR or "derivatives" not in subject.parts[-3:])


def _entities(file: Path) -> dict[str, str]:
    return dict(re.findall(r"_([a-z]+)-([^_.]+)", file.name))
