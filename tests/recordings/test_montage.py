import json
from dataclasses import replace

import mne
import numpy as np
import pytest

from eegdem.errors import InputError
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY, eeg_name, scalp_name
from eegdem.recordings.channels.caps import aliases_of
from eegdem.recordings.channels.montage import channel_names
from eegdem.recordings.settings import DataSettings
from tests.recordings.writers import read, write_edf
from tests.support import assert_same_epochs, noise_recording, write

TWIN = noise_recording(11, 100.0)
NEW_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
BANKS = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]


def against(site, keep):
    index = TEN_TWENTY.index(site)
    rows = [row for row in range(19) if keep or row != index]
    data = (TWIN.data - TWIN.data[index])[rows]
    return replace(TWIN, data=data, labels=tuple(TEN_TWENTY[row] for row in rows))


@pytest.mark.parametrize(
    "pattern",
    [
        *("POL {new}", "EEG.{new}", "EEG{old}", "{old}/{new}", "EEG {new}-{old}", "{old} ({new})"),
        *("{new}({old})", "{number}-{old}", "Ch{number} {new}", "E{number}-{old}", "RDA_{new}"),
        *("A{number}-{new}", "{new}-A{number}", "{old}Ref", "{old}A1", "EEG {old}/{new}-Ref"),
    ],
)
def test_prefixes_and_double_names_match(pattern):
    labels = [
        pattern.format(old=site, new=NEW_NAMES.get(site, site), number=number)
        for number, site in enumerate(TEN_TWENTY, 1)
    ]
    assert channel_names(labels, {}) == list(TEN_TWENTY)


@pytest.mark.parametrize("label", ["EOG Fp1", "LOC-F7", "A1-T3", "POL $A1", "EMG T3", "POL E"])
def test_another_sensor_is_no_scalp_site(label):
    assert eeg_name(label) is None


@pytest.mark.parametrize(
    "extras",
    [["Fp1-F7"], ["Fp1-F7", "F7-T3", "T3-T5", "C3-C4"], ["O1-A2"], ["POL T7"], ["FC1-FC2"]],
)
def test_a_few_extra_derivations_are_left_out(extras):
    more = noise_recording(11, 100.0, extras, seed=1)
    labels = (*extras, *(f"EEG {site}-Ref" for site in TEN_TWENTY))
    recording = replace(TWIN, data=np.vstack([more.data, TWIN.data]), labels=labels)
    assert recording.names[: len(extras)] == [None] * len(extras)
    assert_same_epochs(recording, TWIN)


@pytest.mark.parametrize("site", ["Cz", "Pz", "Fz"])
@pytest.mark.parametrize("interpolate", [False, True])
def test_a_flat_reference_is_restored_and_never_interpolated(tmp_path, site, interpolate):
    found = read(write(tmp_path / "a.set", against(site, keep=True)))
    assert_same_epochs(found, TWIN, atol=1e-3, interpolate=interpolate)


