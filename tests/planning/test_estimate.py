"""What a run says beforehand of its cost. How near that comes to the clock is not tested here."""

import re
import subprocess
import sys

import pytest

import eegdem
from eegdem.errors import InputError
from eegdem.planning import preview
from eegdem.planning.preview import describe_work, look_ahead
from eegdem.planning.request import make_request
from eegdem.progress import Progress
from eegdem.store.results import ResultFile
from tests.guards.harness import in_process
from tests.support import fold_files


def test_time_comes_from_finished_folds_of_the_same_model(small_job, cohort, tmp_path):
    with in_process():
        eegdem.run(small_job, cohort, tmp_path, only={"model": "svm"})
    for file in map(ResultFile, fold_files(tmp_path)):
        file.write(file.read(), seconds=90)
    said = said_of(
        small_job,
        cohort,
        tmp_path,
        **{"inputs.other": {"measures": ["pearson"], "layout": "image"}},
    )
    assert "Fits to do: 16 of cnn." in said
    assert "about 12 min on one worker, or 6 min on 2 workers" in said


def test_a_dry_run_estimates_without_tensorflow(cohort, tmp_path):
    program = (
        "import sys; from eegdem.cli.main import execute\n"
        "execute(sys.argv[1:]); assert 'tensorflow' not in sys.modules"
    )
    arguments = ["run", "thesis", "--data", cohort, "--out", tmp_path, "--dry-run"]
    said = subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)
    assert "Fits to do: 72 of cnn, 72 of svm." in said and "Estimated time" not in said


def said_of(job, cohort, out, **overrides):
    request = make_request(job, cohort, out, workers=2, overrides=overrides)
    plan = look_ahead(request, Progress(quiet=True))
    return "\n".join(describe_work(plan))


def test_shufflings_that_refit_are_counted_beforehand(small_job, cohort, tmp_path):
    said = said_of(small_job, cohort, tmp_path, **{"permutations.count": 5})
    assert re.search(rf"no fast path .* {2 * 8 * 5} fits", said)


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
    monkeypatch.setattr(preview, "has_bfloat16", lambda: has_instructions)
    said = said_of(small_job, cohort, tmp_path, **{"models.cnn.precision": precision})
    assert "".join(re.findall("emulated|faster", said)) == advice


def test_the_plan_gives_the_disk_space_of_the_raw_signal(small_job, cohort, tmp_path, monkeypatch):
    monkeypatch.setattr(preview, "MOST_IN_MEMORY", 0)
    raw = {"features.measures": ["signal"], "models.cnn.layers": ["flatten"]}
    raw["inputs.theta"] = {"measures": ["signal"], "select": {}, "layout": "series"}
    size = f"{8 * 6 * 1280 * 19 * 4 / 1e6:.0f} MB"
    said = said_of(small_job, cohort, tmp_path, **raw)
    assert f"up to {size} for new features, and {size} for each worker" in said
