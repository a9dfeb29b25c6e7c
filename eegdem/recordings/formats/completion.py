"""Fill in what a file leaves unsaid from its sidecars and the job, such as its rate or unit."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegdem import phrasing
from eegdem.errors import InputError, listing
from eegdem.recordings.annotations import state_in_prose
from eegdem.recordings.channels import TEN_TWENTY, eeg_name, scalp_name
from eegdem.recordings.channels.caps import aliases_of
from eegdem.recordings.channels.montage import channel_names, stated_reference
from eegdem.recordings.facts import amplitude_of, could_be_reference
from eegdem.recordings.formats import headers
from eegdem.recordings.formats.arrays import at_rate
from eegdem.recordings.formats.events import with_events
from eegdem.recordings.formats.sidecar_filters import with_sidecar_filters
from eegdem.recordings.formats.sidecars import Sidecars
from eegdem.recordings.recording import Event, Recording
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.units import PLAUSIBLE_MICROVOLTS, microvolts_in, unit_name

_OTHER_REFERENCES = ("average", "avg", "car", "ear", "mastoid", "nose", "cms", "a1", "m1")

Rows = list[dict[str, str]]


def complete(
    recording: Recording, path: Path, sidecars: Sidecars, settings: DataSettings
) -> Recording:
    rows, (fields, notes) = sidecars.channels(), sidecars.fields()
    recording = replace(recording, notes=(*recording.notes, *notes))
    recording = _with_rate_and_labels(recording, path, rows, fields, settings)
    try:
        asked = aliases_of(recording.labels, settings)
    except InputError as error:
        raise error.at(path) from error
    recording, rows = _named_by_sidecar(replace(recording, aliases=asked), rows)
    recording = replace(recording, aliases=_other_sensors(recording, rows) | {**recording.aliases})
    recording = _cut_into_trials(recording, path, fields)
    recording = with_events(recording, sidecars, settings.encoding)
    if recording.state is None:
        recording = replace(recording, named_state=state_in_prose(sidecars.description()))
    recording = _in_microvolts(recording, path, rows, settings)
    recording = _with_bad_channels(recording, rows)
    recording = replace(recording, filters=with_sidecar_filters(recording.filters, rows, fields))
    return _with_reference(recording, fields, settings)


def _with_rate_and_labels(
    recording: Recording, path: Path, rows: Rows, fields: dict[str, Any], settings: DataSettings
) -> Recording:
    section, count, lacking = settings.section, len(recording.data), {}
    is_array = not any(recording.scales) and (math.isnan(recording.sfreq) or not recording.labels)
    if math.isnan(recording.sfreq):
        if sfreq := fields.get("SamplingFrequency") or settings.sfreq:
            headers.check_rate(path, sfreq := headers.number(path, "SamplingFrequency", sfreq))
            recording = at_rate(recording, sfreq)
        else:
            lacking["sampling rate"] = f"{section}.sfreq"
    else:
        recording = _with_rate_compared(recording, fields, settings)
    # Headings such as "ch1" say no more than a column's place does.
    is_unnamed = settings.channel_names and sum(map(bool, map(scalp_name, recording.labels))) < 3
    if not recording.labels or (is_unnamed and len(settings.channel_names) == count):
        labels = settings.channel_names or tuple(row["name"] for row in rows)
        if labels and len(labels) != count:
            source = f"{section}.channel_names" if settings.channel_names else "its channels.tsv"
            raise InputError(
                f"it has {count} channels, and {source} names {len(labels)}.",
                "Name each, in the file's order.",
                path,
            )
        recording = replace(recording, labels=labels)
        if not labels:
            lacking[f"names of its {count} channels"] = f"{section}.channel_names"
    if lacking and is_array and not (settings.unit or any(row.get("units") for row in rows)):
        lacking["unit"] = f"{section}.unit"
    if lacking:
        raise InputError(
            f"the file does not give the {listing(lacking)}.",
            f"Set {listing(lacking.values())} in the job, or with {phrasing.option('overrides')}.",
            path,
        )
    return recording


def _with_rate_compared(
    recording: Recording, fields: dict[str, Any], settings: DataSettings
) -> Recording:
    claims = {
        "SamplingFrequency in its sidecar": fields.get("SamplingFrequency"),
        f"{settings.section}.sfreq": settings.sfreq,
    }
    for source, claim in claims.items():
        with suppress(TypeError, ValueError):
            if claim and abs(float(claim) / recording.sfreq - 1) > 0.001:
                recording = recording.noting(
                    f"its header gives a sampling rate of {recording.sfreq:g} Hz, and {source} "
                    f"{float(claim):g} Hz. The header's is used."
                )
    return recording


def _cut_into_trials(recording: Recording, path: Path, fields: dict[str, Any]) -> Recording:
    """Put a boundary between the trials, where only eeg.json says that the file has any."""
    is_said = str(fields.get("RecordingType")).lower() == "epoched"
    if recording.is_epoched or not is_said:
        return recording
    seconds = fields.get("EpochLength")
    if seconds in (None, 0, "n/a"):
        return recording.noting("its sidecar says that it is epoched, but gives no EpochLength.")
    length = round(headers.number(path, "EpochLength", seconds) * recording.sfreq)
    if length < 2:
        raise headers.bad_field(path, "EpochLength", seconds)
    joins = range(length, recording.data.shape[1], length)
    events = [Event(sample / recording.sfreq, 0.0, "boundary") for sample in joins]
    return replace(recording, events=(*recording.events, *events), is_epoched=True)


def _named_by_sidecar(recording: Recording, rows: Rows) -> tuple[Recording, Rows]:
    """Name numbered channels as channels.tsv does. Its rows then go by the file's labels."""
    if not rows:
        return recording, rows
    labels = recording.labels
    in_file = {name for name in channel_names(labels, {}) if name and name in TEN_TWENTY}
    columns = (name for name in rows[0] if name not in ("reference", "ref"))
    listed = {name: channel_names([row[name] for row in rows], {}) for name in columns}
    sites = max(listed.values(), key=lambda names: len({*names} & {*TEN_TWENTY}))
    differing = in_file ^ {name for name in sites if name and name in TEN_TWENTY}
    if len({*sites} & {*TEN_TWENTY}) < 3 or not differing:
        return recording, rows
    if len(in_file) >= 3:
        note = f"its header and its channels.tsv differ in having {listing(sorted(differing))}."
        return recording.noting(f"{note} The header's names are used."), rows
    if len({*recording.names} & {*TEN_TWENTY}) >= 3:  # the job has named them
        return recording, rows
    if not (places := _rows_of(labels, rows)):
        note = f"its channels.tsv names {len(rows)} channels, which do not fit its {len(labels)}."
        return recording.noting(note), rows
    aliases = {label: sites[at] for label, at in zip(labels, places, strict=True)}
    recording = replace(recording, aliases=aliases | {**recording.aliases})
    rows = [rows[at] | {"name": label} for label, at in zip(labels, places, strict=True)]
    return recording.noting("its channels get their names from its channels.tsv."), rows


