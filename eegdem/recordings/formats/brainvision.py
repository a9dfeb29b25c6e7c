"""Read BrainVision's header, marker and sample files."""

import os
import re
from pathlib import Path

import numpy as np

from eegdem import limits
from eegdem.errors import InputError
from eegdem.recordings.channels import scalp_name
from eegdem.recordings.formats import headers
from eegdem.recordings.formats.companions import named_by
from eegdem.recordings.formats.delimited import LARGEST_BYTES
from eegdem.recordings.recording import Event, Recording, on_channels
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.text import read_text
from eegdem.recordings.units import microvolts_in

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}

Sections = dict[str, dict[str, str]]


def read_brainvision(path: Path, settings: DataSettings) -> Recording:
    sections = _read_sections(path)
    common = sections.get("common infos", {})
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError("it holds spectra, not signals.", "Export it in the time domain.", path)
    if common.get("averaged", "NO").upper() == "YES":
        raise InputError("it holds an average.", "Export the recording itself.", path)
    count = headers.count(path, "NumberOfChannels", common.get("numberofchannels"))
    headers.check_channel_count(path, count)
    interval = headers.number(path, "SamplingInterval", common.get("samplinginterval"))
    headers.check_rate(path, sfreq := 1e6 / interval if interval else 0)
    samples, *markers = companions(path)
    headers.check_present(samples)
    # The protected variant keeps one more channel than it lists.
    stored, notes = _read_samples(path, samples, sections, count + _is_protected(path), settings)

    channels = [_channel(path, sections, number) for number in range(1, count + 1)]
    picks = [index for index, channel in enumerate(channels) if _is_eeg(channel, index, sections)]
    data, scales = np.empty((len(picks), stored.shape[1]), np.float32), []
    for row, index in zip(data, picks, strict=True):
        label, _, resolution, unit = channels[index]
        scales.append(scale := microvolts_in(unit))
        step = headers.number(path, f"the resolution of {label!r}", resolution)
        row[:] = stored[index] * np.float64(step * (scale or 1))

    events = [
        event
        for file in markers
        if os.path.lexists(file)
        for event in _markers(file, sfreq, [channel[0] for channel in channels], settings.encoding)
    ]
    if markers and not os.path.lexists(markers[0]):
        notes += ("its marker file is absent, so any pauses and bad stretches are unknown.",)
    is_epoched = common.get("segmentationtype", "NOTSEGMENTED").upper() != "NOTSEGMENTED"
    if is_epoched and "segmentdatapoints" in common:
        length = headers.count(path, "SegmentDataPoints", common["segmentdatapoints"])
        events += [
            Event(at / sfreq, 0.0, "boundary") for at in range(length, data.shape[1], length)
        ]
    references = {channels[index][1] for index in picks}
    return Recording(
        data,
        sfreq,
        tuple(channels[index][0] for index in picks),
        tuple(events),
        reference=scalp_name(references.pop()) if len(references) == 1 else None,
        is_epoched=is_epoched,
        notes=notes,
        scales=tuple(scales),
    )


def companions(path: Path) -> list[Path]:
    """The samples, and the markers if the header names any."""
    common = _read_sections(path).get("common infos", {})
    if not common.get("datafile"):
        raise headers.bad_field(path, "DataFile", None)
    files = [named_by(path, common["datafile"], ".eeg", ".dat", ".seg")]
    if common.get("markerfile"):
        files.append(named_by(path, common["markerfile"], ".vmrk", ".amrk"))
    return files


def _read_sections(path: Path, encoding: str | None = None) -> Sections:
    sections: Sections = {}
    entries: dict[str, str] = {}
    for line in map(str.strip, read_text(path, limits.TABLE_BYTES, encoding).split("\n")):
        if heading := re.fullmatch(r"\[(.+)\]", line):
            entries = sections.setdefault(heading[1].lower(), {})
        elif entry := re.fullmatch(r"(\w+)\s*=(.*)", line):
            entries[entry[1].lower()] = entry[2].strip()
    return sections


def _channel(path: Path, sections: Sections, number: int) -> list[str]:
    """Its label, reference, resolution and unit. The format's defaults are 1 and µV."""
    if (entry := sections.get("channel infos", {}).get(f"ch{number}")) is None:
        raise headers.bad_field(path, f"Ch{number}", None)
    parts = [part.replace("\\1", ",").strip() for part in entry.split(",")]
    if len(parts) > 4 and parts[2].isdecimal() and parts[3].isdecimal():  # a decimal comma
        parts[2:4] = [f"{parts[2]}.{parts[3]}"]
    label, reference, resolution, unit = [*parts, "", "", ""][:4]
    return [label, reference, resolution or "1", unit or "µV"]


