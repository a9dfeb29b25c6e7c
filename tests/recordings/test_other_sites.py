"""Real exports of two other sites, and simulated ones that are easy to misread."""

import runpy

import mne
import numpy as np
import pytest

import eegdem
from eegdem.api.inspection import inspect
from eegdem.errors import InputError
from eegdem.features.peak import peak_frequency
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.recording import Recording
from tests.recordings.writers import read
from tests.support import ROOT, assert_same_epochs

SHARED = ROOT.parent / "shared"
ADSZ_JOB = ROOT / "docs" / "example" / "adsz.yaml"


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs {SHARED / name}")
    return SHARED / name


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The folder of the cases, and the function that gives their clean signal."""
    script, folder = runpy.run_path(shared("cases/make_cases.py")), tmp_path_factory.mktemp("cases")
    script["main"]([folder])
    return folder, lambda seconds=21: Recording(script["signal"](seconds), 100.0, TEN_TWENTY)


@pytest.mark.parametrize(
    "pattern, settings",
    [
        *(("unit_spellings/*", {}), ("unit_only_in_sidecar/**/*.edf", {})),
        *(("one_channel_without_unit/*", {}), ("scalp_channels_with_pol_prefix/*.edf", {})),
        *(("eeglab_with_old_dat_file/*.set", {}), ("reference_electrode_flat/*", {})),
        *(("brainvision_*/*.[vV][hH][dD][rR]", {}), ("edf_with_odd_header_fields/*", {})),
        ("edf_one_record_short/*", {"allow_truncated": True}),
    ],
)
def test_a_case_equals_its_twin(made, pattern, settings):
    folder, twin = made
    files = list(folder.glob(pattern))
    assert files
    for file in files:
        assert_same_epochs(read(file, **settings), twin())


def test_the_cases_with_boundaries_or_gaps_keep_their_signal(made):
    folder, twin = made
    assert_same_epochs(read(folder / "few_missing_samples_at_the_end/p01.set"), twin(), atol=1)
    epoched = read(folder / "eeglab_in_epochs/p01.set")
    assert epoched.boundaries == [10]
    np.testing.assert_allclose(epoched.data, twin(20).data, atol=1e-4)


@pytest.mark.parametrize(
    "case, overrides, epochs, note",
    [
        ("routine_recording_with_activation/p01.edf", {}, [1], ""),
        (
            "routine_recording_with_activation/p01.edf",
            {"preprocessing.rest_only": False},
            [4],
            "eyes open, hyperventilation, ph",
        ),
        ("eyes_open_and_closed_acquisitions", {}, [2], ""),
        ("eyes_open_and_closed_acquisitions", {"data.entities.acq": "EC"}, [2], ""),
        ("one_channel_stuck_for_a_while/p01.edf", {}, [4], "C3 is stuck"),
        ("calibration_signal_at_start/p01.edf", {}, [1], "calibration"),
        ("lettered_cap_loses_a1_and_a2", {"data.channels": "all"}, [1], ""),
        ("lettered_cap_loses_a1_and_a2", {"data.cap": "biosemi128"}, [1], ""),
        ("numbered_net_with_flat_reference", {"data.channels": "all"}, [1], "Cz is taken as"),
        ("numbered_net_with_flat_reference", {"data.cap": "GSN-HydroCel-65_1.0"}, [1], "Cz is"),
        ("brainvision_without_markers/p01.vhdr", {}, [2], "marker file is absent"),
        ("eeglab_in_epochs/p01.set", {}, [2], ""),
        ("one_folder_for_each_subject", {}, [2, 2], ""),
        (
            "recordings_in_unsupported_formats/p03.csv",
            {"data.sfreq": 100, "data.unit": "uV"},
            [1],
            "",
        ),
    ],
)
def test_a_case_passes_inspect(made, case, overrides, epochs, note):
    found = inspect(made[0] / case, overrides=overrides)
    assert (found.problems, [one.usable_epochs for one in found.recordings]) == ([], epochs)
    assert note in " ".join(found.notes)
    assert len(found.channels) in (19, 65, 128)


@pytest.mark.parametrize(
    "case, message",
    [
        ("lettered_cap_taken_for_10_20", "a cap's banks"),
        ("events_sidecar_not_fetched", "datalad get"),
        ("edf_one_record_short/p01.edf", "data.allow_truncated"),
        ("recordings_in_unsupported_formats", "p02.npy: the file does not give the sampling rate"),
        ("recording_that_is_a_folder/p01.mff", "as EGI"),
        ("edf_with_annotations_only/p01.edf", "no EEG signal"),
        ("nihon_kohden_1200a/p01.EEG", "EEG-1200A is not supported. Export it as EDF"),
    ],
)
def test_a_case_is_refused_by_its_cause(made, case, message):
    try:
        said = " ".join(inspect(made[0] / case).problems)
    except InputError as error:
        said = str(error)
    assert message in said
    assert "damaged" not in said


@pytest.mark.parametrize("name, hertz, peak", [("H S13", 5.0, 10.1), ("H S6", 5.7, 9.0)])
def test_a_hospitals_equipment_line_goes_and_the_alpha_peak_shows(name, hertz, peak):
    recording, steps = read(shared(f"mumtaz/{name} EC.edf")), PreprocessingSettings(epoch_seconds=4)
    assert peak_frequency(preprocess(recording, steps)) == pytest.approx(hertz, abs=0.3)
    epochs = preprocess(recording, steps.model_copy(update={"remove_lines": True}))
    assert peak_frequency(epochs) == pytest.approx(peak, abs=0.3)
    assert epochs.quality["lines_left"] == []


@pytest.mark.slow
def test_a_devices_own_edf_passes_and_reads_as_in_mne():
    found = inspect(shared("eegmat"))
    assert (found.problems, found.channels) == ([], list(TEN_TWENTY))
    assert [one.bad_channels for one in found.recordings] == [{}] * 12
    ours = read(file := found.recordings[0].file)
    theirs = mne.io.read_raw_edf(file, verbose="error").get_data(ours.labels, units="uV")
    np.testing.assert_allclose(ours.data, theirs, atol=1e-4)


@pytest.mark.slow
def test_bare_text_runs_through_the_documented_job(tmp_path):
    assert f"```yaml\n{ADSZ_JOB.read_text()}```" in (ROOT / "docs" / "own-data.md").read_text()
    quick = {"permutations.count": 0, "protocols.honest.repeats": 1, "report": False}
    assert eegdem.run(ADSZ_JOB, shared("adsz"), tmp_path, workers=1, overrides=quick).complete
    features = eegdem.open_features(tmp_path)
    assert (features.sizes["subject"], features.sizes["epoch"]) == (24, 2)
    used = inspect(shared("adsz"), job=ADSZ_JOB).recordings
    assert {one.file.split("/")[-2] for one in used} == {"SETB", "SETD"}
