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
    measures = dict.fromkeys(name for single in singles.values() for name in single.input.measures)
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
        {"cell": single.name, "samples_per_subject": single.cap or "all"}
        | {"model": _plain(single.model.model_dump()), "input": _plain(single.input.identity())}
        for single in singles.values()
    ]
    rows += [
        {"cell": name, "model": _plain(job.models[name].model_dump(exclude={"candidates"}))}
        for name in dict.fromkeys(cell.model for cell in cells)
        if job.models[name].kind in ("nested", "chain")
    ]
    if caps := sorted({single.cap for single in singles.values() if single.cap}):
        page.text(f"Some models saw at most {listing(caps)} evenly spaced samples of each subject.")
    page.table("settings", rows, "The settings that ran. provenance.json has all of them.")


def _preprocessing(settings: PreprocessingSettings) -> str:
    low, high = settings.bandpass
    steps = [f"band-passed at {low:g}–{high:g} Hz (zero-phase fourth-order Butterworth)"]
    if settings.notch:
        steps.append(f"notched at {listing(f'{hertz:g}' for hertz in settings.notch)} Hz")
    if settings.asr_cutoff:
        steps.append(
            f"cleaned by artifact subspace reconstruction (cutoff {settings.asr_cutoff:g})"
        )
    if settings.ica:
        how = "wavelet-enhanced ICA" if settings.ica == "wavelet" else "ICA"
        steps.append(f"cleaned of eye and muscle components by {how} with ICLabel")
    if settings.repair_channels:
        steps.append("repaired where a channel was noisy, stuck or clipped")
    if settings.interpolate:
        steps.append("completed by spherical splines where a channel was unusable")
    if settings.reference != "recorded":
        to = "the average" if settings.reference == "average" else listing(settings.reference)
        steps.append(f"re-referenced to {to}")
    text = f"Signals were {', '.join(steps)} and resampled to {settings.sfreq:g} Hz."
    sentences = [
        settings.rest_only and "Only eyes-closed rest was kept, as far as annotations mark it.",
        settings.keep and f"Only the stretches annotated {listing(settings.keep)} were kept.",
        settings.drop and f"The stretches annotated {listing(settings.drop)} were dropped.",
        settings.first_seconds
        and f"Each recording was ended after {settings.first_seconds:g} s of usable signal.",
        settings.middle_seconds
        and f"The middle {settings.middle_seconds:g} s were kept, or all of a shorter recording.",
        settings.filter_continuous and "Each band was filtered from the signal before it was cut.",
        settings.epoch_seconds
        and f"Signals were cut into {settings.epoch_seconds:g} s epochs. Those holding a "
        "discontinuity, a BAD annotation, missing samples, a flat stretch or a calibration "
        "signal were dropped.",
        settings.restart_epochs
        and "Epochs started afresh after each discontinuity or dropped stretch, and the pieces "
        "between discontinuities were filtered separately.",
        settings.reject_uv
        and f"An epoch was rejected if a channel exceeded {settings.reject_uv:g} µV peak to peak.",
    ]
    return " ".join([text, *(str(sentence) for sentence in sentences if sentence)])


def _protocol(name: str, protocol: ProtocolSettings) -> str:
    split = {
        "loso": "left one subject out at a time",
        "kfold": f"used stratified {protocol.folds}-fold cross-validation over {protocol.unit}s",
        "holdout": f"held out {protocol.test_fraction:.0%} of each class's {protocol.unit}s",
        "external": "trained on one cohort and tested on another",
        "cohort": "left one cohort out at a time",
    }[protocol.split]
    repeats = f", {protocol.repeats} times" if protocol.repeats > 1 else ""
    leaks = f"; it is leaky, because {' and '.join(protocol.leaks)}" if protocol.leaks else ""
    moved = ", with each cohort's features moved to a common centre" * protocol.recentre
    return f"Protocol {name} {split}{repeats}{moved}{leaks}."


def _plain(settings: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return f"({_plain(value)})"
        return listing(value, 100) if isinstance(value, list | tuple) else str(value)

    return "; ".join(
        f"{name}: {text(value)}" for name, value in settings.items() if value not in (None, ())
    )
