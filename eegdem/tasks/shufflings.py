"""A batch of shufflings in one task and one file, for a model that makes them nearly free."""

from dataclasses import dataclass
from typing import Any

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Recipe, Single
from eegdem.tasks.results import FeatureReadingTask

BATCH = 200


@dataclass(frozen=True)
class ShufflingsTask(FeatureReadingTask):
    single: Single
    protocol: ProtocolSettings
    seed: int
    numbers: range

    def compute(self) -> dict[str, Any]:
        from eegdem.evaluation.shufflings import shuffled_accuracies

        samples, roster = self.source.samples(self.single), self.source.roster
        found = shuffled_accuracies(
            self.single, samples, roster, self.protocol, self.seed, self.numbers
        )
        return {"first": self.numbers.start, "balanced_accuracies": found}


def shuffles_in_batches(recipe: Recipe, protocol: ProtocolSettings) -> bool:
    """Whether its kernel is fixed, a subject is one sample, and no other step reads labels."""
    if not (isinstance(recipe, Single) and recipe.model.has_fixed_kernel):
        return False
    model, input = recipe.model, recipe.input
    is_by_subject = bool(input.pool and not input.pool.epochs and not input.samples_from)
    has_steps = model.select_p or model.outliers or model.oversample or protocol.score_validation
    return is_by_subject and not has_steps and not protocol.leaks
