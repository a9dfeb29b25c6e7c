import re

import pytest

from eegdem.errors import InputError
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.recordings.settings import DataSettings
from eegdem.settings import profile
from eegdem.settings.grid import select_cells
from eegdem.settings.job import Job
from eegdem.settings.loading import load_job
from tests.support import ROOT

JOB = "extends: thesis\ndata:\n  exclude: [007, no]\nmodels:\n  svm:\n    C: 0.001\ntitle: 'Mine'\n"


def load(tmp_path, content):
    (tmp_path / "job.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_job(tmp_path / "job.yaml")[0]


@pytest.mark.parametrize(
    "content",
    [
        JOB.encode("utf-8-sig"),
        JOB.encode("utf-16"),
        JOB.replace("\n", " \r\n\r\n"),
        JOB.replace("  ", "\t"),
        JOB.replace(" ", "\xa0"),
        JOB.replace("0.001", "1e-3"),
        JOB.replace("'Mine'", "“Mine”"),
        ("# Étude\n" + JOB).encode("cp1252"),
    ],
)
def test_a_job_reads_the_same_however_it_was_saved(tmp_path, content):
    job = load(tmp_path, content)
    assert (job.title, job.data.exclude, job.models["svm"].C) == ("Mine", ("007", "no"), 0.001)
    assert job == load(tmp_path, JOB)


@pytest.mark.parametrize(
    "line, message",
    [
        ("preprocesing: {}", "unknown setting 'preprocesing'. Did you mean 'preprocessing'?"),
        ("models: {svm: {c: 1}}", "models.svm: unknown setting 'c'. Did you mean 'C'?"),
        ("models:\n  svm:\n    C: 0,1", "models.svm.C: Input should be a valid number"),
        ("models: {svm: {C: -1}}", "greater than 0, not -1"),
        ("models: {mine: {}}", "unknown kind 'mine'"),
        ("models: {cnn: {layers: [conv 3, flatten]}}", "conv FILTERS SIZE"),
        ("features: {measures: {psd: {options: {maxhz: 3}}}}", "Did you mean 'max_hz'?"),
        ("inputs: {x: {measures: persons}}", "inputs.x: unknown measure 'persons'"),
        ("features: {bands: {theta: [8, 4]}}", "low below high"),
        ("grid: {task: ad-fdt}", "Did you mean 'ad-ftd'?"),
        ("families: {mine: [svn]}", "families.mine: unknown model 'svn'"),
        ("families: 3", "families: Input should be a valid dictionary"),
        ("external: {channels: all}", "all cohorts use data.channels"),
        ("preprocessing: {epoch_seconds: null}", "psd: its size follows the epoch's length"),
        ("seed: 1\nseed: 2", "line 3: 'seed' is given twice"),
        ("title:", "title: empty. Give it a value"),
        ("data:\n\tsource: raw\n  session: a", "Indent with spaces, not tabs"),
        ("seed: [1", "line 2"),
        ("name: ../up", "name: String should match"),
        ("name: features", "give the job another name"),
        ("title: !!python/object/apply:os.getcwd []", "could not determine a constructor"),
        ("title: &loop [*loop]", "over 100,000 values"),
        (
            f"models: {{svm: {{vary: {{C: {[*range(200)]}, gamma: {[*range(200)]}}}}}}}",
            "combinations",
        ),
    ],
)
def test_a_mistake_names_the_file_the_setting_and_the_remedy(tmp_path, line, message):
    with pytest.raises(InputError, match=rf"job\.yaml.*{re.escape(message)}"):
        load(tmp_path, f"extends: thesis\n{line}")


def test_overriding_a_varied_setting_is_refused():
    with pytest.raises(InputError, match=r"Set models\.logistic\.vary\.C instead"):
        load_job("benchmark", [("models.logistic.C", 100)])


def test_an_override_changes_its_own_setting_alone(tmp_path):
    changes = {
        "protocols.external.repeats": 2,
        "tasks.ad-ftd-cn.CN": "SCD",
        "inputs.aec-above-0.7.threshold": 0.6,
        "data": {"session": "1", "exclude": "sub-1"},
        "external.table": "theirs.csv",
    }
    job = load_job("shallow-connectivity", changes.items())[0]
    assert job.protocols["external"] == ProtocolSettings(split="external", repeats=2)
    assert job.tasks["ad-ftd-cn"] == {"AD": ("AD",), "FTD": ("FTD",), "CN": ("SCD",)}
    assert job.inputs["aec-above-0.7"].threshold == 0.6
    assert job.external == DataSettings(session="1", table="theirs.csv")
    in_file = load(tmp_path, "extends: thesis\nprotocols: {external: {repeats: 2}}")
    assert in_file.protocols["external"] == job.protocols["external"]


def test_only_filters_the_grid_and_reaches_what_it_leaves_out():
    job = load_job("thesis")[0]
    assert len(select_cells(job)) == 18
    assert len(select_cells(job, {"model": ["svm"], "task": ["ad-cn", "ad-ftd"]})) == 18
    # The SVM has no early stopping to leak into.
    assert {cell.model for cell in select_cells(job, {"protocol": ["stop-on-test"]})} == {"cnn"}
    assert select_cells(job, {"model": ["nested"]}) == [("ad-ftd", "nested", "nested", "honest")]
    with pytest.raises(InputError, match="nested chooses its own input"):
        select_cells(job, {"model": ["nested"], "input": ["both-theta"]})
    with pytest.raises(InputError, match="unknown input 'theta'"):
        select_cells(job, {"input": ["theta"]})


@pytest.mark.parametrize("file", sorted(ROOT.glob("jobs/*.yaml")), ids=lambda file: file.stem)
def test_a_job_survives_the_plan_file(file):
    job = load_job(file.stem)[0]
    assert Job.model_validate(job.model_dump(mode="json")) == job


@pytest.mark.parametrize("file", sorted(ROOT.glob("cluster/*.yaml")), ids=lambda file: file.stem)
def test_every_shipped_profile_loads(file):
    assert profile.load_profile(file.stem).kind in ("local", "slurm", "existing")


def test_profiles_keep_times_as_times_and_refuse_injected_lines(tmp_path):
    (tmp_path / "p.yaml").write_text("cpu:\n  walltime: 12:30:00\n  memory: 1.5 GB\naccount: 0123")
    loaded = profile.load_profile(tmp_path / "p.yaml")
    assert (loaded.cpu.walltime, loaded.cpu.memory, loaded.account) == ("12:30:00", "1536M", "0123")
    times = ("90", "1:30", "1:00:00", "1-2", "1-0:30")
    assert [profile.walltime_seconds(time) for time in times] == [5400, 90, 3600, 93_600, 88_200]
    (tmp_path / "p.yaml").write_text('account: "a\\nrm x"')
    with pytest.raises(InputError, match=r"p\.yaml: account: .* may hold only letters"):
        profile.load_profile(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ('"The “best” of: “two”, at last"', "The “best” of: “two”, at last"),
        ("'A ‘small’ study'", "A ‘small’ study"),
        ("The “best” study", "The “best” study"),
        ('“A "small" study: part 1”', 'A "small" study: part 1'),
        ("‘Alzheimer’s disease’  # as typed", "Alzheimer’s disease"),
    ],
)
def test_curly_quotes_within_a_value_are_its_own(tmp_path, written, meant):
    assert load(tmp_path, f"extends: thesis\ntitle: {written}\n").title == meant
