"""The methods text calls a model what it is."""

from eegdem.evaluation.cell import CellName
from eegdem.reporting.methods.models import models_text
from eegdem.settings.grid import recipe_of
from eegdem.settings.loading import load_job


def test_naive_bayes_is_not_called_gaussian():
    job = load_job("thesis", [("models.bayes", {"kind": "naive-bayes"})])[0]
    text = models_text([recipe_of(job, CellName("ad-ftd", "both-theta", "bayes", "honest"))])
    assert "kernel density" in text and "Gaussian" not in text
