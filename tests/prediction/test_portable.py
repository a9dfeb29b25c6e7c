"""Which recipe of `standard` answers where, and what `train` says of its choice and its cohort."""

import pytest

import eegdem
from eegdem.planning.plan import Plan
from eegdem.planning.request import make_request
from eegdem.recordings.simulate import simulate_cohort
from eegdem.reporting.results import load_results
from eegdem.settings.job import Job
from eegdem.settings.loading import load_job
from eegdem.store.workspace import Workspace
from tests.guards.harness import in_process
from tests.prediction.rhythms import USUAL, rhythm
from tests.support import write


def recipes(tmp_path, text="", cohorts="a", only=None, **options):
    (tmp_path / "job.yaml").write_text(f"extends: standard\n{text}")
    only = {"task": "ad-cn"} | (only or {})
    request = make_request(tmp_path / "job.yaml", list(cohorts), tmp_path, only=only, **options)
    return [(cell.input, cell.protocol) for cell in request.selections[0].cell_names]


def test_the_portable_recipe_answers_only_for_a_cohort_that_is_not_trained_on(tmp_path):
    assert recipes(tmp_path) == [("families", "honest")]
    assert recipes(tmp_path, external="b") == [("portable", "external")]
    assert recipes(tmp_path, "external: {sfreq: 128}", external="b") == [("portable", "external")]
    assert recipes(tmp_path, cohorts="ab") == [
        ("families", "honest"),
        ("portable", "leave-cohort-out"),
    ]
    assert recipes(tmp_path, only={"input": "portable"}) == [("portable", "honest")]
    named = recipes(tmp_path, cohorts="ab", only={"input": "families"})
    assert {name for name, _ in named} == {"families"}


@pytest.mark.parametrize(
    "text",
    [
        "inputs: {families: {measures: [topography]}}",
        "features: {bands: {gamma: [30, 40]}}",
        "features: {measures: {relative_power: {options: {relative: false}}}}",
        "models: {kernel-ridge: {penalty: 3}}",
        "models: {svm: {}}\ngrid: {model: svm}",
        "grid: {input: families}",
        "headline: {task: ad-cn, input: families, model: kernel-ridge}",
    ],
)
def test_a_job_that_changes_or_names_the_recipe_keeps_it(tmp_path, text):
    assert recipes(tmp_path, text, external="b") == [("families", "external")]


def test_its_measure_costs_nothing_until_it_is_used_and_survives_a_stored_plan():
    job = load_job("standard")[0]
    assert "portable_power" not in job.features.extracted_for(["psd"]).measures
    assert (len(job.features.bands), job.features.top_hz) == (8, 42)
    assert Job.model_validate(job.model_dump(mode="json")) == job


@pytest.mark.slow
def test_both_recipes_share_a_workspace_and_train_names_the_other(tmp_path, capsys):
    data = simulate_cohort(tmp_path / "data", {"AD": 3, "CN": 3}, seconds=13)
    quick = {
        "protocols.honest.repeats": 1,
        "permutations.count": 0,
        "report": False,
        "analyses": {},
    }
    places = "standard", data, tmp_path / "out"
    with in_process():
        eegdem.run(*places, only={"input": "portable"}, overrides=quick)
        result = eegdem.train(*places, tmp_path / "model", only={"task": "ad-cn"}, overrides=quick)
    assert result.card.cell["input"] == "families"
    assert "travels better: add --only input=portable" in capsys.readouterr().err
    (results,) = load_results(Plan.load(Workspace(tmp_path / "out"), "standard/train"))
    assert (len(results.scored), results.lead("ad-cn").name.input) == (2, "families")


def test_train_and_the_card_say_that_the_groups_were_recorded_differently(tmp_path, capsys):
    rows = ["file,subject,group"]
    for number in range(16):  # alike, but the patients were recorded for twice as long
        write(tmp_path / "data" / f"p{number}.set", rhythm(USUAL, 8 + 8 * (number % 2), number))
        rows.append(f"p{number}.set,p{number},{'AD' if number % 2 else 'CN'}")
    (tmp_path / "data" / "participants.csv").write_text("\n".join(rows))
    quick = {"protocols.honest.repeats": 1, "permutations.count": 0, "report": False}
    with in_process():
        places = tmp_path / "data", tmp_path / "out", tmp_path / "model"
        (warning,) = eegdem.train("ad-cn", *places, overrides=quick).card.warnings
    assert "recorded differently: length" in warning
    assert warning in capsys.readouterr().err
    result = eegdem.predict(tmp_path / "model", tmp_path / "data" / "p0.set")
    assert (result.call, result.warnings[0]) == ("unclear", warning)
    assert "confounded with recording" in result.reasons[0]
