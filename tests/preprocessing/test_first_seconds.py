import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.selection import select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from eegdem.recordings.faults import mask_of
from eegdem.recordings.recording import Event
from tests.support import noise_recording

FACTS = describe(noise_recording(seconds=60), with_measurements=False)
EVENTS = Event(0, 10, "eyes open"), Event(10, 50, "eyes closed"), Event(19, 3, "BAD movement")


def epochs_of(events=(), **settings):
    recording = dataclasses.replace(noise_recording(seconds=60), events=events)
    return preprocess(recording, PreprocessingSettings(**{"epoch_seconds": 4} | settings))


def test_it_keeps_the_first_epochs_as_they_are():
    whole, start = epochs_of(), epochs_of(first_seconds=21)
    np.testing.assert_array_equal(start.data, whole.data[:5])
    assert start.quality["epochs_dropped"] == 0
    np.testing.assert_array_equal(epochs_of(first_seconds=900).data, whole.data)


@pytest.mark.parametrize(
    "seconds, onsets", [(8, [10, 14]), (13, [10, 14, 22]), (20, [10, 14, 22, 26])]
)
def test_it_counts_only_usable_rest(seconds, onsets):
    settings = {"rest_only": True, "restart_epochs": True, "first_seconds": seconds}
    assert epochs_of(EVENTS, **settings).onsets.tolist() == onsets
    assert epochs_of(EVENTS, **settings, epoch_seconds=None).data.shape[-1] == seconds * 128


def test_it_must_hold_an_epoch():
    with pytest.raises(ValueError, match="first_seconds holds no epoch"):
        epochs_of(first_seconds=3)


@given(
    spans=st.lists(st.tuples(st.integers(0, 60), st.integers(0, 15)), max_size=5),
    first=st.none() | st.integers(2, 70),
    middle=st.none() | st.integers(1, 35).map(lambda half: 2 * half),
)
def test_what_is_left_out_is_what_no_epoch_holds(spans, first, middle):
    facts = dataclasses.replace(FACTS, bad_spans=[(at, at + length) for at, length in spans])
    settings = PreprocessingSettings(epoch_seconds=None, first_seconds=first, middle_seconds=middle)
    chosen = select(facts, TEN_TWENTY, settings)
    kept = np.flatnonzero(~mask_of(chosen.left_out, 128, 60 * 128))
    np.testing.assert_array_equal(kept, chosen.grid.starts[0] + chosen.grid.offsets)
    assert len(kept) <= 128 * min(first or 60, middle or 60)
