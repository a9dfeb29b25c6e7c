"""The estimate's arithmetic and wording. How near it comes to the clock is not tested here."""

import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegdem.models.settings import MODELS, CnnSettings, EstimatorSettings
from eegdem.phrasing import for_the_command_line
from eegdem.planning.description import describe_work, look_ahead
from eegdem.planning.estimate import duration
from eegdem.planning.estimate.costs import fit_cost
from eegdem.planning.estimate.sizes import Sizes
from eegdem.planning.request import make_request
from eegdem.progress import Progress
from eegdem.settings.grid import recipe_of

NEEDED = {
    "cnn": {"layers": ["conv 8 3", "maxpool 2", "flatten", "dense 4"]},
    "custom": {"estimator": "a:B"},
    "keras": {"build": "a:b"},
}
KINDS = [kind for kind, model in MODELS.items() if issubclass(model, EstimatorSettings)]


@pytest.fixture(scope="module")
def thesis(cohort, tmp_path_factory):
    request = make_request("thesis", cohort, tmp_path_factory.mktemp("out"), workers=2)
    return request, look_ahead(request, Progress(quiet=True))


@given(st.sampled_from(KINDS), st.integers(2, 10**5), st.integers(2, 40))
def test_more_data_costs_more_with_every_kind_of_model(kind, samples, side):
    model = MODELS[kind](kind=kind, **NEEDED.get(kind, {}))
    base = fit_cost(model, samples, (side, side, 1))
    assert base < min(
        fit_cost(model, 2 * samples, (side, side, 1)), fit_cost(model, samples, (side, side, 2))
    )


def test_a_large_convolution_costs_six_operations_for_each_product():
    model = CnnSettings(kind="cnn", layers=("conv 512 5", "globalpool"), passes=3, patience=None)
    expected = 6 * 3 * 1000 * (64 * 64 * 25 * 256 * 512)
    assert fit_cost(model, 1000, (64, 64, 256)) == pytest.approx(expected, rel=0.02)


def test_sizes_are_known_before_any_feature_is(thesis):
    _, plan = thesis
    cell = next(cell for cell in plan.cells if cell.input == "both-both")
    (single,) = recipe_of(plan.job, cell).singles
    sizes = Sizes(plan)
    assert (sizes.samples(single, plan.needed), sizes.shape(single)) == (8 * 6, (19, 19, 4))


def test_a_long_sweep_says_how_long_and_how_to_shrink_it(thesis, monkeypatch):
    request, plan = thesis
    monkeypatch.setattr(duration, "operations_per_second", lambda: 1e8)
    monkeypatch.setattr(duration, "_SUGGESTED_CAP", 2)
    with for_the_command_line():
        said = "\n".join(describe_work(plan, request.profile))
    assert " h on one worker, or " in said and " h on 2 workers. A rough figure" in said
    for advice in ("--only model=svm", "--only input=both-theta", "cnn.epochs_per_subject=2"):
        assert advice in said
    assert "If no network stops early" in said


def test_a_timed_cell_gives_its_own_time_and_scales_its_models_others(thesis, monkeypatch):
    _, plan = thesis
    first, second, *_ = (record for record in plan.records if "theta / cnn" in str(record.cell))
    monkeypatch.setattr(first, "seconds_per_fold", 1000.0)
    estimate = duration.Estimate(plan)
    assert estimate.folds(first.cell) == 8000 == pytest.approx(estimate.folds(second.cell))


@pytest.mark.slow
def test_a_dry_run_estimates_without_tensorflow(cohort, tmp_path):
    program = (
        "import sys; from eegdem.cli.main import execute\n"
        "execute(sys.argv[1:]); assert 'tensorflow' not in sys.modules"
    )
    arguments = ["run", "thesis", "--data", cohort, "--out", tmp_path, "--dry-run"]
    said = subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)
    assert "Estimated time: about" in said
