"""Read BrainVision's header, marker and sample files."""

import re
from pathlib import Path

from eegdem import limits
from eegdem.recordings import headers
from eegdem.recordings.recording import Recording, from_mne
from eegdem.recordings.text import read_bytes

_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def read_brainvision(path: Path) -> Recording:
    import mne

    header = _read_header(path)
    if header.get("SegmentationType", "NOTSEGMENTED").upper() != "NOTSEGMENTED":
        raise headers.epoched_error(path)
    channels = int(header["NumberOfChannels"])
    headers.check_channel_count(path, channels)
    samples = path.parent / header["DataFile"]
    for companion in companions(path):
        headers.check_present(companion)
    if header.get("DataFormat", "BINARY").upper() == "BINARY":
        frame = channels * _SAMPLE_BYTES[header["BinaryFormat"]]
        frames_begun = -(-samples.stat().st_size // frame)
        headers.check_size(samples, frame * max(frames_begun, int(header.get("DataPoints", 0))))
    return from_mne(mne.io.read_raw_brainvision(path, verbose="error"))


def companions(path: Path) -> list[Path]:
    header = _read_header(path)
    return [path.parent / header[key] for key in ("DataFile", "MarkerFile") if header.get(key)]


def _read_header(path: Path) -> dict[str, str]:
    content = read_bytes(path, limits.TABLE_BYTES)
    text = content.decode("utf-8" if b"Codepage=UTF-8" in content else "latin1", "replace")
    return {key: value.strip() for key, value in re.findall(r"^(\w+)=(.*)$", text, re.MULTILINE)}
