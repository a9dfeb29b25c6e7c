"""What an analysis is given."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eegdem.evaluation.roster import Roster
from eegdem.features.feature import Bands
from eegdem.features.inputs import InputSettings
from eegdem.inference.group_tests import within_sites
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.settings import DataSettings

if TYPE_CHECKING:
    import xarray as xr

    from eegdem.features.arrange import Arranged


class Origin(NamedTuple):
    """A subject's first recording, and how it became epochs."""

    file: Path
    data: DataSettings
    channels: list[str]
    preprocessing: PreprocessingSettings


@dataclass(frozen=True)
class Study:
    """`features` yields the roster's subjects one at a time. `origin` is the first one's."""

    roster: Roster
    features: Iterable["xr.Dataset"]
    input: InputSettings
    bands: Bands
    origin: Origin | None = None

    @property
    def labels(self) -> np.ndarray:
        return np.array(self.roster.labels)

    def arranged(self, features: "xr.Dataset", layout: str) -> "Arranged":
        from eegdem.features.arrange import arrange

        return arrange(features, self.input.model_copy(update={"layout": layout}))

    def subject_means(
        self, layout: str, derive: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> tuple[np.ndarray, "Arranged"]:
        """Stack each subject's mean sample. The last subject's samples carry the labels."""
        means = []
        for features in self.features:
            arranged = self.arranged(features, layout)
            means.append(derive(arranged.values).mean(axis=0, dtype=float))
        return np.array(means), arranged

    def groups(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[self.labels == i] for i, name in enumerate(self.roster.classes)}

    def for_tests(self, values: np.ndarray) -> np.ndarray:
        """What a test of all groups compares, so that it cannot take a site for a diagnosis."""
        return within_sites(values, self.roster.sites)

    def pairs(self, values: np.ndarray) -> Iterator[tuple[str, str, list[np.ndarray]]]:
        """Each two groups' names, with their two sets of values and the sites of both in turn."""
        groups, sites = self.groups(values), self.groups(self.roster.sites)
        for a, b in itertools.combinations(groups, 2):
            yield a, b, [groups[a], groups[b], np.append(sites[a], sites[b])]
