"""Say why a recording cannot be preprocessed, and what a user should know if it can."""

from collections.abc import Sequence

import numpy as np

from eegdem.errors import listing
from eegdem.preprocessing import stretches
from eegdem.preprocessing.selection import Selection, select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings import checks
from eegdem.recordings.annotations import state_of
from eegdem.recordings.channels import eeg_name, scalp_name
from eegdem.recordings.facts import Facts

SLOWEST_HZ = 16


def recording_problems(
    facts: Facts,
    channels: Sequence[str],
    settings: PreprocessingSettings,
    top_hz: float = 0.0,
    *,
    section: str = "data",
    interpolate_with: str = checks.INTERPOLATE_WITH,
) -> list[str]:
    """Say why a recording cannot be preprocessed, for bands that reach up to `top_hz`."""
    problems = checks.channel_problems(
        facts, channels, settings.interpolate, section, interpolate_with
    )
    has_channels = not problems
    problems += checks.amplitude_problems(facts, channels, section)
    if facts.sfreq <= 2 * top_hz or facts.sfreq < SLOWEST_HZ:
        top_hz = max(top_hz, SLOWEST_HZ / 2)
        problems.append(
            f"sampled at {facts.sfreq:g} Hz, too slowly for bands up to {top_hz:g} Hz. "
            f"Export it at over {2 * top_hz:g} Hz, or lower the job's bands."
        )
    if facts.sfreq < SLOWEST_HZ:
        return problems
    chosen = select(facts, channels, settings)
    if not len(chosen.grid.starts) or chosen.grid.length < settings.sfreq:
        problems.append(_no_epoch(facts, channels, chosen, settings, section))
    if absent := [name for name in reference_channels(settings, channels) if name not in channels]:
        problems.append(f"reference {listing(absent)} is not in data.channels. Choose another.")
    if not has_channels:
        return problems
    if len(chosen.interpolated) > len(channels) / 2:
        problems.append(
            f"channel {_with_reasons(chosen.interpolated)} cannot be repaired from so few others. "
            f"Exclude its subject with --set {section}.exclude=ID."
        )
    unplaced = [name for name in channels if not scalp_name(name)]
    if unplaced and (settings.ica or chosen.interpolated):
        need = "ICA" if settings.ica else f"interpolating {_with_reasons(chosen.interpolated)}"
        problems.append(
            f"{need} needs positions, and {listing(unplaced)} have no 10-05 name. Map the cap to "
            f"10-20 sites with {section}.cap and data.channels=10-20, or list the channels to use."
        )
    return problems


def recording_notes(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings, *, section: str = "data"
) -> list[str]:
    """What was assumed, mended or left as it is in a recording that can be preprocessed."""
    notes = general_notes(facts, channels, settings, section)
    if kept := kept_suspects(facts, channels, settings):
        notes.append(f"uses {_with_reasons(kept)}. {REPAIR_REMEDY}")
    return notes


REPAIR_REMEDY = "To mend them, pass --set preprocessing.repair_channels=true."


def kept_suspects(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings
) -> dict[str, str]:
    return {} if settings.repair_channels else checks.suspect_channels(facts, channels)