def _rows_of(labels: Sequence[str], rows: Rows) -> list[int]:
    """Each channel's row: by its label, or else by its place among all rows or those of EEG."""
    names = [row["name"] for row in rows]
    if all(label in names for label in labels):
        return [names.index(label) for label in labels]
    of_type_eeg = [at for at, row in enumerate(rows) if row.get("type", "").upper() == "EEG"]
    choices = list(range(len(rows))), of_type_eeg, [at for at, n in enumerate(names) if eeg_name(n)]
    return next((places for places in choices if len(places) == len(labels)), [])


def _other_sensors(recording: Recording, rows: Rows) -> dict[str, str | None]:
    """Leave out the channels of unknown name that the sidecar says are no EEG."""
    kinds = {row["name"]: row.get("type", "").upper() for row in rows}
    if "EEG" not in kinds.values():
        return {}
    others = (label for label in recording.labels if kinds.get(label, "") not in ("", "EEG"))
    return {label: None for label in others if not scalp_name(label)}


def _in_microvolts(
    recording: Recording, path: Path, rows: Rows, settings: DataSettings
) -> Recording:
    """A blank unit is the sidecar's, else the other channels', else the job's, else volts."""
    names, stated = recording.names, recording.scales
    job_unit = microvolts_in(settings.unit or "")
    listed = {eeg_name(row["name"]): microvolts_in(row.get("units", "")) for row in rows}
    claims = [listed.get(eeg_name(label)) for label in recording.labels]
    disputed = [
        index
        for index, (scale, claim) in enumerate(zip(stated, claims, strict=True))
        if names[index] and scale and claim and scale != claim
    ]
    if None not in stated and job_unit is None and not disputed:
        return recording
    sites = [i for i, name in enumerate(names) if scalp_name(name or "")]
    sites = sites or [i for i, name in enumerate(names) if name] or list(range(len(names)))
    scales = [scale or claim for scale, claim in zip(stated, claims, strict=True)]
    usual = Counter(scales[index] for index in sites if scales[index]).most_common(1)
    stored = np.array([amplitude_of(recording.data[i], recording.sfreq) for i in sites])
    stored /= [stated[index] or 1 for index in sites]

    def is_plausible(factors: Any) -> bool:
        typical = np.median((stored * factors)[stored > 0]) if stored.any() else 1.0
        return bool(PLAUSIBLE_MICROVOLTS[0] <= typical <= PLAUSIBLE_MICROVOLTS[1])

    fallback = usual[0][0] if usual else job_unit
    if fallback is None and not is_plausible(1e6):
        raise InputError(
            "the file does not give the unit of its samples, whose typical SD is "
            f"{np.median(stored):.3g}.",
            f"Give it, as with {settings.override('unit', 'uV')}.",
            path,
        )
    final = np.array([unit or fallback or 1e6 for unit in scales])
    if job_unit and not is_plausible(final[sites]) and is_plausible(job_unit):
        final[:] = job_unit
        recording = recording.noting(
            f"its own unit cannot be right: reading it as {settings.unit}."
        )
    elif disputed:
        claimed = np.array([claim or scale for claim, scale in zip(claims, final, strict=True)])
        is_wrong = not is_plausible(final[sites]) and is_plausible(claimed[sites])
        recording = recording.noting(
            f"its header gives the unit {unit_name(final[disputed[0]])}, and its channels.tsv "
            f"{unit_name(claimed[disputed[0]])}. "
            + ("Only the latter gives the size of EEG, so it" if is_wrong else "The header's")
            + " is used."
        )
        final = claimed if is_wrong else final
    factors = final / [unit or 1 for unit in stated]
    data = recording.data * factors[:, None].astype(np.float32)
    return replace(recording, data=data, scales=tuple(final.tolist()))


