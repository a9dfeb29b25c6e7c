"""Annotations as people and recorders write them."""

import json
from dataclasses import replace

import mne
import numpy as np
import pytest

from eegdem.preprocessing.selection import select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.preprocessing.stretches import annotation_notes
from eegdem.recordings.annotations import meaning_of
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from eegdem.recordings.formats import read_recording
from eegdem.recordings.recording import Event
from eegdem.recordings.settings import DataSettings
from tests.recordings.writers import write_edf
from tests.support import noise_recording, write

TWIN = noise_recording(40, 50.0, [*TEN_TWENTY, "FC1"])
REST = PreprocessingSettings(rest_only=True)


def events(text):
    """From "0 EC; 20+10 Photic": onsets, and durations after a plus."""
    notes = (note.strip().split(" ", 1) for note in text.split(";") if note)
    return tuple(Event(*map(float, f"{time}+0".split("+")[:2]), name) for time, name in notes)


def facts_of(source, **settings):
    return describe(read_recording(source, DataSettings(**settings)), with_measurements=False)


def onsets_of(facts, settings=REST, channels=TEN_TWENTY):
    return (select(facts, channels, settings).grid.starts / settings.sfreq).tolist()


@pytest.mark.parametrize(
    "state, texts",
    [
        (None, "no HV or photic|Photic stim. omitted|HV, no|keine Fotostimulation|pre-HV|без ГВ"),
        (None, "HV and photic were not done|pas de SLI|cannot close eyes|Video|REC|ECG off"),
        ("eyes closed", "Eyes closed, no HV|EC, HV not done|restEC|Comment/E/C|ojos cerrados"),
        ("eyes closed", "закрыть глаза|ZAVŘENÉ OČI|安静閉眼|Gözleri kapalı|akys užmerktos|closed"),
        ("eyes open", "Oczy otwarte|gözler açık|睁眼|Ögon öppna|Глаза открыты|rest_EO"),
        ("hyperventilation", "HV, no change|no build-up with HV|HV no slowing|过度换气"),
    ],
)
def test_a_text_names_a_state_unless_it_denies_it(state, texts):
    texts = texts.split("|")
    assert {text: meaning_of(text).state for text in texts} == dict.fromkeys(texts, state)


@pytest.mark.parametrize(
    "text, onsets",
    [
        ("0 EC; 20 EO", [0, 10]),
        ("0 EC; 15 cough", [0, 10, 20, 30]),
        ("0 EC; 15 without photic", [0, 10, 20, 30]),
        ("10 drowsy; 20 no longer drowsy", [0, 20, 30]),
        ("0+1 EC; 20+1 EO", [0, 10]),
        ("0+40 EC; 15+1 EO", [0, 20, 30]),
        ("0 Impedance; 39 Impedance", [0, 10, 20, 30]),
        ("0 Impedance check; 10 Impedance check end", [10, 20, 30]),
        ("0 CAL; 10 Montage EEG", [10, 20, 30]),
        ("0 EC; 12 Recording paused; 25 Recording resumed", [0, 30]),
        ("0 EC; 12 Pause", [0, 20, 30]),
        ("12+2 BAD_pop@@FC1; 22+2 BAD_pop@@O1", [0, 10, 30]),
        ("22+2 BAD_pop@@O1", [0, 10, 30]),
    ],
)
def test_denials_markers_calibration_and_pauses(tmp_path, text, onsets):
    path = write_edf(tmp_path / "a.edf", replace(TWIN, events=events(text)))
    assert onsets_of(facts_of(path)) == onsets


def test_a_mark_on_one_channel_counts_where_that_is_used(tmp_path):
    raw = mne.io.RawArray(TWIN.data * 1e-6, mne.create_info(list(TWIN.labels), 50, "eeg"))
    raw.set_annotations(mne.Annotations([12], [2], ["BAD_pop"], ch_names=[["FC1"]]))
    path = write(tmp_path / "a.vhdr", TWIN)
    with path.with_suffix(".vmrk").open("a") as file:
        file.write("Mk9=Bad Interval,,600,100,20\n")
    for facts in map(facts_of, (raw, path)):
        assert onsets_of(facts) == [0, 10, 20, 30]
        assert onsets_of(facts, channels=TWIN.labels) == [0, 20, 30]


@pytest.mark.parametrize("page", ["cp1251", "cp932"])
def test_states_in_a_code_page_are_read_once_it_is_named(tmp_path, page):
    text = {"cp1251": "Открыл глаза", "cp932": "開眼"}[page].encode(page)
    path = write_edf(tmp_path / "a.edf", replace(TWIN, events=events(f"20 {'x' * len(text)}")))
    path.write_bytes(path.read_bytes().replace(b"\x14" + b"x" * len(text), b"\x14" + text))
    assert onsets_of(facts_of(path, encoding=page)) == [0, 10]
    assert onsets_of(facts_of(path)) == [0, 10, 20, 30]


@pytest.mark.parametrize(
    "table, described, onsets, note",
    [
        ("onset\teyes\n0\tclosed\n20\topen", {}, [0, 10], ""),
        ("onset\tvalue\n0\t1\n20\t2", {"value": {"Levels": {"2": "Eyes open"}}}, [0, 10], ""),
        ("onset (ms)\tlabel\n20000\tEO", {}, [0, 10], ""),
        ("onset\tvalue\n20000\tEO", {"onset": {"Units": "ms"}}, [0, 10], ""),
        ("onset\tvalue\n20000\tEO", {}, [0, 10, 20, 30], "may not be in seconds"),
        ("onset\tphase\n20\tsecond", {}, [0, 10, 20, 30], "no column of its events.tsv was used"),
    ],
)
def test_a_sidecars_events_are_read_or_named(tmp_path, table, described, onsets, note):
    (tmp_path / "a_events.tsv").write_text(table)
    (tmp_path / "a_events.json").write_text(json.dumps(described))
    facts = facts_of(write_edf(tmp_path / "a.edf", TWIN))
    assert onsets_of(facts) == onsets
    assert [note in said for said in facts.notes] == [True] * bool(note)


def test_triggers_are_annotations_that_count_once_a_job_names_one(tmp_path):
    codes = np.zeros(2000, np.float32)
    codes[500:503], codes[1500:1503] = 7, 8
    triggered = replace(TWIN, data=np.vstack([TWIN.data, codes]), labels=(*TWIN.labels, "TRIGGER"))
    for path in (write_edf(tmp_path / "a.edf", triggered), write(tmp_path / "a.set", triggered)):
        facts = facts_of(path)
        assert facts.annotations == [(10, 0, "7"), (30, 0, "8")]
        assert onsets_of(facts, PreprocessingSettings(keep="7")) == [10, 20]
    assert onsets_of(facts_of(tmp_path / "a.edf")) == [0, 10, 20, 30]


@pytest.mark.parametrize(
    "text, said",
    [
        ("0 Recording starts; 1 EC; 5 No HV", []),
        ("0 phase A", ["no annotation was understood ('phase A')"]),
        ("0 EC; 9 T1", ["not understood, and change nothing: 'T1'"]),
        ("0 EC; 11 Photic", ["exclude 29 of its 40 s: 'Photic' lasts 29 s"]),
        ("0+25 BAD_sweat", ["'BAD_sweat' lasts 25 s"]),
    ],
)
def test_what_is_not_understood_or_excludes_most_is_named(text, said):
    facts = describe(replace(TWIN, events=events(text)), with_measurements=False)
    notes = annotation_notes(facts, TEN_TWENTY, REST)
    assert [words in note.cause for words, note in zip(said, notes, strict=True)] == [True] * len(
        said
    )
