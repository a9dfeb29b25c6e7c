"""Z-scores against the age norms: a known answer, what must not move them, and real EEG."""

import json
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest
import scipy.signal

import eegdem
from eegdem.analyses import norms
from eegdem.cli.main import execute
from eegdem.features.spectra import NORM_HZ, norm_spectrum
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.pipeline import preprocess
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.settings.loading import load_job
from tests.guards.harness import run
from tests.resting import resting_eeg
from tests.support import DATASET, write

FOLDER = DATASET.parent / "norms"
STEPS = load_job("standard")[0].preprocessing
FLAT = norms.Norm(np.array([20.0, 70.0]), np.zeros((2, 19, 49)), np.full((2, 19, 49), 0.5))
needs_norms = pytest.mark.skipif(not FOLDER.is_dir(), reason=f"needs the age norms in {FOLDER}")


def scores_of(recording, channels=TEN_TWENTY, steps=STEPS, age=70):
    power, axes = norm_spectrum(preprocess(recording, steps, channels), {})
    norm = norms.read_norms(FOLDER)["eyes closed"]
    return pd.Series(norm.compare(power.mean(axis=0), axes["site"], age, steps.bandpass).scores())


def test_the_spectrum_is_welchs():
    data = resting_eeg(32, sfreq=100).data[:, :512]
    found, _ = norm_spectrum(Epochs(data[None], 100.0, TEN_TWENTY, np.zeros(1)), {})
    hertz, expected = scipy.signal.welch(data - data.mean(axis=0), 100, nperseg=256)
    np.testing.assert_allclose(hertz[1:50], NORM_HZ)
    np.testing.assert_allclose(found[0], expected[:, 1:50], rtol=2e-3)


def test_slowing_is_the_excess_of_theta_in_sds_once_the_gain_is_gone():
    is_theta = (NORM_HZ > 3.9) & (NORM_HZ < 7.5)
    power = np.tile(7 * np.exp(is_theta.astype(float)), (19, 1))
    scores = FLAT.compare(power, TEN_TWENTY, 70, (0.5, 45)).scores()
    assert scores["slowing_z"] == pytest.approx((1 - 10 / 46) / 0.5)
    assert scores["beta_frontal_z"] == pytest.approx(-10 / 46 / 0.5)


def test_what_the_norms_or_the_filters_do_not_cover_is_empty():
    power = np.ones((19, 49))
    assert [FLAT.compare(power, TEN_TWENTY, age, (0, 45)) for age in (None, 4, 88)] == [None] * 3
    assert FLAT.compare(power[:8], TEN_TWENTY[:8], 70, (0, 45)) is None
    for passband, lines, empty in (((2, 15), [], ["delta", "beta"]), ((0, 45), [10], ["alpha"])):
        scores = FLAT.compare(power, TEN_TWENTY, 70, passband, lines).scores()
        assert [band for band in norms.BANDS if np.isnan(scores[f"{band}_global_z"])] == empty


@needs_norms
def test_gain_rate_and_three_channels_hardly_move_the_scores(real_recording):
    whole = scores_of(real_recording)
    louder = replace(real_recording, data=2 * real_recording.data)
    assert (
        scores_of(louder, steps=STEPS.model_copy(update={"reject_uv": 1000})) - whole
    ).abs().max() < 1e-3
    slower = replace(
        real_recording,
        data=scipy.signal.resample_poly(real_recording.data, 2, 5, axis=1),
        sfreq=200.0,
    )
    slower = replace(slower, events=real_recording.events)
    assert (scores_of(slower) - whole).abs().max() < 0.05
    sixteen = [name for name in TEN_TWENTY if name not in ("Fz", "Cz", "Pz")]
    assert (scores_of(real_recording, sixteen) - whole).abs().max() < 0.2


@needs_norms
def test_the_short_recordings_of_another_hospital_give_the_published_counts(tmp_path):
    source = DATASET.parent / "adsz"
    table = pd.read_csv(source / "participants.tsv", sep="\t").assign(age=70)
    table.to_csv(tmp_path / "aged.csv", index=False)
    order = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"
    data = {"table": str(tmp_path / "aged.csv"), "sfreq": 128, "channel_names": order, "unit": "uV"}
    quick = {"protocols.honest.repeats": 1, "analyses": {}, "permutations.count": 0}
    outputs = run(
        "standard", source, tmp_path, overrides=quick | {"data": data, "norms": FOLDER}
    ).outputs
    counts = pd.read_csv(outputs / "tables/norms.csv")[["above 1", "above 1.645"]]
    np.testing.assert_allclose(counts, [[12, 11], [1, 0]], atol=2)
    markers = pd.read_csv(outputs / "tables/markers.csv")
    assert markers.groupby("group").alpha_reactivity.median().tolist() == pytest.approx(
        [0.39, 0.93], abs=0.12
    )
    assert pd.read_csv(outputs / "tables/slowing_alone.csv").slowing_balanced_accuracy[0] > 0.85
    page = (outputs / "report.html").read_text()
    assert "lie far from the norms" not in page and str(FOLDER) not in page
    assert str(FOLDER) not in (outputs / "provenance.json").read_text()


@needs_norms
def test_predict_takes_the_age_from_the_command_or_from_a_table(tmp_path, capsys):
    for name, peak in {"slow": 6, "ageless": 10}.items():
        write(tmp_path / f"data/{name}.edf", resting_eeg(24, peak=peak))
    command = ["predict", "ad-cn", str(tmp_path / "data"), "--norms", str(FOLDER), "--json"]
    assert execute(command) == 2 and "need the person's age" in capsys.readouterr().err
    (tmp_path / "data/participants.csv").write_text("id,age\nslow,72\nageless,")
    assert execute(command) == 0
    ageless, slow = json.loads(capsys.readouterr().out)
    assert ageless["slowing_z"] is None and slow["slowing_z"] > 1
    page = tmp_path / "page.html"
    one = eegdem.predict("ad-cn", tmp_path / "data/slow.edf", age=72, norms=FOLDER, report=page)
    assert one.slowing_z == slow["slowing_z"] and "Slowing has many causes" in page.read_text()


@needs_norms
def test_the_download_keeps_only_files_with_the_right_checksum(tmp_path):
    served = shutil.copytree(FOLDER, tmp_path / "served", copy_function=shutil.copyfile)
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        mirror = ["--norms", "--mirror", f"http://127.0.0.1:{server.server_port}"]
        assert execute(["download", str(tmp_path / "good"), *mirror]) == 0
        (served / "B_AVR_PG_NB_.NRM").write_bytes(b"other")
        assert execute(["download", str(tmp_path / "bad"), *mirror]) == 1
        server.shutdown()
    assert len(norms.read_norms(tmp_path / "good")) == 2
    with pytest.raises(eegdem.InputError, match=r"does not hold the norms' file B_.*--norms"):
        norms.read_norms(tmp_path / "bad")
