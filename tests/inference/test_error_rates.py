"""A quick run of tests/benchmarks/error_rates.py, and a check of the simulation itself."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import RidgeClassifier

from tests.benchmarks import error_rates as simulation

SETTINGS = [
    pytest.param(simulation.Setting(sizes, protocol, effect), id=f"{sum(sizes)}-{name}-{effect}")
    for sizes in simulation.COHORTS
    for name, protocol in simulation.PROTOCOLS.items()
    for effect in (0, simulation.EFFECT)
]
RUNS = 100


@pytest.mark.slow
@pytest.mark.parametrize("setting", SETTINGS)
def test_error_rates_hold(setting):
    rates = simulation.error_rates(setting, RUNS)
    # So few runs show only a gross excess over 5%.
    most = stats.binom.ppf(0.99, RUNS, 0.05) / RUNS
    false = ["one pair differs", "any pair differs", "an echo of them tells more"]
    false += [] if setting.effect else ["above chance", "more than age and sex"]
    assert max(1 - rates["covers the recipe's"], *(rates[name] for name in false)) <= most
    assert rates["width"] < 3.2 / sum(setting.sizes) ** 0.5
    if setting.effect and sum(setting.sizes) == 200:
        assert rates["above chance"] > 0.95


def test_noise_under_repeated_folds_is_covered_and_differs_from_no_other_noise():
    setting = simulation.Setting((36, 23), simulation.PROTOCOLS["5 folds × 10"], 0)
    rates = simulation.error_rates(setting, 200)
    assert rates["covers the recipe's"] >= 0.93
    assert max(rates["one pair differs"], rates["any pair differs"], rates["above chance"]) <= 0.07


def test_the_simulation_fits_scikit_learns_ridge_and_knows_its_true_accuracy():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1], (36, 23))
    X, is_training = simulation.draw(rng, labels, 20, 1.5), rng.random((3, 59)) < 0.8
    weights, intercepts = simulation.ridge(X, labels, is_training)
    model = RidgeClassifier(20, class_weight="balanced").fit(
        X[is_training[0]], labels[is_training[0]]
    )
    np.testing.assert_allclose(X @ weights[0] + intercepts[0], -model.decision_function(X))
    new = np.arange(40_000) % 2
    accuracy = model.score(simulation.draw(rng, new, 20, 1.5), new)
    assert simulation.true_figures(weights[:1], intercepts[:1], 1.5)[0] == pytest.approx(
        accuracy, abs=0.01
    )
