"""Every shipped job runs small on real EEG, through to its report."""

import re

import pytest

import eegdem
from eegdem.settings.grid import select_cells
from eegdem.settings.loading import load_job

TWO_FOLDS = {f"protocols.{name}.folds": 2 for name in ("honest", "paper")}


def narrow(*models, **more):
    settings = {"width": 1 / 32, "passes": 2} | more
    return {f"models.{model}.{name}": value for model in models for name, value in settings.items()}


RUNS = {
    "thesis-search": (
        {"model": ["row-01", "svm-linear"]},
        narrow("row-01") | {"protocols.honest.repeats": 2},
        ["tables/search.csv"],
    ),
    "connectome-dynamics": (
        {"task": "ad-ftd-cn", "input": "whole", "model": ["cnn", "svm"]}
        | {"protocol": ["honest", "paper"]},
        narrow("cnn") | TWO_FOLDS | {"inputs.whole.pool.epochs": 6},
        [
            f"figures/{name}.svg"
            for name in ("profiles_ad-ftd-cn", "profile_regions_ad-ftd-cn", "embedding")
        ],
    ),
    "discriminative-features": (
        {
            "model": ["svm-stage-1", "bayes-stage-2", "forest-chain"],
            "protocol": ["honest", "paper"],
        },
        TWO_FOLDS | {"preprocessing.middle_seconds": 8},
        [
            f"figures/{name}_{task}.png"
            for name in ("channel_map", "contrasts", "couplings_coherence")
            for task in ("ad-ftd", "dementia-cn")
        ],
    ),
    "shallow-connectivity": (
        {
            "input": ["conventional", "time-frequency", "aec-top-20", "aec-top-50", "aec"],
            "protocol": ["honest", "paper"],
        },
        narrow("cnn", "cnn-images", epochs_per_subject=4)
        | {f"protocols.{name}.repeats": 1 for name in ("honest", "paper")},
        ["tables/graph_metrics_ad-ftd-cn.csv", "figures/scores_by_mmse.png"]
        + [f"figures/{name}.png" for name in ("thresholds", "links_ad-ftd-cn", "example_input")],
    ),
    "lobe-spectrograms": (
        {"task": "ad-cn", "input": ["head", "parietal-channels"], "protocol": ["honest", "paper"]},
        narrow("cnn", epochs_per_subject=4) | TWO_FOLDS,
        ["figures/grad_cam.png", "figures/roc_ad-cn.png"],
    ),
    "benchmark": (
        {},
        {"protocols.honest.repeats": 1, "protocols.honest.folds": 2, "models.trees.trees": 5}
        | {"models.nested.inner_folds": 2, "permutations.count": 1},
        ["tables/nested_choices.csv", "tables/permutations.csv"],
    ),
}


@pytest.mark.parametrize("job", RUNS)
def test_the_job_runs_small(job, real_cohort, tmp_path):
    only, overrides, files = RUNS[job]
    result = eegdem.run(job, real_cohort, tmp_path, only=only, overrides=overrides, workers=1)
    assert result.errors == []
    assert result.folds["computed"] == result.folds["total"] > 0
    summary = eegdem.load_results(tmp_path)
    assert summary.epoch_accuracy_mean.between(0, 1).all()
    assert (summary.leaky == (summary.protocol == "paper")).all()
    assert [name for name in files if not (result.outputs / name).is_file()] == []
    # Wherever a table names the paper's protocol, the same row says that it leaks.
    for table in result.outputs.glob("tables/*.csv"):
        for line in table.read_text().splitlines():
            assert not re.search(r"\bpaper\b", line) or "leaky" in line or ",paper,True" in line


@pytest.mark.parametrize("job", ["thesis", "demo", *RUNS])
def test_a_job_is_honest_by_default_and_publishes_only_its_own_cells(job):
    settings = load_job(job)[0]
    cells = select_cells(settings)
    assert not any(settings.protocols[cell.protocol].leaks for cell in cells)
    for figure in settings.published:
        only = {axis: [getattr(figure, axis)] for axis in ("task", "input", "model")}
        assert [cell[:3] for cell in select_cells(settings, only)] == [figure.names]


@pytest.mark.slow
def test_a_measure_on_demand_leaves_the_other_cells_their_features(cohort, tmp_path):
    def run(input, **overrides):
        only = {"task": "ad-ftd", "input": input, "model": "lda"}
        plain = {
            "models.lda": {},
            "grid": {},
            "analyses": {},
            "report": False,
            "epochs_per_subject": 2,
        }
        overrides |= plain | {"protocols.honest.folds": 2, "preprocessing.middle_seconds": 9}
        result = eegdem.run(
            "lobe-spectrograms", cohort, tmp_path, only=only, overrides=overrides, workers=1
        )
        assert result.complete
        return result.features["computed"], result.folds["computed"]

    assert run("head") == (8, 2)
    assert "log_spectrum" not in eegdem.open_features(tmp_path)
    assert run("central-channels") == (8, 2)
    assert run("head") == (0, 0)
    assert set(eegdem.load_results(tmp_path).input) == {"head", "central-channels"}
