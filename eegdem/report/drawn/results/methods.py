"""A methods text, from the settings of the cells that have results."""

from typing import Any

import eegdem
from eegdem.errors import listing
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn.page import Page
from eegdem.settings.grid import recipe_of


def add_methods(page: Page, results: JobResults) -> None:
    manifest, job = results.manifest, results.manifest.job
    cells = [outcome.cell for outcome in results.scored]
    singles = {single.name: single for cell in cells for single in recipe_of(job, cell).singles}
    measures = dict.fromkeys(name for own in singles.values() for name in own.input.measures)
    bands = listing(
        f"{name} {low:g}–{high:g} Hz" for name, (low, high) in job.features.bands.items()
    )
    used = dict.fromkeys(cell.protocol for cell in cells)
    protocols = " ".join(_protocol(name, job.protocols[name]) for name in used)
    page.section("Methods")
    page.text(
        f"{'Simulated recordings' if manifest.simulated else 'Recordings'} of "
        f"{len(manifest.subjects)} subjects were analysed on {len(manifest.channels)} channels "
        f"({listing(manifest.channels, 64)}) with eegdem {eegdem.__version__}. "
        f"{_preprocessing(job.preprocessing)} The models read "
        f"{listing(measures, 30) or 'nothing yet'}; the bands were {bands}. {protocols} "
        "Unless a protocol is marked leaky, scaling and every other fitted step saw training "
        "subjects only. A subject's score is the mean over its samples. Subject-level metrics "
        "pool the folds of a repeat and average the repeats. Their 95% intervals are Wilson's, at "
        "an effective number of subjects. That comes from the variance between subjects, which is "
        "doubled where test subjects also trained other folds' models. Cells were "
        "compared by paired t-tests on that variance. What the EEG tells beyond age and sex is the "
        "partial correlation of its held-out scores with the diagnosis. MMSE was never a feature."
    )
    rows = [
        {"cell": own.name, "samples_per_subject": own.cap or "all"}
        | {"model": _plain(own.model.model_dump()), "input": _plain(own.input.identity())}
        for own in singles.values()
    ]
    rows += [
        {"cell": name, "model": _plain(job.models[name].model_dump(exclude={"candidates"}))}
        for name in dict.fromkeys(cell.model for cell in cells)
        if job.models[name].kind in ("nested", "chain")
    ]
    if caps := sorted({own.cap for own in singles.values() if own.cap}):
        page.text(f"Some models saw at most {listing(caps)} evenly spaced samples of each subject.")
    page.table("settings", rows, "The settings that ran. provenance.json has all of them.")


def _preprocessing(own: PreprocessingSettings) -> str:
    low, high = own.bandpass
    steps = [f"band-passed at {low:g}–{high:g} Hz (zero-phase fourth-order Butterworth)"]
    if own.notch:
        steps.append(f"notched at {listing(f'{hertz:g}' for hertz in own.notch)} Hz")
    if own.asr_cutoff:
        steps.append(f"cleaned by artifact subspace reconstruction (cutoff {own.asr_cutoff:g})")
    if own.ica:
        how = "wavelet-enhanced ICA" if own.ica == "wavelet" else "ICA"
        steps.append(f"cleaned of eye and muscle components by {how} with ICLabel")
    if own.repair_channels:
        steps.append("repaired where a channel was noisy, stuck or clipped")
    if own.interpolate:
        steps.append("completed by spherical splines where a channel was unusable")
    if own.reference != "recorded":
        to = "the average" if own.reference == "average" else listing(own.reference)
        steps.append(f"re-referenced to {to}")
    text = f"Signals were {', '.join(steps)} and resampled to {own.sfreq:g} Hz."
    sentences = [
        own.rest_only and "Only eyes-closed rest was kept, as far as annotations mark it.",
        own.keep and f"Only the stretches annotated {listing(own.keep)} were kept.",
        own.drop and f"The stretches annotated {listing(own.drop)} were dropped.",
        own.middle_seconds
        and f"The middle {own.middle_seconds:g} s were kept, or all of a shorter recording.",
        own.filter_continuous and "Each band was filtered from the signal before it was cut.",
        own.epoch_seconds
        and f"Signals were cut into {own.epoch_seconds:g} s epochs. Those holding a discontinuity, "
        "a BAD annotation, missing samples, a flat stretch or a calibration signal were dropped.",
        own.restart_epochs
        and "Epochs started afresh after each discontinuity or dropped stretch, and the pieces "
        "between discontinuities were filtered separately.",
        own.reject_uv
        and f"An epoch was rejected if a channel exceeded {own.reject_uv:g} µV peak to peak.",
    ]
    return " ".join([text, *(str(sentence) for sentence in sentences if sentence)])


def _protocol(name: str, own: ProtocolSettings) -> str:
    split = {
        "loso": "left one subject out at a time",
        "kfold": f"used stratified {own.folds}-fold cross-validation over {own.unit}s",
        "holdout": f"held out {own.test_fraction:.0%} of each class's {own.unit}s",
        "external": "trained on one cohort and tested on another",
        "cohort": "left one cohort out at a time",
    }[own.split]
    repeats = f", {own.repeats} times" if own.repeats > 1 else ""
    leaks = f"; it is leaky, because {' and '.join(own.leaks)}" if own.leaks else ""
    moved = ", with each cohort's features moved to a common centre" * own.recentre
    return f"Protocol {name} {split}{repeats}{moved}{leaks}."


def _plain(settings: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return f"({_plain(value)})"
        return listing(value, 100) if isinstance(value, list | tuple) else str(value)

    return "; ".join(
        f"{name}: {text(own)}" for name, own in settings.items() if own not in (None, ())
    )
