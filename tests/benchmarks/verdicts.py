"""Time the permutation test on simulated cohorts with as many features as `standard` has.

python -m tests.benchmarks.verdicts PEOPLE [REPEATS]
"""

import resource
import sys
import time

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.shufflings import ridge_shufflings
from tests.studies import RIDGE, design_with, result_of, samples_of, visits_with

FEATURES, SHUFFLINGS = 8816, 999
PEER_SHUFFLINGS = 4


def simulated(people):
    values = np.random.default_rng(0).standard_normal((people, FEATURES), np.float32)
    return values, np.arange(people) % 2


def against_scikit_learn(people=65):
    """The peer's seconds, scaled up from a few shufflings, and those of our whole verdict."""
    from sklearn.linear_model import RidgeClassifier
    from sklearn.model_selection import RepeatedStratifiedKFold, permutation_test_score
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    values, labels = simulated(people)
    started = time.process_time()
    permutation_test_score(
        make_pipeline(StandardScaler(), RidgeClassifier(FEATURES, class_weight="balanced")),
        values,
        labels,
        cv=RepeatedStratifiedKFold(n_splits=5, n_repeats=10, random_state=0),
        n_permutations=PEER_SHUFFLINGS,
        scoring="balanced_accuracy",
    )
    peer = (time.process_time() - started) * (1 + SHUFFLINGS) / (1 + PEER_SHUFFLINGS)
    started = time.process_time()
    protocol = ProtocolSettings(split="kfold", folds=5, repeats=10)
    result = result_of(visits_with(labels), samples_of(values), protocol, SHUFFLINGS)
    print(f"  verdict on noise: {result.verdict}")
    return peer, time.process_time() - started


def main(people, repeats=10):
    values, labels = simulated(people)
    design, started = design_with(labels), time.process_time()
    ridge_shufflings(
        single=RIDGE,
        samples=samples_of(values),
        design=design,
        protocol=ProtocolSettings(split="kfold", folds=5, repeats=repeats),
        seed=0,
        count=SHUFFLINGS,
    )
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    seconds = time.process_time() - started
    print(f"{people} people, {repeats} repeats: {seconds:.0f} CPU s and {gigabytes:.1f} GB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
