"""The estimate's arithmetic and wording. How near it comes to the clock is not tested here."""

import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegdem.errors import InputError
from eegdem.models.settings import MODELS, CnnSettings, EstimatorSettings
from eegdem.phrasing import for_the_command_line
from eegdem.planning.description import describe_work, look_ahead
from eegdem.planning.estimate import duration, resources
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


def said_of(job, cohort, out, **overrides):
    request = make_request(job, cohort, out, workers=2, overrides=overrides)
    plan = look_ahead(request, Progress(quiet=True))
    return "\n".join(describe_work(plan, request.profile, always=False))


def test_shufflings_that_refit_are_counted_beforehand(small_job, cohort, tmp_path):
    said = said_of(small_job, cohort, tmp_path, **{"permutations.count": 5})
    assert re.search(rf"no fast path .* {2 * 8 * 5} fits, about [\d.e-]+ hours", said)


@pytest.mark.parametrize(
    "setting", ["permutations.count", "models.cnn.passes", "protocols.honest.repeats"]
)
def test_a_count_past_its_limit_is_refused_with_the_limit(setting, small_job, tmp_path):
    with pytest.raises(InputError, match=rf"{setting}.*1,?00"):
        make_request(small_job, tmp_path, tmp_path, overrides={setting: 10**9})


@pytest.mark.parametrize(
    "has_instructions, precision, advice",
    [(False, "bfloat16", "emulated"), (True, "float32", "faster"), (True, "bfloat16", "")],
)
def test_the_plan_says_whether_bfloat16_pays(
    has_instructions, precision, advice, small_job, cohort, tmp_path, monkeypatch
):
    monkeypatch.setattr(resources, "has_bfloat16", lambda: has_instructions)
    monkeypatch.setattr(duration, "_BRIEF", 0)
    said = said_of(small_job, cohort, tmp_path, **{"models.cnn.precision": precision})
    assert "".join(re.findall("emulated|faster", said)) == advice


def test_the_plan_gives_the_disk_space_of_the_raw_signal(small_job, cohort, tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "MOST_IN_MEMORY", 0)
    monkeypatch.setattr(duration, "_BRIEF", 0)
    raw = {"features.measures": ["signal"], "models.cnn.layers": ["flatten"]}
    raw["inputs.theta"] = {"measures": ["signal"], "layout": "series"}
    size = f"{8 * 6 * 1280 * 19 * 4 / 1e6:.0f} MB"
    said = said_of(small_job, cohort, tmp_path, **raw)
    assert f"up to {size} for new features, and {size} for each worker" in said
