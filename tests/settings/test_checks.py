"""What follows from the job alone is found before any work, and names the setting at fault."""

import re

import pytest

import eegdem
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.settings.checks import check_job, try_on_noise
from eegdem.settings.grid import select_cells
from eegdem.settings.loading import load_job
from tests.guards.harness import write_cohort, write_job
from tests.support import ROOT


def measure(name, **options):
    return {f"features.measures.{name}": {"options": options}, "inputs.power.measures": name}


def network(*layers):
    image = {"inputs.power.layout": "image", "models.cnn": {"layers": [*layers, "flatten"]}}
    return measure("pearson") | image


REFUSED = {
    r"features\.bands\.slow: no frequency bin.*resolve 0\.5 Hz": {"features.bands.slow": [0.6, 1]},
    r"bands\.low: no frequency bin.*preprocessing\.epoch_seconds": measure("imcoh")
    | {"features.bands.low": [2.2, 3.8], "preprocessing.epoch_seconds": 1},
    r"bands\.low: no frequency bin.*option segment_seconds": measure("coherency")
    | {"features.bands.low": [2.2, 2.8]},
    r"inputs\.power: .*unknown channel 'Cz'": {"inputs.power.select": {"channel": ["O1", "Cz"]}},
    r"inputs\.power: .*unknown axis 'chanel'": {"inputs.power.select": {"chanel": "O1"}},
    r"inputs\.power: .*lobe 'temporal'": {"inputs.power.select": {"lobe": "temporal"}},
    r"analyses\.discriminative: .*unknown marker": measure("spectral_shape")
    | {"analyses.discriminative": {"measures": "spectral_shape", "select": {"marker": "peek"}}},
    r"inputs\.power: .*unknown channel 'T9'": {
        "features.measures.band_power.function": "tests.guards.harness:spread",
        "inputs.power.select": {"channel": "T9"},
    },
    r"models\.cnn\.layers.*layer 3 \(maxpool 2\).* 1 × 1": network(
        "maxpool 3", "conv 2 3 valid", "maxpool 2"
    ),
    r"models\.cnn\.layers.*layer 2 .*needs an image": network("globalpool", "maxpool 2"),
    r"__main__:mine: .*Move it into a module": {
        "features.measures.band_power.function": "__main__:mine"
    },
    "no module 'nowhere'": {"models.custom": {"estimator": "nowhere:Model"}},
    "this model reads images": {"models.logistic": {"tangent_space": True}},
    r"measures\.spectrogram: .*epoch_seconds": measure("spectrogram", window_seconds=9),
    r"measures\.wavelet_power: .*db99": measure("wavelet_power", wavelet="db99"),
    r"measures\.katz: .*reference makes C3 zero": measure("katz")
    | {"preprocessing.reference": "C3"},
}
NOTED = {
    r"bands\.fast: .*preprocessing\.bandpass": {"features.bands.fast": [35, 55]},
    r"bands\.theta: .*preprocessing\.bandpass": {"preprocessing.bandpass": [6, 40]},
    r"bands\.alpha: preprocessing\.notch at 10": {"preprocessing.notch": 10},
    r"measures\.psd: .*preprocessing\.bandpass": measure("psd", max_hz=60),
    r"bands\.thin: .*narrower than a frequency bin": {"features.bands.thin": [9.9, 10.2]},
    r"measures\.coherence: .*cut to 2 s.*epoch_seconds": measure("coherence", segment_seconds=3),
    r"bands\.slow: epochs of 1 s .*epoch_seconds": measure("pearson")
    | {"features.bands.slow": [0.5, 4], "preprocessing.epoch_seconds": 1},
    r"`select` in inputs\.power.*data\.channels": {"inputs.power.select": {"channel": "O1"}},
    r"spectral_shape: .*preprocessing\.bandpass": measure("spectral_shape")
    | {"preprocessing.bandpass": [4, 20]},
    r"protocols\.mine\.folds: it has no effect": {
        "protocols.mine": {"folds": 3},
        "grid.protocol": "mine",
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checks")
    write_cohort(folder / "data", ["AD", "CN"] * 2)
    features = {"bands": {"theta": [4, 8], "alpha": [8, 12]}, "measures": {"band_power": {}}}
    return write_job(folder, features=features, models={"lda": {}}), folder / "data", folder / "out"


@pytest.mark.parametrize("message", REFUSED)
def test_inspect_and_a_dry_run_refuse_what_cannot_be_computed(study, message):
    found = eegdem.inspect(study[1] / "p00.set", job=study[0], overrides=REFUSED[message])
    assert re.search(message, "\n".join(found.problems))
    with pytest.raises(eegdem.InputError, match=message):
        eegdem.run(*study, overrides=REFUSED[message], dry_run=True)


@pytest.mark.parametrize("message", NOTED)
def test_what_can_be_computed_gets_a_note(study, message, capsys):
    found = eegdem.inspect(study[1] / "p00.set", job=study[0], overrides=NOTED[message])
    assert not found.problems
    assert re.search(message, "\n".join(found.notes))
    eegdem.run(*study, overrides=NOTED[message], dry_run=True)
    assert re.search(message, capsys.readouterr().err)


def test_only_the_selected_cells_count(study):
    broken = {"inputs.other": {"measures": "band_power", "select": {"channel": "Cz"}}}
    assert eegdem.run(*study, overrides=broken, only={"input": "power"}, dry_run=True).folds[
        "total"
    ]


def test_a_variant_is_checked_too(study):
    varied = {"vary": {"inputs.power.select.channel": ["O1", "Cz"]}}
    (problem,) = eegdem.inspect(study[1], job=study[0], overrides=varied).problems
    assert re.match("Variant .*unknown channel 'Cz'", problem)


@pytest.mark.parametrize("file", sorted(ROOT.glob("jobs/*.yaml")), ids=lambda file: file.stem)
def test_the_built_in_jobs_pass(file):
    job = load_job(file.stem)[0]
    problems, notes = check_job(job, select_cells(job))
    assert problems == [note for note in notes if note.kind != "select"] == []
    assert try_on_noise(job, select_cells(job), TEN_TWENTY) == []
