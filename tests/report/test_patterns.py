"""Activation patterns against MNE's, and against a planted effect."""

import json

import numpy as np
import pytest
import xarray as xr
from mne.decoding import LinearModel
from sklearn.linear_model import LogisticRegression

from eegdem.analyses.patterns import correlations, has_patterns, outputs, patterns_of
from eegdem.evaluation.fitting import Member
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Nested, Single
from eegdem.evaluation.samples import Samples
from eegdem.features.arrange import arrange
from eegdem.features.inputs import InputSettings
from eegdem.models.settings import MODELS
from eegdem.reporting.sections.patterns import _maps
from eegdem.store.atomic import to_json
from tests.studies import design_with

CHANNELS, BANDS = ["Fz", "Cz", "O1", "O2"], {"low theta": (4, 8), "alpha": (8, 12)}
LINEAR = [
    {"kind": "logistic"},
    {"kind": "lda"},
    {"kind": "kernel-ridge"},
    {"kind": "svm", "kernel": "linear"},
]


def single(model, **input):
    return Single(model["kind"], InputSettings(**input), MODELS[model["kind"]](**model))


@pytest.mark.parametrize("model", LINEAR, ids=lambda model: model["kind"])
def test_a_feature_that_only_cancels_noise_has_no_part_in_the_pattern(model):
    rng, y = np.random.default_rng(0), np.arange(400) % 2
    noise, other = rng.standard_normal((2, 400))
    X = np.column_stack([0.3 * other - 2 * y + noise, noise, np.ones(400)]).astype(np.float32)
    recipe = single(model, measures="x")
    ((signal, canceller, constant),) = correlations(
        X, outputs(Member(recipe, recipe.model.build(0).fit(X, y)), X)
    )
    assert signal > 0.65 and abs(canceller) < 0.15 and constant == 0
    if model["kind"] == "logistic":
        standardised = (X[:, :2] - X[:, :2].mean(axis=0)) / X[:, :2].std(axis=0)
        reference = LinearModel(LogisticRegression()).fit(standardised, y)
        assert abs(reference.filters_[1] / reference.filters_[0]) > 0.5
        assert canceller / signal == pytest.approx(
            reference.patterns_[1] / reference.patterns_[0], abs=0.01
        )


def subject(rng, is_first):
    """The first class has more theta at O1, more 9 Hz at Cz, and more alpha from Cz to O2."""
    power, spectrum, links = (
        rng.standard_normal((3, *shape)) for shape in ((2, 4), (4, 3), (2, 4, 4))
    )
    for values, at in ((power, (0, 2)), (spectrum, (1, 2)), (links, (1, 1, 3))):
        values[:, *at] += 6 * is_first
    measures = {
        "power": (("epoch", "band", "channel"), power),
        "spectrum": (("epoch", "channel", "spectrum_frequency"), spectrum),
        "links": (("epoch", "band", "channel", "channel_to"), links),
    }
    axes = {"band": list(BANDS), "channel": CHANNELS, "channel_to": CHANNELS}
    return xr.Dataset(measures, axes | {"spectrum_frequency": [5.0, 7.0, 9.0]})


def strongest(recipe, classes=2):
    rng, labels = np.random.default_rng(0), np.arange(36) % classes
    cohort = [subject(rng, label == 0) for label in labels]

    def samples(single):
        parts = [arrange(features, single.input) for features in cohort]
        owners = np.repeat(np.arange(36), len(parts[0].values))
        return Samples(
            np.concatenate([part.values for part in parts]), owners, 0 * owners, parts[0].names
        )

    stored = patterns_of(
        recipe=recipe,
        design=design_with(labels),
        protocol=ProtocolSettings(),
        seed=0,
        samples_of=samples,
        features_of=lambda _: iter(cohort),
    )
    stored = json.loads(to_json(stored))
    maps = [
        each for measure in stored["measures"] for each in _maps(measure, stored["classes"], BANDS)
    ]
    best = max(maps, key=lambda map_: map_.values.max())
    return (best.toward, best.measure, best.band, *best.places[best.values.argmax()]), stored


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "input, expected",
    [
        ({"measures": "power"}, ("power", "low theta", "O1")),
        (
            {"measures": "power", "lobes": True, "pool": {}},
            ("power mean by lobe", "low theta", "occipital"),
        ),
        ({"measures": "spectrum"}, ("spectrum", "alpha", "Cz")),
        ({"measures": "links", "layout": "triangle"}, ("links", "alpha", "Cz", "O2")),
        (
            {"measures": ["power", "links"], "select": {"band": "alpha"}},
            ("links", "alpha", "Cz", "O2"),
        ),
    ],
)
def test_a_planted_effect_is_found_in_its_band_and_place(input, expected, classes):
    assert strongest(single(LINEAR[2], **input), classes)[0] == ("A", *expected)


@pytest.mark.parametrize("band, is_kept", [("low theta", True), ("alpha", False)])
def test_a_nested_cell_shows_its_best_linear_candidate(band, is_kept):
    other = single({"kind": "knn"}, measures="links")
    linear = single(LINEAR[0], measures="power", select={"band": band})
    nested = Nested((linear, other), 3, 1)
    assert has_patterns(nested) and not has_patterns(other)
    stored = strongest(nested)[1]
    assert (stored["candidates"], stored["are_kept"]) == (["logistic"], is_kept)
