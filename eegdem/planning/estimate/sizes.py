"""How many samples a job has, and of what shape, before any feature is stored."""

import time
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eegdem.evaluation.recipes import Single
from eegdem.features.inputs import InputSettings
from eegdem.planning.plan import Plan

if TYPE_CHECKING:
    import xarray as xr

_TRIAL_EPOCHS = 2
_LONGEST_TRIAL_SECONDS = 30.0


class Sizes:
    """Shapes and the measures' cost come from running them on a few seconds of noise."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._settings = plan, plan.job.preprocessing
        self._shapes: dict[str, tuple[int, tuple[int, ...]]] = {}
        facts = plan.intake.survey.facts
        self.durations = {
            subject.id: [facts[file].duration for file in subject.files if file in facts]
            for subject in plan.intake.subjects
        }

    def samples(self, single: Single, subjects: Iterable[str]) -> int:
        from eegdem.features.pooling import window_starts

        pool, each = single.input.pool, self._trial(single.input)[0]
        epochs = map(self._epochs, subjects)
        counts = (each * (len(window_starts(own, pool)) if pool else own) for own in epochs)
        return sum(min(count, single.cap or count) for count in counts)

    def shape(self, single: Single) -> tuple[int, ...]:
        return self._trial(single.input)[1]

    def measuring_seconds(self, subject: str) -> float:
        return self._features[1] * sum(self.durations[subject])

    def _epochs(self, subject: str) -> int:
        middle, length = self._settings.middle_seconds, self._settings.epoch_seconds
        first = self._settings.first_seconds
        used = (min(whole, middle or whole, first or whole) for whole in self.durations[subject])
        return max(1, sum(int(own // length) if length else 1 for own in used))

    def _trial(self, input: InputSettings) -> tuple[int, tuple[int, ...]]:
        """How many samples an epoch or window gives, and their shape."""
        from eegdem.features.arrange import arrange

        if (key := input.model_dump_json()) not in self._shapes:
            try:
                values = arrange(self._features[0].isel(epoch=[0]), input).values
                self._shapes[key] = len(values), values.shape[1:]
            except (KeyError, ValueError):  # a user's measure, or a fault that the run will name
                side, planes = len(self._plan.intake.channels), len(input.measures)
                is_flat = input.layout == "vector"
                self._shapes[key] = 1, (side * planes,) if is_flat else (side, side, planes)
        return self._shapes[key]

    @cached_property
    def _features(self) -> tuple["xr.Dataset", float]:
        """The built-in measures of noise, and the seconds that they take for each second of EEG."""
        import xarray as xr

        from eegdem.features.extract import extract_features
        from eegdem.preprocessing.epochs import Epochs

        features, channels = self._plan.job.features, self._plan.intake.channels
        own = {name: own for name, own in features.measures.items() if not own.is_plugin}
        built_in, rate = features.model_copy(update={"measures": own}), self._settings.sfreq
        length = min(self._settings.epoch_seconds or np.inf, _LONGEST_TRIAL_SECONDS)
        shape = _TRIAL_EPOCHS, len(channels), round(length * rate)
        noise = 20 * np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
        epochs = Epochs(noise, rate, channels, np.arange(_TRIAL_EPOCHS) * length)
        try:
            extract_features(epochs.part(slice(1)), built_in)  # the first call also imports
            started = time.thread_time()
            extracted = extract_features(epochs, built_in)
        except ValueError:
            return xr.Dataset(coords={"epoch": [0]}), 0.0
        return extracted, (time.thread_time() - started) / (_TRIAL_EPOCHS * length)
