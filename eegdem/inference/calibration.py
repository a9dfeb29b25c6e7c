"""Turn a model's scores into probabilities, and notice a subject unlike its training cohort."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

_SMALLEST_SCORE = 1e-4


@dataclass(frozen=True)
class Calibration:
    """softmax(slope · log score + offset), for classes that are equally likely beforehand."""

    slope: float
    offsets: list[float]

    @classmethod
    def fit(cls, labels: np.ndarray, scores: np.ndarray, repeats: int = 1) -> Self:
        """Fit to held-out subjects' scores. The slope stays at or above 0, so ranks never flip."""
        classes = scores.shape[1]
        counts = np.bincount(labels, minlength=classes)[labels, None]
        # Platt's softened targets: few subjects cannot justify certainty.
        targets = (np.eye(classes)[labels] * counts / repeats + 1) / (counts / repeats + classes)

        def loss(parameters: np.ndarray) -> float:
            logits = parameters[0] * _logarithm(scores) + parameters[1:]
            return float(-(targets * scipy.special.log_softmax(logits, axis=1) / counts).sum())

        bounds = [(0, 100), *[(-100, 100)] * classes]
        best = scipy.optimize.minimize(loss, np.eye(classes + 1)[0], bounds=bounds).x
        return cls(float(best[0]), best[1:].tolist())

    def apply(self, scores: np.ndarray) -> np.ndarray:
        return scipy.special.softmax(self.slope * _logarithm(scores) + self.offsets, axis=-1)


@dataclass(frozen=True)
class Familiarity:
    """A subject's distance is the root mean square of its features' z-scores."""

    mean: list[float]
    spread: list[float]
    limit: float

    @staticmethod
    def features_of(samples: np.ndarray) -> np.ndarray:
        """One subject's mean sample. A series averages to noise, so it gives its channels' SDs."""
        if samples.ndim == 3:
            return np.log(np.maximum(np.std(samples, axis=1).mean(axis=0, dtype=float), 1e-12))
        return np.mean(samples, axis=0, dtype=float).ravel()

    @classmethod
    def fit(cls, subjects: np.ndarray) -> Self:
        """Set the limit from each training subject's distance to the others."""
        distances = []
        for index, subject in enumerate(subjects):
            others = np.delete(subjects, index, axis=0)
            distances.append(_distance(subject, others.mean(axis=0), others.std(axis=0)))
        deviation = scipy.stats.median_abs_deviation(distances, scale="normal")
        limit = max(np.percentile(distances, 95), np.median(distances) + 4 * deviation)
        return cls(subjects.mean(axis=0).tolist(), subjects.std(axis=0).tolist(), float(limit))

    def distance(self, subject: np.ndarray) -> float:
        return _distance(subject, np.array(self.mean), np.array(self.spread))


def _distance(subject: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> float:
    varies = spread > 1e-9
    return float(np.sqrt(np.mean(((subject - mean)[varies] / spread[varies]) ** 2)))


def _logarithm(scores: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(scores, _SMALLEST_SCORE))
