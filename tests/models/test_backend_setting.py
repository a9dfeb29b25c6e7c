"""A job's `backend` reaches each of its networks, and no other model."""

import pytest

import eegdem
from eegdem.settings.job import Job
from eegdem.settings.loading import load_job
from tests.guards import harness

MODULE = {"models.mine": {"kind": "torch", "build": "tests.models.user_modules:linear"}}


def thesis(**overrides):
    return load_job("thesis", overrides.items())[0]


def test_the_backend_is_part_of_a_network_and_of_no_other_model():
    default, other = thesis(), thesis(backend="jax")
    assert (default.backend, default.models["cnn"].backend) == ("tensorflow", "tensorflow")
    assert (other.backend, other.models["cnn"].backend) == ("jax", "jax")
    assert other.models["svm"] == default.models["svm"]


def test_another_backend_trains_the_networks_again_and_nothing_else(tmp_path):
    harness.write_cohort(tmp_path / "data", ["AD", "CN"] * 4)
    job = harness.write_job(tmp_path, models={"svm": {}, "cnn": {"layers": ["flatten"]}})
    places = job, tmp_path / "data", tmp_path / "out"
    with harness.in_process(folds_only=True) as patch:
        harness.record_fits(patch, ["cnn"])
        assert eegdem.run(*places).complete
    for backend, missing in (("tensorflow", 0), ("jax", 2)):
        planned = eegdem.run(*places, overrides={"backend": backend}, dry_run=True)
        assert (planned.folds["total"], planned.folds["missing"]) == (4, missing)


def test_a_module_makes_torch_the_default():
    job = thesis(**MODULE)
    assert {job.backend, job.models["cnn"].backend, job.models["mine"].backend} == {"torch"}


def test_a_resolved_job_can_be_given_another_backend():
    resolved = thesis(backend="jax").model_dump(mode="json")
    assert Job.model_validate(resolved).models["cnn"].backend == "jax"
    assert Job.model_validate(resolved | {"backend": "torch"}).models["cnn"].backend == "torch"


@pytest.mark.parametrize(
    "overrides, cause",
    [
        ({"backend": "theano"}, "backend"),
        (MODULE | {"backend": "jax"}, "the kind torch needs `backend: torch`"),
        ({"vary": {"backend": ["jax", "torch"]}}, "a run has one backend"),
        ({"models.cnn.vary": {"backend": ["jax", "torch"]}}, "share one back end"),
    ],
)
def test_an_unknown_or_a_second_backend_is_refused(overrides, cause):
    with pytest.raises(eegdem.InputError, match=cause):
        thesis(**overrides)
