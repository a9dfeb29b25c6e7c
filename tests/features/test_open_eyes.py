"""Alpha reactivity, from a file or a stretch with open eyes, and markers beside a line."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eegdem.analyses.markers import markers_of, without_lines
from eegdem.features.extract import features_of_files
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.recording import Event
from eegdem.settings.loading import load_job
from tests.resting import resting_eeg
from tests.support import write

JOB, _ = load_job("standard")
CLOSED = resting_eeg(24)
OPEN = replace(CLOSED, data=CLOSED.data / 2)  # a quarter of the power


def reactivity(files, open_files=()):
    input = JOB.analyses["markers"]
    measures = JOB.features.with_only(input.measures)
    features = features_of_files(files, TEN_TWENTY, JOB.preprocessing, measures, None, open_files)
    assert features.sizes["epoch"] == 6
    return markers_of(features, input, JOB.preprocessing).sel(marker="alpha_reactivity").item()


def test_reactivity_is_the_share_of_alpha_power_that_goes(tmp_path):
    closed, opened = write(tmp_path / "a.set", CLOSED), write(tmp_path / "b.set", OPEN)
    assert reactivity([closed], [opened]) == pytest.approx(0.75, abs=1e-3)
    assert np.isnan(reactivity([closed]))
    events = Event(0, 24, "Eyes closed"), Event(24, 24, "Augen auf")
    both = replace(CLOSED, data=np.hstack([CLOSED.data, OPEN.data]), events=events)
    assert reactivity([write(tmp_path / "c.set", both)]) == pytest.approx(0.75, abs=0.01)


def test_a_line_that_is_left_empties_the_markers_that_it_touches():
    names = ["peak_frequency_hz", "absolute_theta_global_uv2", "absolute_beta_global_uv2"]
    names += ["relative_beta_global", "pli_theta", "aec_alpha"]
    visits = pd.DataFrame({"quality": [[{"lines_left": [5.5]}], [{"lines_left": []}]]})
    found = without_lines(pd.DataFrame(1.0, visits.index, names), visits, JOB.features)
    assert list(found.dropna(axis=1)) == ["absolute_beta_global_uv2", "aec_alpha"]
    assert found.loc[1].notna().all()
