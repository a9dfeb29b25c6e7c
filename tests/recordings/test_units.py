from dataclasses import replace

import numpy as np
import pytest

from eegdem.errors import InputError
from eegdem.preprocessing.pipeline import preprocess
from eegdem.recordings.units import microvolts_in
from tests.recordings.writers import read, set_signal_field, write_edf
from tests.support import noise_recording, write

TWIN = noise_recording(11, 100.0)
ENCODED = [
    *(("µV", page) for page in ("utf8", "latin1", "cp437")),
    *(("μV", page) for page in ("utf8", "shift_jis", "gbk")),
    *(("мкВ", page) for page in ("utf8", "cp1251")),
]
SPELLINGS = [
    *(
        (spelling, 1)
        for spelling in (b"uv", b"UV", b"microV", b"mcV", b"uVolt", b"uV\0\0\0\0\0\0", b" uV")
    ),
    *((text.encode(encoding), 1) for text, encoding in ENCODED),
    *((b"mV", 1e-3), (b"MV", 1e-3), (b"mv", 1e-3), (b"nV", 1e3), (b"Volts", 1e-6)),
]


def assert_is_twin(recording):
    np.testing.assert_allclose(recording.data, TWIN.data, atol=0.3)


@pytest.mark.parametrize("unit, per_microvolt", SPELLINGS)
def test_every_spelling_of_a_unit(tmp_path, unit, per_microvolt):
    assert_is_twin(read(write_edf(tmp_path / "a.edf", TWIN, unit, per_microvolt)))


@pytest.mark.parametrize("unit", ["", "n/a", "%", "mmHg", "uV/m", "°C"])
def test_what_is_no_voltage(unit):
    assert microvolts_in(unit) is None


@pytest.mark.parametrize("unit", ["uv", "μV", "microvolt", ""])
def test_brainvision_units(tmp_path, unit):
    path = write(tmp_path / "a.vhdr", TWIN)
    path.write_text(path.read_text("utf8").replace(",µV", f",{unit}"), "utf8")
    assert_is_twin(read(path))


def test_a_blank_unit_is_the_sidecars_or_the_jobs_and_never_guessed(tmp_path):
    path = write_edf(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf", TWIN, b"", 1e-3)
    with pytest.raises(InputError, match=r"does not give the unit.*data\.unit=uV"):
        read(path)
    assert_is_twin(read(path, unit="mV"))
    rows = "".join(f"{label}\tmV\n" for label in TWIN.labels)
    (tmp_path / "task-a_channels.tsv").write_text(f"name\tunits\n{rows}")
    assert_is_twin(read(path, unit="uV"))


def test_a_blank_unit_is_the_other_channels(tmp_path):
    assert_is_twin(read(set_signal_field(write_edf(tmp_path / "a.edf", TWIN), "unit", 3, b"")))


def test_blank_units_that_fit_volts_are_volts(tmp_path):
    assert_is_twin(read(write_edf(tmp_path / "a.edf", TWIN, b"", 1e-6)))


@pytest.mark.parametrize("name, factor, unit", [("a_raw.fif", 1e6, "uV"), ("a.set", 1e-6, "V")])
def test_a_millionfold_error_stops_the_run_and_the_jobs_unit_mends_it(tmp_path, name, factor, unit):
    path = write(tmp_path / name, replace(TWIN, data=TWIN.data * factor))
    with pytest.raises(InputError, match=r"impossible amplitude.*data\.unit"):
        preprocess(read(path))
    assert_is_twin(read(path, unit=unit))
    assert_is_twin(read(write(path, TWIN), unit=unit))


def test_one_channel_in_a_wrong_unit_is_unusable(tmp_path):
    path = set_signal_field(write_edf(tmp_path / "a.edf", TWIN), "unit", 2, b"V")
    with pytest.raises(InputError, match="F3 is off scale"):
        preprocess(read(path))
