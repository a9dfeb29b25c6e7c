"""A stranger's `.keras` file is refused before it can take more memory than its size suggests."""

import io
import json
import zipfile

import h5py
import numpy as np
import pytest

from eegdem.models.neural import keras_files
from eegdem.models.neural.backend import keras
from eegdem.models.neural.stack import StackNetwork

WEIGHTS = "model.weights.h5"
X, Y = np.random.default_rng(0).standard_normal((8, 4, 4, 1), np.float32), np.arange(8) % 2


@pytest.fixture(scope="module")
def network():
    return StackNetwork(("flatten", "dense 7"), passes=1).fit(X, Y)


@pytest.fixture
def file(network, tmp_path):
    network.save(tmp_path / "member.keras")
    return tmp_path / "member.keras"


def rewrite(file, change, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(file, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def padded(members):
    members[WEIGHTS] += bytes(2**23)


def with_an_asset(members):
    members["assets/zeros"] = bytes(2**23)


def with_an_array_that_is_not_stored(members):
    with h5py.File(content := io.BytesIO(members[WEIGHTS]), "r+") as weights:
        del weights["layers/dense/vars/0"]
        weights.create_dataset("layers/dense/vars/0", (2**14, 2**14), "f4", chunks=True)
    members[WEIGHTS] = content.getvalue()


def with_a_long_config(members):
    members["config.json"] += b" " * 2**23


@pytest.mark.parametrize("kind", ["cnn", "keras"])
@pytest.mark.parametrize(
    "change, compression, cause",
    [
        (padded, zipfile.ZIP_DEFLATED, "is compressed"),
        (padded, zipfile.ZIP_STORED, "unpacks to 8,4"),
        (with_an_asset, zipfile.ZIP_STORED, "unpacks to 8,4"),
        (with_an_array_that_is_not_stored, zipfile.ZIP_STORED, "unpacks to 1,073,741"),
        (with_a_long_config, zipfile.ZIP_STORED, "far too long"),
    ],
)
def test_a_file_that_holds_far_more_than_its_network_needs(
    network, file, kind, change, compression, cause
):
    load = network.load if kind == "cnn" else keras_files.load
    rewrite(file, change, compression)
    with pytest.raises(ValueError, match=cause):
        load(file)


def test_a_network_that_is_far_larger_than_its_file_is_never_allocated(network, file):
    def widened(members):
        config = json.loads(members["config.json"])
        config["config"]["layers"][2]["config"]["units"] = 10**11
        for layer in config["config"]["layers"]:
            layer.pop("build_config", None)
        members["config.json"] = json.dumps(config)

    wide = StackNetwork(network.layers, width=10**10)
    wide.shape_, wide.classes_ = network.shape_, network.classes_
    with pytest.raises(ValueError, match="its network needs 5,040,000,000,004"):
        wide.load(file)
    rewrite(file, widened)
    with pytest.raises(ValueError, match="its network needs 7,200,000,000,004"):
        keras_files.load(file)
    with keras.StatelessScope():  # whose end allocates all weights that are still waiting
        pass


def test_a_sound_file_of_many_small_layers_loads(tmp_path):
    layers = [keras.layers.BatchNormalization() for _ in range(150)]
    model = keras.Sequential([keras.Input((2,)), *layers])
    keras_files.save(model, tmp_path / "deep.keras")
    assert keras_files.load(tmp_path / "deep.keras").count_params() == 1200
