"""What a grid cell fits: a job's inputs and models with every name resolved."""

from dataclasses import dataclass, field

from eegdem.features.inputs import InputSettings
from eegdem.models.settings import EstimatorSettings


@dataclass(frozen=True)
class Single:
    """One estimator on one input, with at most `cap` samples of each subject."""

    name: str = field(compare=False)  # so that renaming a model changes no key
    input: InputSettings
    model: EstimatorSettings
    cap: int | None = None

    @property
    def singles(self) -> tuple["Single", ...]:
        return (self,)

    @property
    def is_network(self) -> bool:
        return self.model.is_network

    @property
    def stops_early(self) -> bool:
        return self.model.stops_early


@dataclass(frozen=True)
class Chain:
    """Two stages on the same samples: the last class against the rest, then the rest."""

    singles: tuple[Single, Single]


@dataclass(frozen=True)
class Nested:
    """The mean of the `keep` candidates that do best on inner folds."""

    singles: tuple[Single, ...]
    inner_folds: int
    keep: int
    names: tuple[str, ...] = ()  # of the candidates, by which a fold records its choice


Recipe = Single | Chain | Nested


def stages(recipe: Recipe, classes: int) -> list[tuple[Single, int]]:
    """Each estimator of a task with so many classes, and how many of them it tells apart."""
    counts = [2, classes - 1] if isinstance(recipe, Chain) else [classes] * len(recipe.singles)
    return list(zip(recipe.singles, counts, strict=True))
