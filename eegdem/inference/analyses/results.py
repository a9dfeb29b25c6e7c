"""What each analysis finds, and its form as stored JSON.

An edge axis runs over the pairs of channels, row by row through a matrix's upper triangle.
"""

import itertools
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import scipy
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

Array = Annotated[np.ndarray, PlainValidator(np.asarray), PlainSerializer(np.ndarray.tolist)]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Analysis(_Record):
    """Its kind is its class's name in lower case."""

    def to_json(self) -> dict[str, Any]:
        return self.model_dump()

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return cls.model_validate(stored)


class OfMatrices(Analysis):
    channels: list[str]
    planes: list[str]

    @property
    def edges(self) -> list[str]:
        return edge_names(self.channels)


class Pair(_Record):
    first: str
    second: str


class Trace(_Record):
    """`data` is (channel, sample) in µV."""

    channels: list[str]
    sfreq: float
    data: Array


class Example(Analysis):
    """One epoch as recorded, as preprocessed, and as an image of (row, column, plane)."""

    subject: str
    onset: float
    recorded: Trace
    preprocessed: Trace
    planes: list[str]
    axes: dict[str, list[Any]]
    image: Array


class GroupSpectrum(_Record):
    mean: Array  # (channel, frequency)
    sem: Array  # (frequency), of the mean over channels
    scalp: dict[str, Array]  # by band: (channel)


class BandTest(_Record):
    band: str
    first: str
    second: str
    test: str
    p: float
    effect_size: float
    effect_measure: str
    shapiro_p: float
    levene_p: float


class Spectra(Analysis):
    axes: dict[str, list[Any]]
    groups: dict[str, GroupSpectrum]
    band_power: dict[str, dict[str, Array]]  # by band and group: (subject)
    tests: list[BandTest]


class EdgeTests(Pair):
    p: Array  # (plane, edge)


class Connectivity(OfMatrices):
    subjects: list[str]
    means: dict[str, Array]  # by group: (plane, edge)
    comparisons: list[EdgeTests]
    similarity: Array  # (plane, subject, subject)

    @cached_property
    def q(self) -> np.ndarray:
        """(comparison, plane, edge), with the false discovery rate controlled over all at once."""
        p = np.array([pair.p for pair in self.comparisons])
        return scipy.stats.false_discovery_control(p.ravel()).reshape(p.shape)


class Individuals(OfMatrices):
    subjects: list[str]
    groups: list[str]  # each subject's
    means: Array  # (subject, plane, edge)


class RankTests(Pair):
    signed_p: Array  # (plane, edge), negative where the first group ranks lower


class Profiles(OfMatrices):
    p: Array  # both (plane, edge)
    eta_squared: Array
    comparisons: list[RankTests]


class Graphs(Analysis):
    metrics: list[str]
    planes: list[str]
    groups: dict[str, Array]  # (subject, metric, plane)
    p: Array  # (metric, plane)


class Links(OfMatrices):
    shares: dict[str, Array]  # by group: (plane, edge), of the epochs in which it is not zero


class Discriminative(Analysis):
    features: list[str]
    p: Array


class Contrast(_Record):
    """One measure's features. A pairwise measure's run through the edges of each plane in turn."""

    features: list[str]
    is_pairwise: bool
    p: Array
    means: Array  # both (group, feature)
    sds: Array


class Contrasts(Analysis):
    groups: list[str]
    channels: list[str]
    measures: dict[str, Contrast]


class Markers(Analysis):
    visits: dict[str, dict[str, float | None]]  # by subject and column; None where there is none


def edge_names(channels: list[str]) -> list[str]:
    return ["-".join(pair) for pair in itertools.combinations(channels, 2)]
