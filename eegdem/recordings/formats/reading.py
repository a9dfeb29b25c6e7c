"""Read a recording from a file or an MNE object, in µV and with its sidecars."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegdem import limits
from eegdem.errors import InputError, Problem
from eegdem.recordings.annotations import state_in_name
from eegdem.recordings.formats import arrays, brainvision, delimited, edf, eeglab, headers
from eegdem.recordings.formats.companions import named_by, sibling
from eegdem.recordings.formats.completion import complete
from eegdem.recordings.formats.detection import Format, format_of
from eegdem.recordings.formats.sidecars import Sidecars, sidecars_of
from eegdem.recordings.formats.through_mne import read_through_mne
from eegdem.recordings.recording import Recording, from_mne
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.text import read_text
from eegdem.spawning import map_in_children

_READERS: dict[str, Callable[[Path, DataSettings], Recording]] = {
    "matlab": arrays.read_matlab,
    "numpy": arrays.read_numpy,
    "edf": edf.read_edf,
    "brainvision": brainvision.read_brainvision,
    "text": delimited.read_delimited,
}
_NAMESAKES = {
    "nihon": (".21e", ".log", ".pnt"),
    "curry": (".dat", ".rs3", ".cef", ".ceo", ".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    "nicolet": (".head",),
}


def read_recording(source: Path | str | Any, settings: DataSettings | None = None) -> Recording:
    """Read a file, an `mne.io.Raw` or `mne.Epochs` as (channel, sample) in µV.

    `settings` give what the source lacks, such as the rate and channels of a text file.

    >>> read_recording("visit.edf").labels[:3]
    ('Fp1', 'Fp2', 'F3')
    """
    settings = settings or DataSettings()
    if not isinstance(source, str | os.PathLike):
        if not hasattr(source, "get_channel_types"):
            raise InputError(
                f"a recording is a path or an mne.io.Raw, not {type(source).__name__}."
            )
        name = Path(f"the {type(source).__name__}")
        return _completed(from_mne(source), name, Sidecars(), settings)
    path = Path(source)
    with _explained(path) as kind, np.errstate(all="ignore"):
        sidecars = sidecars_of(path)
        read = _READERS.get(kind.reader)
        recording = (
            read(path, settings) if read else read_through_mne(path, kind, settings.encoding)
        )
        recording = replace(recording, format=kind.name, named_state=state_in_name(path))
        return _completed(recording, path, sidecars, settings)


def read_in_child(source: Path | str | Any, settings: DataSettings) -> Recording:
    """`read_recording`, where a reader that crashes is an error like any other."""
    if not isinstance(source, str | os.PathLike):
        return read_recording(source, settings)
    (call,) = map_in_children(partial(read_recording, settings=settings), [source])
    if call is None:
        raise InputError.of([crash_of(Path(source))])
    return call.result()


def crash_of(path: Path) -> Problem:
    return Problem(
        "its reader crashed, or ran out of memory.",
        "Copy the file again, or export its resting part as EDF.",
        path,
        kind="crash",
    )


def files_of(path: Path) -> list[Path]:
    """Every file whose content `read_recording` depends on."""
    with _explained(path) as kind:
        if path.is_dir():
            files = sorted(part for part in path.rglob("[!.]*") if part.is_file())
        else:
            files = [path, *_companions(path, kind)]
        return [file for file in (*files, *sidecars_of(path).files) if file.is_file()]


def _companions(path: Path, kind: Format) -> list[Path]:
    if kind.reader == "matlab":
        return eeglab.companions(path)
    if kind.reader == "brainvision":
        return brainvision.companions(path)
    if kind.reader == "persyst":
        named = re.search(r"(?im)^file\s*=(.+)", read_text(path, limits.TABLE_BYTES))
        return [named_by(path, named[1].strip(), ".dat")] if named else []
    return [file for end in _NAMESAKES.get(kind.reader, ()) if (file := sibling(path, end))]


def _completed(
    recording: Recording, path: Path, sidecars: Sidecars, settings: DataSettings
) -> Recording:
    if not len(recording.data) or recording.data.shape[1] < 2:
        raise InputError("it holds no EEG signal.", "Use the file that does.", path)
    headers.check_channel_count(path, len(recording.data))
    recording = complete(recording, path, sidecars, settings)
    headers.check_rate(path, recording.sfreq)
    return recording


@contextmanager
def _explained(path: Path) -> Iterator[Format]:
    kind = format_of(path)
    try:
        yield kind
    except (InputError, MemoryError):
        raise
    except OSError as error:
        where = error.filename or path
        raise InputError(f"{error.strerror or error}.", "Check the file.", where) from error
    except Exception as error:
        raise InputError(
            f"not a readable {kind.name} recording ({error}).",
            "Export it again, as EDF if you can.",
            path,
        ) from error
