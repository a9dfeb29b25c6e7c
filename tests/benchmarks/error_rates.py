"""How often the report's intervals, comparisons and verdicts are wrong, on simulated cohorts.

    python -m tests.benchmarks.error_rates [--runs 1000] [--features 20]

Ridge classifiers are cross-validated in closed form on Gaussian features, whose true accuracy is
known exactly. Their scores then go through the code that writes the report.
"""

import argparse
import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from eegdem.evaluation.metrics import HeldOut
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.splits import deal_folds
from eegdem.evaluation.statistics import ALPHA, holm
from eegdem.inference.regression import curved, partial_correlation

COHORTS = ((6, 6), (36, 23), (100, 100))
PROTOCOLS = {
    "LOSO": ProtocolSettings(split="loso"),
    "5 folds × 10": ProtocolSettings(split="kfold", folds=5, repeats=10),
}
EFFECT = 1.5  # between the classes' means, in SDs: the best possible rule gets 77%
CELLS = 3


class Setting(NamedTuple):
    sizes: tuple[int, int]
    protocol: ProtocolSettings
    effect: float
    features: int = 20


def draw(rng, labels, features, effect):
    return rng.standard_normal((len(labels), features)) + np.outer(
        0.5 - labels, shift(features, effect)
    )


def shift(features, effect):
    return np.full(features, effect / features**0.5)


def demographics(rng, labels, effect):
    """Age in SDs, and sex."""
    age, sex = draw(rng, labels, 2, effect).T
    return np.column_stack([age, sex > 0])


def deal(labels, protocol, rng):
    """Each repeat's fold for each subject."""
    if protocol.split == "loso":
        return np.arange(len(labels))[None]
    dealer = np.random.RandomState(rng.integers(2**32))
    return np.array([deal_folds(labels, protocol.folds, dealer) for _ in range(protocol.repeats)])


def ridge(X, labels, is_training):
    """Weights and intercepts for (fit, subject) masks, with balanced classes as in the product.

    Each fit's scatter is the cohort's, less that of the few subjects whom it leaves out.
    """
    count, features = X.shape
    design = np.column_stack([X, np.ones(count)])
    members = is_training[..., None] & (labels[:, None] == [0, 1])
    costs = is_training.sum(axis=1, keepdims=True) / (2 * members.sum(axis=1))
    weights = costs[:, labels]
    scatters = np.array([design[labels == label].T @ design[labels == label] for label in (0, 1)])
    left_out = np.argsort(is_training, axis=1, kind="stable")[:, : (~is_training).sum(axis=1).max()]
    rows, theirs = design[left_out], np.take_along_axis(weights * ~is_training, left_out, axis=1)
    system = np.tensordot(costs, scatters, 1) - (rows * theirs[..., None]).mT @ rows
    system += np.diag([features] * features + [0])
    targets = (weights * is_training * (1 - 2 * labels)) @ design
    solved = np.linalg.solve(system, targets[..., None])[..., 0]
    return solved[:, :-1], solved[:, -1]


def cross_validate(X, labels, folds):
    """The held-out scores, and the weights and intercepts of every fold's model."""
    repeats, count = folds.shape
    each = folds.max() + 1
    is_training = (folds[:, None] != np.arange(each)[:, None]).reshape(-1, count)
    weights, intercepts = ridge(X, labels, is_training)
    fits = folds + each * np.arange(repeats)[:, None]
    first = special.expit((weights[fits] * X).sum(axis=-1) + intercepts[fits])
    scores = HeldOut(labels, np.stack([first, 1 - first], axis=-1), subjects=range(count))
    return scores, weights, intercepts


def true_figures(weights, intercepts, effect):
    """The balanced accuracy and AUC that these models reach on new subjects, on average."""
    gap, spread = weights @ shift(weights.shape[1], effect), np.linalg.norm(weights, axis=1)
    recalls = special.ndtr((gap / 2 + np.array([intercepts, -intercepts])) / spread)
    return recalls.mean(), special.ndtr(gap / spread / 2**0.5).mean()


def one_run(rng, setting):
    sizes, protocol, effect, features = setting
    labels = np.repeat([0, 1], sizes)
    folds, X = deal(labels, protocol, rng), draw(rng, labels, features, effect)
    lead, *models = cross_validate(X, labels, folds)

    def cell(values):
        return cross_validate(values, labels, folds)[0]

    equals = [cell(draw(rng, labels, features, effect)) for _ in range(CELLS - 1)]
    pairs = [first.minus(second).p for first, second in itertools.combinations([lead, *equals], 2)]
    # Age and sex that say nothing, and an EEG that holds only what age and sex say.
    blind, people = (demographics(rng, labels, size) for size in (0, effect))
    echo = cell(people @ rng.standard_normal((2, features)) + draw(rng, labels, features, 0))

    def tells_more(scores, than):
        truth = np.eye(2)[labels]
        return partial_correlation(
            truth, scores.mean_scores, curved(than), scores.inflation
        ).is_shown

    return {
        "figure": lead.figure(),
        "auc": lead.figure("auc"),
        "truth": true_figures(*models, effect),
        "one pair differs": pairs[0] <= ALPHA,
        "any pair differs": min(pairs) <= ALPHA and holm(pairs).min() <= ALPHA,
        "above chance": lead.figure().low > 0.5,
        "more than age and sex": tells_more(lead, blind),
        "an echo of them tells more": tells_more(echo, people),
    }


def error_rates(setting, runs):
    """Shares of the runs, and the means of the figures."""
    rng = np.random.default_rng([*setting.sizes, setting.protocol.repeats, setting.effect > 0])
    each = [one_run(rng, setting) for _ in range(runs)]
    columns = {name: np.array([run[name] for run in each]) for name in each[0]}
    figure, auc, truth = (columns.pop(name).T for name in ("figure", "auc", "truth"))

    def covers(interval, true):
        return np.mean((interval[1] <= true) & (true <= interval[2]))

    return {
        "true accuracy": truth[0].mean(),
        "covers the recipe's": covers(figure, truth[0].mean()),
        "covers these models'": covers(figure, truth[0]),
        "width": (figure[2] - figure[1]).mean(),
        "true auc": truth[1].mean(),
        "auc": auc[0].mean(),
        "covers the auc": covers(auc, truth[1].mean()),
    } | {name: column.mean() for name, column in columns.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--features", type=int, default=20)
    options = parser.parse_args()
    for effect in (0, EFFECT):
        for sizes, (name, protocol) in itertools.product(COHORTS, PROTOCOLS.items()):
            rates = error_rates(Setting(sizes, protocol, effect, options.features), options.runs)
            figures = "; ".join(f"{row} {100 * rate:.1f}" for row, rate in rates.items())
            print(
                f"Simulated effect {effect}, {sum(sizes)} subjects, {name}, in %: {figures}",
                flush=True,
            )


if __name__ == "__main__":
    main()
