"""Tell a file's format from its first bytes, and from its suffix where these do not say."""

import re
from pathlib import Path
from typing import NamedTuple

from eegdem.errors import InputError, listing
from eegdem.recordings.formats import headers
from eegdem.recordings.formats.delimited import holds_samples

_START_BYTES = 2**16


class Format(NamedTuple):
    name: str
    reader: str  # eegdem's own, or the end of the name of MNE's read_raw_ function
    suffixes: tuple[str, ...]
    signature: bytes | None = None  # a pattern for the first bytes


_FORMATS = (
    Format("EEGLAB or MATLAB", "matlab", (".set", ".mat"), rb".{124}(\0[\1\2]IM|[\1\2]\0MI)"),
    Format(
        "EDF or BDF",
        "edf",
        (".edf", ".bdf", ".rec"),
        rb"\xffBIOSEMI|0[ \0]{7}.{160}\d\d\D\d\d\D\d{4}\D",
    ),
    Format("BrainVision", "brainvision", (".vhdr", ".ahdr"), rb"\W{0,3}Brain ?Vision[^\n]*Header"),
    Format("FIF", "fif", (".fif",), rb"\0\0\0\x64\0\0\0\x1f"),
    Format("FIF", "fif", (".fif.gz",)),
    Format("Nihon Kohden", "nihon", (".eeg",), rb"(EEG-[12][12]00|QI-403A|DAE-2100)"),
    Format("GDF", "gdf", (".gdf",), rb"GDF \d"),
    Format("ANT", "ant", (".cnt",), rb"(RIFF.{4}|RF64.{8})CNT "),
    Format("Neuroscan", "cnt", (".cnt",), rb"Version 3\.0"),
    Format("NumPy", "numpy", (".npy", ".npz"), rb"\x93NUMPY|PK\x03\x04.{26}[\w .-]+\.npy"),
    Format("BCI2000", "bci2k", (".dat",), rb"BCI2000V=|HeaderLen="),
    Format("Curry", "curry", (".cdt", ".dap")),
    Format("Persyst", "persyst", (".lay",)),
    Format("EGI", "egi", (".mff", ".raw")),
    Format("Nicolet", "nicolet", (".data",)),
    Format("Nexstim", "eximia", (".nxe",)),
    Format("Neuroelectrics", "nedf", (".nedf",)),
)
TEXT = Format("text", "text", (".txt", ".csv", ".tsv", ".asc", ".out", ".dat"))
_UNSUPPORTED = (
    Format("Micromed", "", (".trc", ".vwr"), rb"\* MICROMED"),
    Format("XDF", "", (".xdf", ".xdfz"), rb"XDF:"),
    Format("Nicolet's .e", "", (".e",)),
    Format("Natus NeuroWorks", "", (".erd",)),
    Format("Cadwell", "", (".ezdata", ".arc")),
    Format("Compumedics ProFusion", "", (".rda", ".sdy")),
    Format("DICOM", "", (".dcm",), rb".{128}DICM"),
    Format("MFER", "", (".mwf",)),
    Format("NWB or other HDF5", "", (".nwb", ".h5", ".hdf5"), rb"\x89HDF"),
    Format("Parquet", "", (".parquet",), rb"PAR1"),
    Format("Python pickle", "", (".pkl", ".pickle")),
    Format("Neuroscan average", "", (".avg",)),
    Format("MEF", "", (".mefd",)),
    Format("Excel", "", (".xlsx", ".xls")),
)
_NO_RECORDINGS = {
    "a compressed archive. Unpack it first": rb"PK\x03\x04|\x1f\x8b|7z\xbc\xaf|Rar!|BZh|\xfd7zXZ",
    "a web page, as a failed download leaves it. Download it again": rb"(?i)\s*<(!doctype|html)",
    "a PDF document. Use the recording itself": rb"%PDF",
    "BrainVision's markers. Name the .vhdr file": rb"\W{0,3}Brain ?Vision[^\n]*Marker",
}
BUNDLES = (".mff", ".mefd")
SUFFIXES = tuple(dict.fromkeys(suffix for kind in _FORMATS for suffix in kind.suffixes))
UNSUPPORTED_SUFFIXES = tuple(suffix for kind in _UNSUPPORTED for suffix in kind.suffixes)


def suffix_of(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def signed_format(start: bytes) -> Format | None:
    """The format whose signature a file begins with."""
    # A BrainVision header may be UTF-16.
    starts = (start, start[:200].replace(b"\0", b"")) if start[:2] == b"\xff\xfe" else (start,)
    signed = (kind for kind in (*_FORMATS, *_UNSUPPORTED) if kind.signature)
    return next(
        (
            kind
            for kind in signed
            if any(re.match(kind.signature or b"", s, re.DOTALL) for s in starts)
        ),
        None,
    )


def format_of(path: Path) -> Format:
    """Raise an error that names the format, unless it can be read."""
    suffix = suffix_of(path)
    by_suffix = next((kind for kind in (*_FORMATS, *_UNSUPPORTED) if suffix in kind.suffixes), None)
    if suffix in BUNDLES and path.is_dir():
        kind = by_suffix
    else:
        headers.check_present(path)
        kind = _by_content(path, start_of(path), by_suffix)
    if kind is None or not kind.reader:
        what = f"the {kind.name} format" if kind else f"its format ({suffix or 'no suffix'})"
        names = dict.fromkeys(kind.name for kind in (*_FORMATS, TEXT))
        raise InputError(
            f"{what} is not supported.",
            f"Export it as EDF, or another of: {listing(names, 20)}.",
            path,
        )
    return kind


def _by_content(path: Path, start: bytes, by_suffix: Format | None) -> Format | None:
    suffix = suffix_of(path)
    if signed := signed_format(start):
        if signed.reader == "cnt" and suffix in (".eeg", ".avg"):
            return Format("Neuroscan epoch or average", "", ())
        return signed
    if by_suffix and suffix in (".fif.gz", ".xlsx", ".xdfz"):
        return by_suffix
    for what, pattern in _NO_RECORDINGS.items():
        if re.match(pattern, start):
            raise InputError(f"not a readable {suffix} recording, but {what}.", where=path)
    if by_suffix and not by_suffix.signature and suffix not in (".raw", ".data"):
        return by_suffix
    if (
        by_suffix
        and by_suffix.reader == "edf"
        and re.match(rb".{252} *\d+[ \0]*", start, re.DOTALL)
    ):
        return TEXT if b"\n" in start[:256] else by_suffix
    if by_suffix and by_suffix.reader == "brainvision" and b"[common infos]" in start.lower():
        return by_suffix
    if holds_samples(start) or suffix in (".txt", ".csv", ".tsv", ".asc"):
        return TEXT
    if suffix == ".cnt":  # ANT's always has its signature
        return next(kind for kind in _FORMATS if kind.reader == "cnt")
    if by_suffix and by_suffix.reader and by_suffix.signature and suffix != ".dat":
        hint = " BrainVision's .eeg needs its .vhdr beside it." if suffix == ".eeg" else ""
        raise InputError(
            f"not a readable {suffix} recording: it does not begin as {by_suffix.name} files do, "
            f"nor as any other known format.{hint} Copy it again, or export it as EDF.",
            where=path,
        )
    return None if suffix == ".dat" else by_suffix