def general_notes(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings, section: str
) -> list[str]:
    """All of `recording_notes` but the suspect channels, which a cohort lists in one note."""
    chosen = select(facts, channels, settings)
    notes = [*facts.notes, *checks.amplitude_warnings(facts, channels, section)]
    notes += checks.reference_warnings(facts)
    notes += map(str, stretches.annotation_notes(facts, channels, settings))
    if facts.reference in channels:
        notes.append(f"{facts.reference} is taken as the recorded reference, and so as zero.")
    if chosen.interpolated:
        notes.append(f"interpolating {_with_reasons(chosen.interpolated)}.")
    if facts.calibration:
        seconds = sum(stop - start for start, stop in facts.calibration)
        notes.append(f"dropping {seconds:.0f} s of calibration signal, the same on all channels.")
    if any(name in facts.nan_spans for name in chosen.bridged):
        notes.append("dropping the epochs that hold NaN samples.")
    suspects = checks.suspect_channels(facts, channels) if settings.repair_channels else {}
    if brief := {name: why for name, why in suspects.items() if name not in chosen.interpolated}:
        notes.append(f"dropping the epochs in which a channel fails: {_with_reasons(brief)}.")
    if pooled := _pooled_states(facts, chosen, settings):
        notes.append(
            f"using stretches that are not eyes-closed rest: {listing(pooled)}. Pass --set "
            "preprocessing.rest_only=true, or name annotations in preprocessing.keep or .drop."
        )
    seconds = facts.duration - sum(stop - start for start, stop in chosen.left_out)
    if seconds < (settings.first_seconds or 0) - 1:
        notes.append(f"it has only {seconds:.0f} s of usable rest for preprocessing.first_seconds.")
    if facts.sfreq < 2 * settings.bandpass[1]:
        notes.append(f"at {facts.sfreq:g} Hz it lacks the top of the job's band-pass.")
    return notes


def reference_channels(settings: PreprocessingSettings, channels: Sequence[str]) -> Sequence[str]:
    if isinstance(settings.reference, str):
        return channels
    return [eeg_name(label) or label for label in settings.reference]


def _pooled_states(facts: Facts, chosen: Selection, settings: PreprocessingSettings) -> list[str]:
    """The states other than rest that reach an epoch, unless the job asks for them."""
    grid, states = chosen.grid, set()
    if not (facts.annotations and len(grid.starts) and grid.length):
        return []
    if settings.epoch_seconds:
        begins, length = grid.starts / settings.sfreq, settings.epoch_seconds
    else:
        begins, length = (grid.starts[0] + grid.offsets) / settings.sfreq, 0.0
    slack = 1.5 / settings.sfreq
    for stretch in stretches.stretches_of(facts, settings):
        if stretch.state in (None, stretches.CLOSED, *map(state_of, settings.keep)):
            continue
        if np.any((begins < stretch.stop - slack) & (begins + length > stretch.start + slack)):
            states.add(str(stretch.state))
    return sorted(states)


def _no_epoch(
    facts: Facts,
    channels: Sequence[str],
    chosen: Selection,
    settings: PreprocessingSettings,
    section: str,
) -> str:
    exclude = f"exclude its subject with --set {section}.exclude=ID."
    texts = list(dict.fromkeys(text for _, _, text in facts.annotations))
    if settings.keep and not any(stretches.matches(text, settings.keep) for text in texts):
        return (
            f"no usable epoch: preprocessing.keep matches none of its annotations "
            f"({listing(texts, 8) or 'it has none'}). Correct the setting, or {exclude}"
        )
    if cause := stretches.exclusion_by_annotations(facts, channels, settings):
        return (
            f"no usable epoch: {cause} Correct the annotations, change preprocessing.rest_only, "
            f".keep or .drop, or {exclude}"
        )
    if facts.is_epoched:
        longest = np.diff([0, *chosen.cuts, facts.duration]).max()
        if settings.epoch_seconds and longest < settings.epoch_seconds:
            return (
                f"no usable epoch: it is cut into trials of {longest:g} s. Shorten "
                f"preprocessing.epoch_seconds to that, or {exclude}"
            )
    causes = "a boundary, a BAD annotation, NaN, calibration or a flat stretch"
    causes += ", or lie outside the chosen stretches" * settings.selects_by_annotation
    can_restart = chosen.grid.dropped and not (settings.restart_epochs or facts.is_epoched)
    return (
        f"no usable epoch: it lasts {facts.duration:.1f} s, and {chosen.grid.dropped} epochs hold "
        f"{causes}. Shorten preprocessing.epoch_seconds, "
        f"{'set preprocessing.restart_epochs, ' * bool(can_restart)}remove the file, or {exclude}"
    )


def _with_reasons(channels: dict[str, str]) -> str:
    return listing((f"{name} ({reason})" for name, reason in channels.items()), 30)
