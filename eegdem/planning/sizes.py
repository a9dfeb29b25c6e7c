"""How many samples a variant has, and of what shape, before any feature is stored."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from eegdem.evaluation.recipes import Single
from eegdem.planning.planner import VariantWork
from eegdem.settings.checks import measured_noise

if TYPE_CHECKING:
    import xarray as xr

_BYTES_PER_VALUE = 4


class Sizes:
    """Shapes come from running the measures on an epoch of noise."""

    def __init__(self, work: VariantWork) -> None:
        self._cohorts, self._job = work.cohorts, work.variant.job

    def trial_shape(self, single: Single) -> tuple[int, ...] | None:
        """The shape of a sample, for a user's own network to be tried on. Else None."""
        if not (single.is_network and single.model.plugin) or single.input.columns:
            return None
        shape = self._shape_of_an_epoch(single, with_plugins=True)
        return shape[1:] if shape else None

    def sample_bytes(self, single: Single, visits: Iterable[str]) -> int:
        """0 where a user's measure decides it."""
        from eegdem.features.pooling import window_starts

        if not (shape := self._shape_of_an_epoch(single, with_plugins=False)):
            return 0
        pool, samples = single.input.pool, 0
        for epochs in (self._epochs[visit] for visit in visits):
            count = shape[0] * (len(window_starts(epochs, pool)) if pool else epochs)
            samples += min(count, single.cap or count)
        return _BYTES_PER_VALUE * samples * math.prod(shape[1:])

    def feature_bytes(self, visits: Iterable[str], measures: Iterable[str]) -> int:
        """Of the built-in measures, before compression."""
        each_epoch = 0
        for name in measures:
            with suppress(Exception):  # the run names the fault
                each_epoch += self._noise([name], with_plugins=False)[name].nbytes
        return each_epoch * sum(self._epochs[visit] for visit in visits)

    @cached_property
    def _epochs(self) -> dict[str, int]:
        """At most how many each visit has."""
        settings, cohorts, counts = self._job.preprocessing, self._cohorts, {}
        longest = min(settings.middle_seconds or math.inf, settings.first_seconds or math.inf)
        for visit in cohorts.visits.itertuples():
            if not visit.files:
                export, _ = cohorts.origins[visit.cohort]
                counts[visit.id] = export.receipts[visit.slot]["epochs"]
                continue
            facts = [
                cohorts.cache.facts[file] for file in visit.files if file in cohorts.cache.facts
            ]
            length = settings.epoch_seconds
            each = (int(min(one.duration, longest) // length) if length else 1 for one in facts)
            counts[visit.id] = max(1, sum(each))
        return counts

    def _shape_of_an_epoch(self, single: Single, *, with_plugins: bool) -> tuple[int, ...] | None:
        """(sample, ...) of one epoch or window."""
        from eegdem.features.arrange import arrange

        with suppress(Exception):  # the run names the fault, with the recording that has it
            features = self._noise(single.input.measures, with_plugins=with_plugins)
            return arrange(features, single.input).values.shape
        return None

    def _noise(self, names: Iterable[str], *, with_plugins: bool) -> "xr.Dataset":
        features = self._job.features
        measured = [name for name in names if with_plugins or not features.measures[name].is_plugin]
        return measured_noise(
            features.with_only(measured), self._job.preprocessing, self._cohorts.channels
        )
