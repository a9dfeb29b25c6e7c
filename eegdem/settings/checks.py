"""Find what follows from a job alone, before any recording is preprocessed."""

import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from eegdem import plugins
from eegdem.errors import InputError, Problem, listing, unknown
from eegdem.evaluation.cell import CellName
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.problems import reference_channels
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.settings.frequencies import check_resolution, filter_notes
from eegdem.settings.grid import check_layouts, singles_of
from eegdem.settings.job import Job

if TYPE_CHECKING:
    import xarray as xr

_WHOLE_RECORDING_SECONDS = 20.0
_LONGEST_TRIAL_SECONDS = 60.0


def check_job(job: Job, cells: Sequence[CellName]) -> tuple[list[Problem], list[Problem]]:
    """Return (problems, notes) about the settings that these cells use."""
    inputs, steps = _inputs(job, cells), job.preprocessing
    features = _features(job, inputs)
    problems, notes = check_resolution(features, steps.epoch_seconds, steps.sfreq)
    notes += filter_notes(features, steps.bandpass, steps.notch)
    narrowed = [
        where
        for where, input in inputs.items()
        if where.startswith("inputs.") and input.select.keys() & {"channel", "lobe"}
    ]
    if narrowed and (steps.reference == "average" or steps.cleans):
        cause = (
            f"`select` in {listing(narrowed, 4)} keeps fewer channels, but the reference or the "
            "cleaning has used them all, so this is no recording with fewer electrodes."
        )
        notes.append(Problem(cause, "For that, set data.channels.", kind="select"))
    return problems, [*notes, *_idle_settings(job, cells)]


def _idle_settings(job: Job, cells: Sequence[CellName]) -> Iterator[Problem]:
    """Name a setting that was written for a split or a step that the job never switches on."""
    for name in dict.fromkeys(cell.protocol for cell in cells):
        written = job.protocols[name].model_fields_set
        for setting, split in (("folds", "kfold"), ("test_fraction", "holdout")):
            if setting in written and "split" not in written:
                cause = "it has no effect, since one subject is left out at a time by default."
                yield Problem(cause, f"Add `split: {split}`.", f"protocols.{name}.{setting}")
    if "ica_threshold" in (written := job.preprocessing.model_fields_set) and "ica" not in written:
        yield Problem(
            "it has no effect without ICA.", "Set ica too.", "preprocessing.ica_threshold"
        )


def unusable_parts(job: Job, cells: Sequence[CellName]) -> list[Problem]:
    """The first model that lacks its layout, or plug-in that is not found. A plan raises these."""
    measures = _features(job, _inputs(job, cells)).measures.values()
    paths = [measure.function for measure in measures if measure.is_plugin]
    paths += filter(None, (single.model.plugin for single in singles_of(job, cells)))
    try:
        check_layouts(job, cells)
        for path in dict.fromkeys(paths):
            plugins.source_digest(path)
    except InputError as error:
        return error.problems
    return []


def try_on_noise(job: Job, cells: Sequence[CellName], channels: Sequence[str]) -> list[Problem]:
    """Take an epoch of noise through the measures, the inputs and the models' layers.

    A user's measure is not called, so an input that reads one is tried once features are stored.
    """
    inputs, measured, problems = _inputs(job, cells), {}, []
    features, steps = _features(job, inputs), job.preprocessing
    if check_resolution(features, steps.epoch_seconds, steps.sfreq)[0]:
        return []  # `check_job` says it better
    seconds = steps.epoch_seconds or _WHOLE_RECORDING_SECONDS
    reference = _reference(steps, channels)
    for name, measure in features.measures.items():
        if measure.is_plugin:
            continue
        try:
            measured[name] = measured_noise(features.with_only([name]), steps, channels)[name]
        except (ValueError, IndexError, ZeroDivisionError) as error:
            cause = f"it cannot be computed on epochs of {seconds:g} s at {steps.sfreq:g} Hz"
            reason = error.problems[0].cause if isinstance(error, InputError) else str(error)
            remedy = "Correct its options, or preprocessing.epoch_seconds or .sfreq."
            if len(reference) == 1:
                remedy = f"preprocessing.reference makes {reference[0]} zero: use the average. "
                remedy += "Or correct the measure's options."
            where = f"features.measures.{name}"
            problems.append(Problem(f"{cause} ({reason.rstrip('.')}).", remedy, where))
    shapes = {}
    for where, input in inputs.items():
        try:
            shapes[where] = _sample_shape(input, measured, channels)
        except InputError as error:
            problems += error.at(where).problems
    return list(dict.fromkeys([*problems, *_misfits(job, cells, shapes)]))


