"""Fit a linear model to everyone, and store its activation pattern for each measure."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recentring import recentred
from eegdem.evaluation.recipes import Chain, Nested, Recipe, Single
from eegdem.evaluation.roster import Samples
from eegdem.evaluation.splits import model_seed
from eegdem.inference.patterns import correlations, outputs
from eegdem.store import keys
from eegdem.tasks.results import FeatureReadingTask


def patterns_key(cell_key: str) -> str:
    return keys.digest(keys.ALGORITHM_VERSIONS["analyses"], "patterns", cell_key)


def has_patterns(recipe: Recipe) -> bool:
    """A choice among networks is left out, since it would train them all once more."""
    if isinstance(recipe, Chain) or any(single.is_network for single in recipe.singles):
        return False
    return any(single.model.has_linear_weights for single in recipe.singles)


@dataclass(frozen=True)
class PatternsTask(FeatureReadingTask):
    recipe: Recipe
    protocol: ProtocolSettings
    seed: int = 0

    def compute(self) -> dict[str, Any]:
        from eegdem.evaluation import fitting

        recipe, roster = self.recipe, self.source.roster
        samples = {single.name: self._samples(single) for single in recipe.singles}
        seed, everyone = model_seed(self.seed), np.arange(len(roster.subjects))
        context = fitting.Context(
            samples, np.array(roster.labels), self.protocol, seed, people=roster.people
        )
        ranked, keep = list(recipe.singles), 1
        if isinstance(recipe, Nested):
            ranked = fitting.best_candidates(replace(recipe, keep=len(ranked)), everyone, context)
            keep = recipe.keep
        linear = [single for single in ranked if single.model.has_linear_weights]
        kept = [single for single in linear if single in ranked[:keep]]
        singles = kept or linear[:1]
        split = fitting.untested_split(everyone, context, with_validation=False)
        measures: list[dict[str, Any]] = []
        for single in singles:
            member = fitting.fit_single(single, split, context, "")
            measures += self._measures(single, outputs(member, samples[single.name].values))
        return {
            "classes": roster.classes if len(roster.classes) > 2 else roster.classes[:1],
            "candidates": [single.name for single in singles] * isinstance(recipe, Nested),
            "are_kept": bool(kept),
            "measures": measures,
        }

    def _samples(self, single: Single) -> Samples:
        samples, sites = self.source.samples(single), self.source.roster.sites
        return (
            recentred(single, samples, sites, samples.owners) if self.protocol.recentre else samples
        )

    def _measures(self, single: Single, output: np.ndarray) -> Iterator[dict[str, Any]]:
        """Each measure's correlations, as (class, *axes). Any layout holds the same features."""
        from eegdem.features.arrange import prepare

        input = single.input.model_copy(update={"layout": "vector"})
        values, start = correlations(self._samples(replace(single, input=input)).values, output), 0
        for name, measure in prepare(next(self.source.features(input)), input).items():
            dims = [str(dim) for dim in measure.dims[1:] if dim != input.samples_from]
            axes = {dim: measure[dim].values.tolist() for dim in dims}
            if dims[-2:] == ["channel", "channel_to"]:
                del axes["channel_to"]
                axes["connection"] = list(itertools.combinations(axes.pop("channel"), 2))
            shape = [len(labels) for labels in axes.values()]
            block = values[:, start : (start := start + int(np.prod(shape)))].reshape(-1, *shape)
            yield {
                "name": name,
                "axes": list(axes.items()),
                "correlations": block.round(3).tolist(),
            }