def _with_bad_channels(recording: Recording, rows: Rows) -> Recording:
    bad = [row["name"] for row in rows if row.get("status", "").lower() == "bad"]
    return replace(recording, bad_labels=(*recording.bad_labels, *bad))


def _with_reference(
    recording: Recording, fields: dict[str, Any], settings: DataSettings
) -> Recording:
    """Note the reference, and add it as zeros if it is a scalp site that the file leaves out."""
    names = recording.names
    kept = [label for label, name in zip(recording.labels, names, strict=True) if name]
    if settings.reference_channel:
        given = settings.reference_channel
        by_label = dict(zip(recording.labels, names, strict=True))
        reference, is_certain = by_label.get(given) or eeg_name(given) or given, True
    elif reference := stated_reference(kept) or "":
        is_certain = True
    else:
        reference = recording.reference or _sidecar_reference(fields.get("EEGReference")) or ""
        is_certain = False
    claim = _sidecar_reference(fields.get("EEGReference"))
    if (
        claim
        and claim != reference
        and scalp_name(claim) == claim
        and not settings.reference_channel
    ):
        recording = recording.noting(
            f"its header gives the reference {reference}, and its sidecar {claim}. "
            "The header's is used."
        )
    recording = replace(recording, reference=reference or None)
    if reference in names or scalp_name(reference) != reference:
        return recording
    # A header's or sidecar's word often outlives re-referencing to the average.
    rows = [row for row, name in zip(recording.data, names, strict=True) if name]
    if not (is_certain or could_be_reference(rows, recording.sfreq)):
        return recording
    return replace(
        recording,
        data=np.pad(recording.data, [(0, 1), (0, 0)]),
        labels=(*recording.labels, label := f"{reference} (reference)"),
        aliases={**recording.aliases, label: reference},
        scales=(*recording.scales, 1.0),
    )


def _sidecar_reference(text: Any) -> str | None:
    """The one site in free text such as "placed on FCz", or the text if it names another kind."""
    words = "".join(c if c.isalnum() else " " for c in str(text or "")).split()
    if any(word.lower().rstrip("s") in (*_OTHER_REFERENCES, "cm") for word in words):
        return str(text)
    sites = {site for word in words if (site := scalp_name(word))}
    return str(text) if len(sites) > 1 else next(iter(sites), None)