def _inputs(job: Job, cells: Sequence[CellName]) -> dict[str, InputSettings]:
    """The inputs in use by their dotted names. An analysis reads its input without the layout."""
    used = [single.input for single in singles_of(job, cells)]
    inputs = {f"inputs.{name}": input for name, input in job.inputs.items() if input in used}
    return inputs | {
        f"analyses.{kind}": input.model_copy(update={"layout": "vector"})
        for kind, input in job.analyses.items()
        if input
    }


def _features(job: Job, inputs: dict[str, InputSettings]) -> FeatureSettings:
    used = {name for input in inputs.values() for name in input.measures}
    return job.features.extracted_for(used)


def measured_noise(
    features: FeatureSettings, steps: PreprocessingSettings, channels: Sequence[str]
) -> "xr.Dataset":
    """The measures of one epoch of noise, which show their axes and sizes."""
    measures = features.measures.values()
    seconds = steps.epoch_seconds or _WHOLE_RECORDING_SECONDS
    has_plugin = any(measure.is_plugin for measure in measures)
    if not (has_plugin or any(measure.grows_with_epoch for measure in measures)):
        seconds = min(seconds, _LONGEST_TRIAL_SECONDS)
    measure = _measured.__wrapped__ if has_plugin else _measured  # a plug-in may have been edited
    return measure(
        features=features.model_dump_json(),
        samples=round(seconds * steps.sfreq) + steps.epoch_endpoint,
        sfreq=steps.sfreq,
        channels=tuple(channels),
        reference=_reference(steps, channels),
    )


def _reference(steps: PreprocessingSettings, channels: Sequence[str]) -> tuple[str, ...]:
    return () if steps.reference == "recorded" else tuple(reference_channels(steps, channels))


@lru_cache(maxsize=64)  # a job's variants share most of their measures
def _measured(
    features: str, samples: int, sfreq: float, channels: tuple[str, ...], reference: tuple[str, ...]
) -> "xr.Dataset":
    from eegdem.features.extract import extract_features

    noise = 20 * np.random.default_rng(0).standard_normal((1, len(channels), samples), np.float32)
    if (is_reference := np.isin(channels, reference)).any():
        noise -= noise[:, is_reference].mean(axis=1, keepdims=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        epochs = Epochs(noise, sfreq, channels, np.zeros(1))
        return extract_features(epochs, FeatureSettings.model_validate_json(features)).fillna(0)


def _sample_shape(
    input: InputSettings, measured: dict[str, "xr.DataArray"], channels: Sequence[str]
) -> tuple[int, ...] | None:
    import xarray as xr

    from eegdem.features.arrange import arrange

    if not input.measures:
        return None
    if measured.keys() >= set(input.measures):
        features = xr.Dataset({name: measured[name] for name in input.measures})
        return arrange(features, input).values.shape[1:]
    if absent := [name for name in input.select.get("channel", ()) if name not in channels]:
        raise InputError(f"an input selects an {unknown('channel', absent[0], channels)}")
    return None


def _misfits(
    job: Job, cells: Sequence[CellName], shapes: dict[str, tuple[int, ...] | None]
) -> Iterator[Problem]:
    for single in singles_of(job, (cell for cell in cells if cell.task not in job.targets)):
        input = next(name for name, other in job.inputs.items() if other == single.input)
        model = next(name for name, other in job.models.items() if other is single.model)
        try:
            if shape := shapes.get(f"inputs.{input}"):
                single.model.check_samples(shape)
        except InputError as error:
            yield from error.at(f"models.{model}.layers, on inputs.{input}").problems
