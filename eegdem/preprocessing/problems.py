"""Say why a recording cannot be preprocessed, and what a user should know if it can."""

from collections.abc import Iterator, Sequence

import numpy as np

from eegdem import phrasing
from eegdem.errors import Problem, listing
from eegdem.preprocessing import stretches
from eegdem.preprocessing.cleaning import iclabel_notes
from eegdem.preprocessing.selection import Selection, select, states_in_use
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings import checks
from eegdem.recordings.annotations import CLOSED, state_of
from eegdem.recordings.channels import eeg_name, scalp_name
from eegdem.recordings.facts import Facts

SLOWEST_HZ = 16
NOT_REST = "not rest"


def recording_problems(
    facts: Facts,
    channels: Sequence[str],
    settings: PreprocessingSettings,
    top_hz: float = 0.0,
    *,
    section: str = "data",
    interpolate_with: str = "",
) -> list[Problem]:
    """Say why a recording cannot be preprocessed, for bands that reach up to `top_hz`."""
    problems = checks.channel_problems(
        facts, channels, settings.interpolate, section, interpolate_with
    )
    has_channels = not problems
    problems += checks.amplitude_problems(facts, channels, section)
    if facts.sfreq <= 2 * top_hz or facts.sfreq < SLOWEST_HZ:
        top_hz = max(top_hz, SLOWEST_HZ / 2)
        cause = f"sampled at {facts.sfreq:g} Hz, too slowly for bands up to {top_hz:g} Hz."
        remedy = f"Export it at over {2 * top_hz:g} Hz, or lower the job's bands."
        problems.append(Problem(cause, remedy))
    if facts.sfreq < SLOWEST_HZ:
        return problems
    chosen = select(facts, channels, settings)
    if not len(chosen.grid.starts) or chosen.grid.length < settings.sfreq:
        cause, remedy = _why_no_epoch(facts, channels, chosen, settings)
        remedy = f"{remedy}, or {_exclude(section)}."
        problems.append(Problem(f"no usable epoch: {cause}", remedy, kind="no epoch"))
    if absent := [name for name in reference_channels(settings, channels) if name not in channels]:
        cause = f"reference {listing(absent)} is not in data.channels."
        problems.append(Problem(cause, "Choose another preprocessing.reference."))
    if not has_channels:
        return problems
    if len(chosen.interpolated) > len(channels) / 2:
        cause = (
            f"channel {_with_reasons(chosen.interpolated)} cannot be repaired from so few others."
        )
        problems.append(Problem(cause, f"Use fewer channels, or {_exclude(section)}."))
    unplaced = [name for name in channels if not scalp_name(name)]
    if unplaced and (settings.runs_ica or chosen.interpolated):
        need = "ICA" if settings.runs_ica else f"interpolating {_with_reasons(chosen.interpolated)}"
        problems.append(
            Problem(
                f"{need} needs positions, and {listing(unplaced)} have no 10-05 name.",
                f"Map the cap to 10-20 sites with {section}.cap and data.channels=10-20, or list "
                "the channels to use.",
            )
        )
    return problems


def recording_notes(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings, *, section: str = "data"
) -> list[Problem]:
    """What was assumed, mended or left as it is in a recording that can be preprocessed."""
    notes = general_notes(facts, channels, settings, section)
    if kept := kept_suspects(facts, channels, settings):
        notes.append(Problem(f"uses {_with_reasons(kept)}.", repair_remedy()))
    return notes


def repair_remedy() -> str:
    return f"To mend them, pass {phrasing.setting('preprocessing.repair_channels', True)}."


def kept_suspects(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings
) -> dict[str, str]:
    return {} if settings.repair_channels else checks.suspect_channels(facts, channels)


def general_notes(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings, section: str
) -> list[Problem]:
    """All of `recording_notes` but the suspect channels, which a cohort lists in one note."""
    chosen = select(facts, channels, settings)
    notes = [*map(Problem, facts.notes), *checks.amplitude_warnings(facts, channels, section)]
    notes += checks.reference_warnings(facts)
    notes += stretches.annotation_notes(facts, channels, settings)
    notes += [
        Problem(cause, kind=kind) for kind, cause in _mended(facts, channels, chosen, settings)
    ]
    if unrested := rest_note(facts, chosen, settings):
        notes.append(unrested)
    seconds = facts.duration - sum(stop - start for start, stop in chosen.left_out)
    if seconds < (settings.first_seconds or 0) - 1 and not settings.middle_seconds:
        cause = f"it has only {seconds:.0f} s of usable rest for preprocessing.first_seconds."
        notes.append(Problem(cause))
    if facts.sfreq < 2 * settings.bandpass[1]:
        notes.append(Problem(f"at {facts.sfreq:g} Hz it lacks the top of the job's band-pass."))
    if settings.runs_ica:
        notes += iclabel_notes(facts, len(channels) - len(chosen.interpolated), seconds, settings)
    return notes


