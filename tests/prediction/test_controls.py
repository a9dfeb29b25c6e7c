"""Many recordings at once, and judging them against local controls."""

import csv
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegdem.api.prediction import predict
from eegdem.cli.main import execute
from eegdem.errors import InputError
from eegdem.prediction.controls import Control, Controls
from eegdem.prediction.scoring import Scorer
from tests.prediction.rhythms import SLOW, USUAL, rhythm
from tests.support import as_raw, noise_recording, write


def local(seed, size=9):
    """At this hospital, even the healthy look like the model's patients."""
    return rhythm(SLOW, 12, seed, size)


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("healthy")
    for seed in range(19):
        write(folder / f"c{seed:02}.set", local(seed))
    (folder / "broken.edf").write_bytes(b"0" * 300)
    write(folder / "copy.fif", local(3))
    write(folder / "noise.set", noise_recording(12))
    return folder


@given(st.lists(st.sampled_from(np.linspace(0, 1, 50)), min_size=2, max_size=60))
def test_at_most_one_in_twenty_of_any_group_stands_out_from_the_others(values):
    people = [Control("", value, None, {}) for value in values]
    ps = [Controls(people[:i] + people[i + 1 :], []).p(one) for i, one in enumerate(people)]
    assert np.mean(np.array(ps) <= 0.05) <= 0.05
    assert max(ps) == 1


def test_only_a_person_who_stands_out_is_called_ill(healthy, tmp_path, monkeypatch, capsys):
    people = [local(50, size=40), local(51), rhythm(USUAL, 12, 52), local(5)]
    files = [str(write(tmp_path / f"p{i}.set", person)) for i, person in enumerate(people)]
    assert predict("ad-cn", files[1]).call == "AD"
    shares = [
        predict("ad-cn", file).probabilities["AD"] for file in sorted(healthy.glob("c??.set"))
    ]
    seen, score = [], Scorer.score
    monkeypatch.setattr(Scorer, "score", lambda self, file: seen.append(file) or score(self, file))
    assert execute(["predict", "ad-cn", *files, "--controls", str(healthy), "--json"]) == 0
    ill, usual, well, twin = results = json.loads(capsys.readouterr().out)
    assert len(seen) == len(set(seen)) == 22 + 4
    for result in results:
        as_ill = sum(share >= result["probabilities"]["AD"] for share in shares)
        assert result["control_p"] == (1 + as_ill) / 20
    assert (ill["call"], ill["control_p"], well["call"], well["control_p"]) == ("AD", 0.05, "CN", 1)
    assert usual["call"] != "AD"
    left_out = " ".join(warning for warning in usual["warnings"] if "was left out" in warning)
    assert all(name in left_out for name in ("broken.edf", "copy.fif", "noise.set"))
    assert "one of the controls" in twin["warnings"][0]
    assert not re.search("one of the|differently", " ".join(usual["warnings"]))


def test_few_controls_name_no_disease_and_another_way_of_recording_is_noticed(tmp_path):
    controls = [as_raw(local(seed)) for seed in range(5)]
    person = as_raw(rhythm(SLOW, 12, 9, size=40, sfreq=256))
    result = predict("ad-cn", person, controls=controls, report=tmp_path / "page.html")
    assert (result.call, result.control_p) == ("unclear", 1 / 6)
    assert "It takes 19 to reach 0.05" in result.warnings[0]
    assert "sampling rate 256 Hz (theirs: 128)" in result.warnings[1]
    page = (tmp_path / "page.html").read_text()
    assert all(words in page for words in ("limits false alarms", "does not promise to find"))
    with pytest.raises(InputError, match="No control could be scored"):
        predict("ad-cn", person, controls=tmp_path / "absent")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="empty: it holds no recording"):
        predict("ad-cn", person, controls=tmp_path / "empty")


def test_a_folder_gives_a_row_for_each_recording_and_one_bad_file_stops_no_other(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    folder, table = tmp_path / "=visits", tmp_path / "=visits" / "calls.csv"
    write(folder / "a" / "slow.edf", rhythm(SLOW, 20))
    write(folder / "usual.set", rhythm(USUAL, 20))
    (folder / "bad.edf").write_bytes(b"0" * 300)
    (folder / "participants.csv").write_text("subject,group\np1,AD\n")
    for _ in range(2):  # the first table is not taken for a recording, and is replaced
        assert execute(["predict", "ad-cn", "=visits", "--csv", str(table), "--json"]) == 2
        said = capsys.readouterr()
        assert ("recordings: 3/3" in said.err, len(json.loads(said.out))) == (True, 2)
    with table.open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["file"], row["call"], bool(row["error"])) for row in rows] == [
        ("'=visits/a/slow.edf", "AD", False),
        ("'=visits/bad.edf", "", True),
        ("'=visits/usual.set", "CN", False),
    ]
    results = predict("ad-cn", folder)
    assert "bad.edf" in capsys.readouterr().err
    assert float(rows[0]["low_AD"]) == pytest.approx(results[0].intervals["AD"][0])
    with pytest.raises(InputError, match="is not a table of predictions"):
        predict("ad-cn", folder, csv=folder / "participants.csv")
