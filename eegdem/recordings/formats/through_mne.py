"""Read the formats that MNE parses."""

import shutil
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegdem.errors import InputError
from eegdem.recordings.formats import headers
from eegdem.recordings.formats.arrays import in_units
from eegdem.recordings.formats.detection import Format
from eegdem.recordings.recording import Recording, from_mne

_NEEDS = {"ant": "antio"}  # under the LGPL, so it is not installed with eegdem
_LARGEST_MICROVOLTS = 2e4


def read_through_mne(path: Path, kind: Format, encoding: str | None) -> Recording:
    import mne

    try:
        with (
            _named_as(path, kind) as named,
            warnings.catch_warnings(),
            mne.use_log_level("warning"),
        ):
            warnings.simplefilter("ignore")
            if kind.reader == "fif":
                return _read_fif(path, named)
            if kind.reader == "nihon":
                return _read_nihon_kohden(path, named, encoding)
            if kind.reader == "cnt":
                return _read_neuroscan(named)
            raw = getattr(mne.io, f"read_raw_{kind.reader}")(named, verbose="error")
            return _in_gdf_units(path, from_mne(raw)) if kind.reader == "gdf" else from_mne(raw)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # MNE's readers raise whatever a surprise leads to
        if (package := _NEEDS.get(kind.reader)) and package in str(error):
            raise InputError(
                f"reading {kind.name} needs a further package.",
                f"Run `pip install {package}`.",
                path,
            ) from error
        raise InputError(
            f"MNE cannot read it as {kind.name} ({str(error).strip()[:400] or repr(error)}).",
            "Check that the copy is complete, or export it as EDF.",
            path,
        ) from error


def _read_fif(path: Path, named: Path) -> Recording:
    import mne

    # MNE reads what is left of a cut-off file, and only warns.
    warnings.filterwarnings("error", "Invalid tag")
    try:
        try:
            return from_mne(mne.io.read_raw_fif(named, verbose="warning"))
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
        if (held := mne.what(named)) != "epochs":
            raise InputError(f"a FIF file of kind {held!r}.", "Save the raw or epoched EEG.", path)
        return from_mne(mne.read_epochs(named, verbose="error"))
    except RuntimeWarning as error:
        raise InputError("truncated.", "Copy or download it again.", path) from error


def _read_nihon_kohden(path: Path, named: Path, encoding: str | None) -> Recording:
    import mne

    raw = mne.io.read_raw_nihon(named, encoding=encoding or "latin1", verbose="error")
    with path.open("rb") as file:
        is_extended = file.read(8) == b"EEG-1200"
    # This model may leave only a stub where the others keep their samples.
    if is_extended and (len(raw.ch_names) < 3 or raw.n_times <= raw.info["sfreq"]):
        raise InputError(
            "the extended format of Nihon Kohden's EEG-1200A is not supported.",
            "Export it as EDF.",
            path,
        )
    headers.check_size(path, 2 * int(raw.n_times) * (len(raw.ch_names) + 1))
    return from_mne(raw)


def _read_neuroscan(path: Path) -> Recording:
    """The header does not give the samples' width, and is often wrong about their number."""
    import mne

    def read(width: int) -> Recording:
        options = {"data_format": f"int{8 * width}", "recompute_n_samples": True}
        return from_mne(mne.io.read_raw_cnt(path, preload=True, verbose="error", **options))

    headers.check_size(path, 900)
    with path.open("rb") as file:
        channels, counted, end = struct.unpack("<370xH492xi18xi", file.read(890))
    headers.check_size(path, end)
    narrow, wide = read(2), read(4)
    implied = (end - 900 - 75 * channels) / (channels * counted) if counted > 0 else 0
    width = _neuroscan_width(path, narrow, wide, counted, implied)
    recording = narrow if width == 2 else wide
    if not 1 < counted < recording.data.shape[1] - 1:
        return recording
    signal, spare = recording.data[:, :counted], recording.data[:, counted:]
    if 1 / 5 < _step(spare) / _step(signal) < 5:  # the header counts too few
        return recording
    note = f"leaving out the last {spare.shape[1] / recording.sfreq:.3g} s, which are no samples."
    return replace(recording, data=signal).noting(note)


def _neuroscan_width(
    path: Path, narrow: Recording, wide: Recording, counted: int, implied: float
) -> int:
    """The bytes in a sample, by the majority of three signs."""
    certain = counted if counted > 3 else None  # these are samples at either width
    # Two narrow samples read as one wide one are 65,536 times too large, which no EEG is.
    size = np.median(wide.data[:, : certain and certain // 2].std(axis=1))
    # Wide samples read as narrow ones alternate between two channels.
    start = narrow.data[:, :certain]
    roughness = _step(start) / _step(start, 2)
    votes = [implied, 4 if size < _LARGEST_MICROVOLTS else 2]
    votes.append(4 if roughness > 1.15 else 2 if roughness < 0.9 else 0)
    if votes.count(2) == votes.count(4):
        raise InputError(
            "neither its header nor its signal shows whether a sample has 16 or 32 bits.",
            "Export it as EDF.",
            path,
        )
    return max((2, 4), key=votes.count)


def _step(data: np.ndarray, samples: int = 1) -> np.floating:
    """The typical channel's mean change over so many samples."""
    return np.median(np.abs(data[:, samples:] - data[:, :-samples]).mean(axis=1))


def _in_gdf_units(path: Path, recording: Recording) -> Recording:
    """Version 1 spells its units out, and MNE takes all but "uV" for volts."""
    with path.open("rb") as file:
        fixed = file.read(256)
        if float(fixed[4:8]) >= 1.9:
            return recording
        count = int.from_bytes(fixed[252:], "little")
        labels = [file.read(16).split(b"\0")[0].strip().decode("latin1") for _ in range(count)]
        file.seek(256 + 96 * count)
        units = {label: file.read(8).decode("latin1").strip() for label in labels}
    stated = [units.get(label, "uV") for label in recording.labels]
    taken = np.array([[1 if unit.startswith("uV") else 1e6] for unit in stated], np.float32)
    return in_units(replace(recording, data=recording.data / taken), stated)


@contextmanager
def _named_as(path: Path, kind: Format) -> Iterator[Path]:
    """MNE goes by the suffix, so a file with the wrong one is read through a link."""
    if path.suffix in kind.suffixes or path.suffix == ".EEG" or path.name.endswith(kind.suffixes):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        named = Path(folder, path.stem + kind.suffixes[0])
        others = [
            other for other in path.parent.iterdir() if other.stem == path.stem and other != path
        ]
        for link, target in (
            {Path(folder, other.name): other for other in others} | {named: path}
        ).items():
            try:
                link.symlink_to(target.absolute())
            except OSError:  # Windows grants links to administrators only
                (shutil.copytree if target.is_dir() else shutil.copy)(target, link)
        yield named
