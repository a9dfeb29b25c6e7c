"""How many samples a job has, and of what shape, before any feature is stored."""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eegdem.evaluation.recipes import Single
from eegdem.features.inputs import InputSettings
from eegdem.planning.plan import Plan

if TYPE_CHECKING:
    import xarray as xr

    from eegdem.preprocessing.epochs import Epochs

_TRIAL_EPOCHS = 2
_LONGEST_TRIAL_SECONDS = 30.0
_BYTES_PER_VALUE = 4


class Sizes:
    """Shapes and the measures' cost come from running them on a few seconds of noise."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._settings = plan, plan.job.preprocessing
        self._shapes: dict[str, tuple[int, ...] | None] = {}
        facts = plan.intake.survey.facts
        self.durations = {
            subject.id: [facts[file].duration for file in subject.files if file in facts]
            for subject in plan.intake.subjects
        } | {name: [exported.seconds] for name, exported in plan.intake.exported.items()}

    def samples(self, single: Single, subjects: Iterable[str]) -> int:
        from eegdem.features.pooling import window_starts

        pool, each = single.input.pool, self._of_one_epoch(single.input)[0]
        counts = (
            each * (len(window_starts(epochs, pool)) if pool else epochs)
            for epochs in map(self._epochs, subjects)
        )
        return sum(min(count, single.cap or count) for count in counts)

    def shape(self, single: Single) -> tuple[int, ...]:
        return self._of_one_epoch(single.input)[1:]

    def trial_shape(self, single: Single) -> tuple[int, ...] | None:
        """The exact shape of a sample, for a user's own network to be tried on. Else None."""
        if not (single.is_network and single.model.plugin):
            return None
        shape = self._arranged_shape(single.input, with_plugins=True)
        return shape[1:] if shape else None

    def sample_bytes(self, single: Single, subjects: Iterable[str]) -> int:
        return _BYTES_PER_VALUE * self.samples(single, subjects) * math.prod(self.shape(single))

    def feature_bytes(self, subject: str) -> int:
        """Of the built-in measures, before compression."""
        features = self._features[0].isel(epoch=0)
        return self._epochs(subject) * sum(measure.nbytes for measure in features.values())

    def measuring_seconds(self, subject: str) -> float:
        return self._features[1] * sum(self.durations[subject])

    def _epochs(self, subject: str) -> int:
        middle, length = self._settings.middle_seconds, self._settings.epoch_seconds
        first = self._settings.first_seconds
        used = (min(whole, middle or whole, first or whole) for whole in self.durations[subject])
        return max(1, sum(int(seconds // length) if length else 1 for seconds in used))

    def _of_one_epoch(self, input: InputSettings) -> tuple[int, ...]:
        """(sample, ...) of one epoch or window, or a guess where a user's measure decides it."""
        side, planes = len(self._plan.intake.channels), len(input.measures)
        guess = (1, side, side, planes) if input.gives_images else (1, side * planes)
        return self._arranged_shape(input, with_plugins=False) or guess

    def _arranged_shape(self, input: InputSettings, with_plugins: bool) -> tuple[int, ...] | None:
        from eegdem.features.arrange import arrange

        if (key := f"{input.model_dump_json()} {with_plugins}") not in self._shapes:
            self._shapes[key] = None
            with suppress(Exception):  # the run names the fault, with the recording that has it
                features = self._features[0]
                if with_plugins and not set(input.measures) <= set(features):
                    features = self._extracted(self._noise, input.measures)
                self._shapes[key] = arrange(features.isel(epoch=[0]), input).values.shape
        return self._shapes[key]

    @cached_property
    def _features(self) -> tuple["xr.Dataset", float]:
        """The built-in measures of noise, and the seconds that they take for each second of EEG."""
        import xarray as xr

        measures, epochs = self._plan.job.features.measures, self._noise
        built_in = [name for name, measure in measures.items() if not measure.is_plugin]
        try:
            self._extracted(epochs.part(slice(1)), built_in)  # the first call also imports
            started = time.thread_time()
            extracted = self._extracted(epochs, built_in)
        except ValueError:
            return xr.Dataset(coords={"epoch": [0]}), 0.0
        seconds = _TRIAL_EPOCHS * epochs.data.shape[-1] / epochs.sfreq
        return extracted, (time.thread_time() - started) / seconds

    def _extracted(self, epochs: "Epochs", names: Iterable[str]) -> "xr.Dataset":
        from eegdem.features.extract import extract_features

        features = self._plan.job.features
        measures = {name: features.measures[name] for name in names}
        return extract_features(epochs, features.model_copy(update={"measures": measures}))

    @cached_property
    def _noise(self) -> "Epochs":
        """Long epochs are cut short, unless a measure's size follows their length."""
        from eegdem.preprocessing.epochs import Epochs

        settings, channels = self._settings, self._plan.intake.channels
        seconds = settings.epoch_seconds or _LONGEST_TRIAL_SECONDS
        measures = self._plan.job.features.measures.values()
        if not any(measure.grows_with_epoch or measure.is_plugin for measure in measures):
            seconds = min(seconds, _LONGEST_TRIAL_SECONDS)
        length = round(seconds * settings.sfreq) + settings.epoch_endpoint
        noise = np.random.default_rng(0).standard_normal((_TRIAL_EPOCHS, len(channels), length))
        onsets = np.arange(_TRIAL_EPOCHS) * seconds
        return Epochs(20 * noise.astype(np.float32), settings.sfreq, channels, onsets)
