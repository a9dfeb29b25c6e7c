"""Which recipe of `standard` answers where."""

import pytest

from eegdem.planning.request import make_request
from eegdem.settings.job import Job
from eegdem.settings.loading import load_job


def recipes(tmp_path, text="", cohorts="a", only=None, **options):
    (tmp_path / "job.yaml").write_text(f"extends: standard\n{text}")
    only = {"task": "ad-cn"} | (only or {})
    request = make_request(tmp_path / "job.yaml", list(cohorts), tmp_path, only=only, **options)
    return [(cell.input, cell.protocol) for cell in request.cells]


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