def _is_eeg(channel: list[str], index: int, sections: Sections) -> bool:
    """Other sensors have another unit, or no place on the head where the rest have one."""
    place = sections.get("coordinates", {}).get(f"ch{index + 1}", "")
    is_unplaced = bool(re.fullmatch(r"0(\.0*)?,.*", place))
    return bool(scalp_name(channel[0]) or (microvolts_in(channel[3]) and not is_unplaced))


def _read_samples(
    path: Path, samples: Path, sections: Sections, count: int, settings: DataSettings
) -> tuple[np.ndarray, tuple[str, ...]]:
    """(channel, sample) as stored, and any note."""
    common = sections["common infos"]
    orientation = common.get("dataorientation", "MULTIPLEXED").upper()
    if orientation not in ("MULTIPLEXED", "VECTORIZED"):
        raise headers.bad_field(path, "DataOrientation", orientation)
    by_channel = orientation == "VECTORIZED"
    if common.get("dataformat", "BINARY").upper() == "ASCII":
        return _read_ascii(path, samples, sections.get("ascii infos", {}), count, by_channel), ()
    if (kind := _type(sections)) is None:
        stated = sections.get("binary infos", {}).get("binaryformat")
        raise headers.bad_field(path, "BinaryFormat", stated)
    dtype = np.dtype((">" if _is_big_endian(sections) else "<") + kind)
    frame = count * dtype.itemsize
    stated_frames = headers.count(path, "DataPoints", common.get("datapoints") or 0, least=0)
    claimed = max(stated_frames, -(-samples.stat().st_size // frame))
    if by_channel:  # a cut would take the last channels, not the last seconds
        headers.check_size(samples, frame * claimed)
        return np.memmap(samples, dtype, "r", shape=(count, stated_frames or claimed)), ()
    held, notes = headers.whole_frames(samples, 0, frame, claimed, settings)
    return np.memmap(samples, dtype, "r", shape=(held, count)).T, notes


def _read_ascii(
    path: Path, samples: Path, infos: dict[str, str], count: int, by_channel: bool
) -> np.ndarray:
    skipped_lines, skipped_columns = (
        headers.count(path, name, infos.get(name.lower()) or 0, least=0)
        for name in ("SkipLines", "SkipColumns")
    )
    text = read_text(samples, LARGEST_BYTES)
    text = text.replace(",", "." if infos.get("decimalsymbol") == "," else " ")
    rows = [line.split()[skipped_columns:] for line in text.split("\n")[skipped_lines:]]
    try:
        values = np.array([row for row in rows if row], np.float32, ndmin=2)
    except ValueError as error:
        raise InputError(f"not the numbers that {path.name} describes.", where=samples) from error
    if len(values := values if by_channel else values.T) != count:
        raise InputError(
            f"{len(values)} channels, and {path.name} describes {count}.", where=samples
        )
    return values


def _markers(file: Path, sfreq: float, labels: list[str], encoding: str | None) -> list[Event]:
    headers.check_present(file, may_be_empty=True)
    events = []
    for name, entry in _read_sections(file, encoding).get("marker infos", {}).items():
        kind, text, position, size, channel = [*entry.split(","), "", "", "", ""][:5]
        onset = max(0, headers.number(file, f"the position of {name}", position) - 1) / sfreq
        duration = int(size) / sfreq if size.isdecimal() and len(size) < 16 else 0.0
        # Every file opens with a segment marker.
        if onset or kind != "New Segment":
            event = Event(onset, duration, f"{kind}/{text}".replace("\\1", ","))
            marked = (label for number, label in enumerate(labels, 1) if str(number) == channel)
            events += on_channels(event, marked)
    return events


def _type(sections: Sections) -> str | None:
    return _TYPES.get(sections.get("binary infos", {}).get("binaryformat", "").upper())


def _is_big_endian(sections: Sections) -> bool:
    return sections.get("binary infos", {}).get("usebigendianorder", "NO").upper() == "YES"


def _is_protected(path: Path) -> bool:
    return path.suffix.lower() == ".ahdr"
