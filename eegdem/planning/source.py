"""Read the samples of some visits from the feature store."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from eegdem.cohorts.visits import column
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.samples import Samples
from eegdem.features.inputs import InputSettings
from eegdem.inference.regression import Value, encoded
from eegdem.planning.sample_file import joined
from eegdem.store.features import Entry, FeatureStore
from eegdem.store.keys import digest

if TYPE_CHECKING:
    import xarray as xr

    from eegdem.features.arrange import Arranged

_CACHE_BYTES = 500 * 2**20
_samples_cache: OrderedDict[str, Samples] = OrderedDict()
_pooled_cache: dict[str, "Arranged"] = {}
_shared_names: dict[str, list[str]] = {}  # they outweigh a subject's values


@dataclass(frozen=True)
class Source:
    """Some measures of some visits. The last two fields say where they lie."""

    ids: tuple[str, ...]
    recordings: str  # a digest of the keys of their recordings
    measures: dict[str, str]  # the key of each
    columns: dict[str, list[Value]]  # of the table, with a value for each visit
    store: FeatureStore = field(compare=False)
    # As plain tuples, which travel to a worker faster.
    entries: tuple[tuple[str, int, str], ...] = field(compare=False)

    @classmethod
    def of(
        cls,
        visits: pd.DataFrame,
        measures: dict[str, str],
        store: FeatureStore,
        entries: Mapping[str, Entry],
        columns: Iterable[str] = (),
    ) -> Self:
        """Its key needs no `entries`, but it can be read only once each visit has one."""
        placed = (entries[name] for name in visits.id if name in entries)
        return cls(
            ids=tuple(visits.id),
            recordings=digest(visits.recordings.tolist()),
            measures=measures,
            columns={name: column(visits, name).tolist() for name in columns},
            store=store,
            entries=tuple((entry.subject, entry.slot, entry.key) for entry in placed),
        )

    def features(self, input: InputSettings) -> Iterator["xr.Dataset"]:
        """One visit at a time."""
        return (self.store.read(Entry(*entry), input.measures) for entry in self.entries)

    def samples(self, single: Single) -> Samples:
        """The samples of all visits, which a worker keeps for its next folds."""
        table = [self.columns[name] for name in single.input.columns]
        key = digest(self.entries, self._key_of(single.input, single.cap), single.is_network, table)
        if key not in _samples_cache:
            own = self._gathered(single) if single.input.measures else Samples.empty(len(self.ids))
            if table:
                own = own.with_columns(np.hstack([encoded(values) for values in table]))
            _samples_cache[key] = own
        _samples_cache.move_to_end(key)
        while _size(list(_samples_cache.values())[:-1]) > _CACHE_BYTES:
            _samples_cache.popitem(last=False)
        return _samples_cache[key]

    def visit_means(self, input: InputSettings, cap: int | None) -> Samples:
        """Each visit's mean sample. Only one visit's samples are in memory at a time."""
        means = []
        for part in self._arranged(input, cap):
            means.append(part.values.mean(axis=0, dtype=float))
        owners = np.arange(len(means))
        return Samples(np.array(means), owners, np.zeros_like(owners), part.names, part.axes)

    def _gathered(self, single: Single) -> Samples:
        epochs: list[np.ndarray] = []
        labels: dict[str, Any] = {}

        def each_visit() -> Iterator[np.ndarray]:
            for part in self._arranged(single.input, single.cap):
                epochs.append(part.epochs)
                labels.update(names=part.names, axes=part.axes)
                yield part.values

        if single.is_network and not single.input.columns:
            values = joined(each_visit(), self.store.path.parent)
        else:
            values = np.concatenate(list(each_visit()))
        owners = np.repeat(np.arange(len(epochs)), list(map(len, epochs)))
        return Samples(values, owners, np.concatenate(epochs), **labels)

    def _key_of(self, input: InputSettings, cap: int | None) -> str:
        return digest(
            [self.measures[name] for name in input.measures],
            input.model_dump(exclude={"columns"}),
            cap,
        )

    def _arranged(self, input: InputSettings, cap: int | None) -> Iterator["Arranged"]:
        """A pooled visit is small and slow to read, and is in several tasks, so it is kept."""
        from eegdem.features.arrange import arrange

        input_key = self._key_of(input, cap)
        for entry in (Entry(*entry) for entry in self.entries):
            if (key := entry.key + input_key) in _pooled_cache:
                yield _pooled_cache[key]
                continue
            arranged = arrange(self.store.read(entry, input.measures), input, cap)
            if input.pool and len(_pooled_cache) * arranged.values.nbytes < _CACHE_BYTES / 5:
                names = _shared_names.setdefault(digest(arranged.names), arranged.names)
                _pooled_cache[key] = arranged._replace(names=names)
            yield arranged


def _size(kept: Iterable[Samples]) -> int:
    return sum(samples.values.nbytes for samples in kept)