def rest_note(facts: Facts, chosen: Selection, settings: PreprocessingSettings) -> Problem | None:
    """A note if an epoch holds a state that is neither rest nor named by `keep`."""
    expected = {CLOSED, *map(state_of, settings.keep)}
    others = [state for state in states_in_use(facts, chosen, settings) if state not in expected]
    if not others:
        return None
    if not any(state_of(text) in others for _, _, text in facts.annotations):
        cause = f"by its name or description, it is not eyes-closed rest but {listing(others)}."
        return Problem(cause, "Leave it out, unless that state is what you study.", kind=NOT_REST)
    return Problem(
        f"using stretches that are not eyes-closed rest: {listing(others)}.",
        f"Pass {phrasing.setting('preprocessing.rest_only', True)}, or name annotations in "
        "preprocessing.keep or .drop.",
        kind=NOT_REST,
    )


def _mended(
    facts: Facts, channels: Sequence[str], chosen: Selection, settings: PreprocessingSettings
) -> Iterator[tuple[str, str]]:
    """The kind and the wording of each thing that is assumed, interpolated or dropped."""
    if facts.reference in channels:
        yield "reference", f"{facts.reference} is taken as the recorded reference, and so as zero."
    if chosen.interpolated:
        yield "interpolated", f"interpolating {_with_reasons(chosen.interpolated)}."
    if facts.calibration:
        seconds = sum(stop - start for start, stop in facts.calibration)
        yield (
            "calibration",
            f"dropping {seconds:.0f} s of calibration signal, the same on all channels.",
        )
    if facts.dropouts:
        yield "flat stretches", f"dropping the epochs in which {_flat_stretches(facts)}."
    if settings.cleans and facts.amplifier_noise:
        seconds = sum(stop - start for start, stop in facts.amplifier_noise)
        yield "amplifier noise", f"dropping {seconds:.0f} s of mere amplifier noise."
    if any(name in facts.nan_spans for name in chosen.bridged):
        yield "missing samples", "dropping the epochs that hold NaN samples."
    suspects = checks.suspect_channels(facts, channels) if settings.repair_channels else {}
    if brief := {name: why for name, why in suspects.items() if name not in chosen.interpolated}:
        yield (
            "brief faults",
            f"dropping the epochs in which a channel fails: {_with_reasons(brief)}.",
        )


def reference_channels(settings: PreprocessingSettings, channels: Sequence[str]) -> Sequence[str]:
    if isinstance(settings.reference, str):
        return channels
    return [eeg_name(label) or label for label in settings.reference]


def _why_no_epoch(
    facts: Facts, channels: Sequence[str], chosen: Selection, settings: PreprocessingSettings
) -> tuple[str, str]:
    """The cause, and the start of a remedy."""
    texts = list(dict.fromkeys(text for _, _, text in facts.annotations))
    if settings.keep and not any(stretches.matches(text, settings.keep) for text in texts):
        annotations = listing(texts, 8) or "it has none"
        cause = f"preprocessing.keep matches none of its annotations ({annotations})."
        return cause, "Correct the setting"
    if cause := stretches.exclusion_by_annotations(facts, channels, settings):
        return cause, "Correct the annotations, change preprocessing.rest_only, .keep or .drop"
    if facts.is_epoched:
        longest = np.diff([0, *chosen.cuts, facts.duration]).max()
        if settings.epoch_seconds and longest < settings.epoch_seconds:
            cause = f"it is cut into trials of {longest:g} s."
            return cause, "Shorten preprocessing.epoch_seconds to that"
    if len(facts.dropouts) > max(1, chosen.grid.dropped / 2):
        cause = f"{_flat_stretches(facts)}, as when a recorder pads its records or loses its link."
        return cause, "Export it without them"
    causes = "a boundary, a BAD annotation, NaN, calibration or a flat stretch"
    if settings.selects_by_annotation and facts.annotations:
        causes += ", or lie outside the chosen stretches"
    remedies = ["Shorten preprocessing.epoch_seconds"]
    if settings.first_seconds:
        remedies.append("raise preprocessing.first_seconds")
    if chosen.grid.dropped and not (settings.restart_epochs or facts.is_epoched):
        remedies.append("set preprocessing.restart_epochs")
    remedies.append("remove the file")
    cause = f"it lasts {facts.duration:.1f} s, and {chosen.grid.dropped} epochs hold {causes}."
    return cause, ", ".join(remedies)


def _flat_stretches(facts: Facts) -> str:
    seconds = sum(stop - start for start, stop in facts.dropouts)
    if len(facts.dropouts) == 1:
        return f"all channels are flat for {seconds:.3g} s"
    return f"all channels are flat in {len(facts.dropouts)} stretches, for {seconds:.3g} s in all"


def _exclude(section: str) -> str:
    return f"exclude its subject with {phrasing.setting(f'{section}.exclude', 'ID')}"


def _with_reasons(channels: dict[str, str]) -> str:
    return listing((f"{name} ({reason})" for name, reason in channels.items()), 30)
