"""How often the interval of the EEG's gain in AUC lies above 0, on simulated cohorts of 60.

    python -m tests.benchmarks.added_value [--runs 1000]

The EEG has 50 features. With no effect, it tells nothing that the covariates do not.
"""

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.samples import Samples
from eegdem.inference.confounders import COVARIATES
from tests.benchmarks.false_statements import HALVES, draw, parse_options, shifted
from tests.studies import KFOLD, POOLED, RIDGE, result_of, samples_of, visits_with

FEATURES = 50
# How far the covariate parts the groups in SDs, how strongly the EEG repeats it, and the splits.
SITUATIONS = {
    "useless covariate": (0, 0, KFOLD),
    "useless covariate, one left out": (0, 0, ProtocolSettings()),
    "useful covariate": (1, 0, KFOLD),
    "the EEG repeats the covariate": (1, 8, KFOLD),
}
WITH_COLUMNS = Single("both", POOLED.model_copy(update={"columns": ("score",)}), RIDGE.model)


def gain(rng, gap, echo, protocol, effect):
    covariates = rng.standard_normal((60, 2)) + np.outer(HALVES, [gap, 0])
    eeg = draw(rng, HALVES, effect, FEATURES) + shifted(rng, echo * covariates[:, 0], FEATURES)
    covariates[rng.random(60) < 0.1, 1] = np.nan
    visits = visits_with(HALVES)
    alone, both = (
        result_of(visits, own.with_columns(covariates), protocol, 0, recipe=WITH_COLUMNS)
        for own in (Samples.empty(60), samples_of(eeg, ["eeg mean"] * FEATURES))
    )
    both.with_eeg, both.baselines[COVARIATES] = both.test, alone.test
    return both.added_value


def rate(name, effect, runs):
    streams = (np.random.default_rng([run, int(effect)]) for run in range(runs))
    return np.mean([gain(rng, *SITUATIONS[name], effect).low > 0 for rng in streams])


def main():
    options = parse_options(__doc__, SITUATIONS)
    for name in options.situations:
        powers = ", ".join(f"{rate(name, size, options.power_runs):.0%}" for size in (2, 3))
        print(
            f"{name}: false {rate(name, 0, options.runs):.1%}; at 2 and 3 SD {powers}", flush=True
        )


if __name__ == "__main__":
    main()
