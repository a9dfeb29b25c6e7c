"""What age and sex alone achieve on a task."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegdem.evaluation.fitting import Context
from eegdem.evaluation.fold import run_fold
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.roster import Roster, Samples
from eegdem.evaluation.splits import Fold
from eegdem.features.inputs import InputSettings
from eegdem.models.settings import LogisticSettings

# A fixed stand-in for an unknown age, since a cohort's mean would pass between subjects.
_TYPICAL_AGE = 70.0


def age_and_sex_folds(
    roster: Roster,
    people: Sequence[tuple[float | None, str | None]],
    protocol: ProtocolSettings,
    seed: int,
) -> list[dict[str, Any]]:
    """Cross-validate a balanced logistic regression on each subject's (age, sex)."""
    values = np.array(
        [[age or _TYPICAL_AGE, {"F": 0, "M": 1, None: 0.5}[sex]] for age, sex in people], np.float32
    )
    samples = Samples(values, np.arange(len(values)), np.zeros(len(values), int))
    model = LogisticSettings(kind="logistic")
    recipe = Single("age and sex", InputSettings(measures=("age", "sex")), model)
    context = Context({recipe.name: samples}, np.array(roster.labels), protocol, seed)
    return [
        run_fold(recipe, roster, context, Fold(repeat, number), seed).to_json()
        for repeat in range(protocol.repeats)
        for number in range(roster.folds_per_repeat(protocol))
    ]