def test_an_absent_reference_is_restored_wherever_it_is_named(tmp_path):
    without = against("Cz", keep=False)
    labelled = replace(without, labels=tuple(f"{label}-Cz" for label in without.labels))
    assert_same_epochs(read(write_edf(tmp_path / "a.edf", labelled)), TWIN)
    assert_same_epochs(read(write(tmp_path / "a.set", without, ref="Cz")), TWIN)
    path = write_edf(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf", without)
    with pytest.raises(InputError, match=r"Cz is missing.*data\.reference_channel=Cz"):
        preprocess(read(path), channels=TEN_TWENTY)
    assert_same_epochs(read(path, reference_channel="CZ"), TWIN)
    (tmp_path / "task-a_eeg.json").write_text(json.dumps({"EEGReference": "placed on Cz"}))
    assert_same_epochs(read(path), TWIN)
    write_edf(path, replace(without, data=without.data - without.data.mean(axis=0)))
    assert "Cz" not in read(path).names


def test_a_dead_channel_is_not_taken_for_the_reference(tmp_path):
    dead = replace(TWIN, data=TWIN.data * (np.array(TEN_TWENTY) != "Cz")[:, None])
    to_ears = replace(against("Cz", True), labels=tuple(f"{site}-LE" for site in TEN_TWENTY))
    for recording in (dead, to_ears, unusual := against("C3", keep=True)):
        with pytest.raises(InputError, match="is flat"):
            preprocess(recording)
    assert_same_epochs(read(write(tmp_path / "a.set", unusual), reference_channel="C3"), TWIN)


@pytest.mark.parametrize("pattern", ["{}", "EEG {}-Ref", "1-{}"])
def test_bank_labels_are_never_10_20_sites(pattern):
    names = channel_names([pattern.format(label) for label in BANKS], {})
    assert len(set(names) - {None}) == 128
    assert not any(map(scalp_name, names))


def test_a_cap_is_refused_until_it_is_mapped(tmp_path):
    cap = noise_recording(11, 100.0, BANKS)
    path = write_edf(tmp_path / "a.edf", cap)
    with pytest.raises(InputError, match=r"data\.cap=biosemi128"):
        preprocess(read(path), channels=["C3", "C4", "C5"])
    assert preprocess(read(path), channels="all").data.shape[1] == 128
    # The electrodes that lie at the same angles as the sites do on BioSemi's 64-channel cap.
    nearest = [
        "C29",
        "C16",
        "D4",
        "C4",
        "D19",
        "B22",
        "A7",
        "B4",
        "A15",
        "A28",
        "D7",
        "C7",
        "D23",
        "B26",
        "D31",
        "B11",
        "C21",
        "A1",
        "A19",
    ]
    twin = replace(TWIN, data=cap.data[[BANKS.index(label) for label in nearest]])
    assert_same_epochs(read(path, cap="BioSemi128"), twin)
    assert_same_epochs(read(path, rename=dict(zip(nearest, TEN_TWENTY, strict=True))), twin)
    for wrong, message in (("biosemi64", "not those of the cap"), ("biosemi12", "Did you mean")):
        with pytest.raises(InputError, match=message):
            read(path, cap=wrong)


def test_a_small_biosemi_cap_lists_its_sites_along_the_banks():
    aliases = aliases_of(BANKS[:64], DataSettings(cap="biosemi64"))
    assert [aliases[label] for label in ("A1", "A13", "B16", "B32")] == ["Fp1", "C3", "Cz", "O2"]


@pytest.mark.parametrize(
    "cap", ["GSN-HydroCel-65_1.0", "GSN-HydroCel-129", "GSN-HydroCel-257", "EGI_256", "biosemi256"]
)
def test_a_mapped_cap_has_every_site_on_its_own_side(cap):
    places = mne.channels.make_standard_montage(cap).get_positions()["ch_pos"]
    names = channel_names(list(places), aliases_of(list(places), DataSettings(cap=cap)))
    at = {
        name: place
        for name, place in zip(names, places.values(), strict=True)
        if name in TEN_TWENTY
    }
    assert len(at) == 19
    for left, right in zip(TEN_TWENTY[:16:2], TEN_TWENTY[1:16:2], strict=True):
        assert at[left][0] < 0
        np.testing.assert_allclose(at[left] * [-1, 1, 1], at[right], atol=0.005)
    assert np.all(np.diff([at[site][1] for site in ("Fp1", "F3", "C3", "P3", "O1")]) < 0)


@pytest.mark.parametrize("last", ["Cz", "VREF", "E65"])
def test_a_numbered_net_runs_with_its_flat_reference(last):
    net = noise_recording(11, 100.0, [*(f"E{number}" for number in range(1, 65)), last])
    net.data[-1] = 0
    epochs = preprocess(net, PreprocessingSettings(interpolate=True), "all")
    assert (len(epochs.channels), epochs.quality["interpolated"]) == (65, [])


def test_renaming_swaps_names_and_leaves_channels_out(tmp_path):
    path = write_edf(
        tmp_path / "a.edf", replace(TWIN, labels=("Fp2", "Fp1", "A1", *TEN_TWENTY[3:]))
    )
    assert_same_epochs(read(path, rename={"fp1": "Fp2", "Fp2": "Fp1", "A1": "F3"}), TWIN)
    assert "Pz" not in read(path, rename={"Pz": None}).names
