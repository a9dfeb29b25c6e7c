"""Read a recording in any supported format, with its BIDS sidecars."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from eegdem.errors import InputError, unknown
from eegdem.recordings import brainvision, edf, eeglab, headers
from eegdem.recordings.layout import sibling
from eegdem.recordings.recording import Event, Recording, from_mne
from eegdem.recordings.tables import read_table


def _read_fif(path: Path) -> Recording:
    import mne

    if path.stem.endswith(("-epo", "_epo")) or mne.what(path) == "epochs":
        raise headers.epoched_error(path)
    with warnings.catch_warnings():
        # MNE reads what is left of a cut-off file, and only warns.
        warnings.filterwarnings("error", "Invalid tag")
        try:
            raw = mne.io.read_raw_fif(path, verbose="warning")
        except RuntimeWarning as error:
            raise InputError(f"{path}: truncated. Copy or download it again.") from error
    return from_mne(raw)


def _read_nihon_kohden(path: Path) -> Recording:
    import mne

    raw = mne.io.read_raw_nihon(path, encoding="latin1", verbose="error")
    headers.check_size(path, 2 * int(raw.n_times) * (len(raw.ch_names) + 1))
    return from_mne(raw)


_READERS: dict[str, Callable[[Path], Recording]] = {
    ".set": eeglab.read_eeglab,
    ".edf": edf.read_edf,
    ".bdf": edf.read_edf,
    ".vhdr": brainvision.read_brainvision,
    ".fif": _read_fif,
    ".eeg": _read_nihon_kohden,
}


def read_recording(path: Path | str) -> Recording:
    path = Path(path)
    with _explained(path):
        recording = _READERS[path.suffix.lower()](path)
        if not (recording.sfreq > 0 and recording.data.size):
            raise ValueError("no EEG samples")
    headers.check_channel_count(path, len(recording.labels))
    return _with_sidecars(recording, path)


def files_of(path: Path) -> list[Path]:
    """Every file whose content `read_recording` depends on."""
    with _explained(path):
        suffix = path.suffix.lower()
        if suffix == ".set":
            others = eeglab.companions(path)
        elif suffix == ".vhdr":
            others = brainvision.companions(path)
        elif suffix == ".eeg":
            others = [file for end in (".21e", ".log", ".pnt") if (file := sibling(path, end))]
        else:
            others = []
    others += [_sidecar(path, "channels"), _sidecar(path, "events")]
    return [path, *(file for file in others if file.is_file())]


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    headers.check_present(path)
    if path.suffix.lower() not in _READERS:
        raise InputError(f"{path}: {unknown('format', path.suffix, _READERS)}")
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path}: not a readable {path.suffix} recording ({error}). It may be truncated or "
            "damaged: copy or export it again, or exclude its subject with --set data.exclude=ID."
        ) from error


def _sidecar(path: Path, kind: str) -> Path:
    """The file's own sidecar, or else the closest beside it whose entities it shares."""
    own = path.with_name(f"{path.stem.removesuffix('_eeg')}_{kind}.tsv")
    if own.is_file() or not path.stem.startswith("sub-"):
        return own
    entities = set(path.stem.split("_"))
    shared = [
        f for f in path.parent.glob(f"*_{kind}.tsv") if set(f.stem.split("_")[:-1]) <= entities
    ]
    return max(shared, key=lambda file: (file.stem.count("_"), file), default=own)


def _with_sidecars(recording: Recording, path: Path) -> Recording:
    bad_labels, events = list(recording.bad_labels), list(recording.events)
    if (table := _sidecar(path, "channels")).is_file():
        rows = [row.cells for row in read_table(table, ["name"])]
        bad_labels += [row["name"] for row in rows if row.get("status", "").lower() == "bad"]
    if (table := _sidecar(path, "events")).is_file():
        # The sidecar often repeats the file's own boundaries, rounded.
        own = recording.boundaries
        events += [
            event
            for event in _sidecar_events(table)
            if event.description != "boundary" or all(abs(event.onset - t) > 0.01 for t in own)
        ]
    return dataclasses.replace(recording, bad_labels=tuple(bad_labels), events=tuple(events))


def _sidecar_events(table: Path) -> Iterator[Event]:
    for row in read_table(table, ["onset"]):
        if not row.cells["onset"]:
            continue
        try:
            onset, duration = (
                float(row.cells.get(name, "").replace(",", ".") or 0)
                for name in ("onset", "duration")
            )
        except ValueError as error:
            raise InputError(f"{table}, line {row.line}: {error}. Give it in seconds.") from error
        texts = {row.cells.get(name, "") for name in ("trialtype", "value")}
        # Beside a boundary, the duration is signal that is gone, whatever the other column says.
        for text in sorted(texts & {"boundary"} or texts):
            yield Event(onset, duration, text)
