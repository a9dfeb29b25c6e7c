"""What `vary` costs to plan, and how often it calls a variant different when none is.

    python -m tests.benchmarks.variants [--runs 1000] [--data DIR]

The labels of the simulated cohorts mean nothing. Each variant sees the first one's features mixed
with noise of its own, from nearly the same features to wholly other ones.
"""

import argparse
import tempfile
import time

import numpy as np

import eegdem
from eegdem.evaluation.metrics import HeldOut
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.splits import deal_folds
from eegdem.evaluation.statistics import ALPHA, holm

VARIANTS = 20
COHORTS = ((7, 7), (36, 23))


def nearest_mean_scores(X, labels, folds):
    """Cross-validate the rule that picks the nearer class mean. `folds` is (repeat, subject)."""
    is_training = folds[:, :, None] != folds[:, None, :]  # (repeat, tested, other)
    means = [
        (members := is_training & (labels == label)) @ X / members.sum(axis=2, keepdims=True)
        for label in (0, 1)
    ]
    values = np.stack([-((X - mean) ** 2).sum(axis=2) for mean in means], axis=2)
    return HeldOut(labels, values)


def calls_some_variant_different(seed, sizes, protocol, effect=0.0):
    """`effect` parts the classes in the last variant alone."""
    rng, labels = np.random.RandomState(seed), np.repeat([0, 1], sizes)
    folds = np.array([deal_folds(labels, protocol.folds, rng) for _ in range(protocol.repeats)])
    folds = np.arange(len(labels))[None] if protocol.split == "loso" else folds
    noise = rng.standard_normal((VARIANTS, len(labels), 20))
    shared = np.linspace(1, 0, VARIANTS)[:, None, None]
    features = shared**0.5 * noise[0] + (1 - shared) ** 0.5 * noise
    features[-1] += effect * labels[:, None]
    first, *others = (nearest_mean_scores(X, labels, folds) for X in features)
    p_values = [other.minus(first).p for other in others]
    return min(p_values) <= ALPHA and holm(p_values).min() <= ALPHA


def planning_seconds(data, out, variants):
    started = time.process_time()
    lengths = np.linspace(2, 8, variants // 2).round(3).tolist()
    vary = {"preprocessing.epoch_seconds": lengths, "seed": [0, 1]}
    eegdem.run("standard", data, out, overrides={"vary": vary}, dry_run=True)
    return time.process_time() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--data", help="a cohort, on which to time the planning")
    options = parser.parse_args()
    for sizes in COHORTS if options.runs else ():
        for protocol in (ProtocolSettings(), ProtocolSettings(split="kfold", repeats=10)):
            calls = [calls_some_variant_different(s, sizes, protocol) for s in range(options.runs)]
            print(f"{sum(sizes)} people, {protocol.split}: {np.mean(calls):.1%} of the runs")
    if options.data:
        with tempfile.TemporaryDirectory() as out:
            planning_seconds(options.data, out, 2)  # imports
            few, many = (planning_seconds(options.data, out, count) for count in (20, 200))
        print(f"Planning 20 variants: {few:.1f} s, 200: {many:.1f} s, {many / few:.1f} times")


if __name__ == "__main__":
    main()
