"""The page for one recording."""

import html
import re

import pytest

from eegdem.api.prediction import predict
from eegdem.cli.main import execute
from eegdem.errors import InputError
from eegdem.prediction.scoring import open_scorer
from eegdem.prediction.spectrum import contributions, excess_by_band, summary_of
from tests.prediction.rhythms import USUAL, rhythm, with_blinks
from tests.support import as_raw, write


def test_the_page_opens_with_the_call_and_keeps_a_name_as_text(tmp_path):
    file = write(tmp_path / "<i>$x$.edf", with_blinks(rhythm(5, 30)))
    result = predict("ad-cn", file, age=9, report=tmp_path / "new" / "page.html")
    page = html.unescape(text := (tmp_path / "new" / "page.html").read_text())
    low, high = result.intervals["AD"]
    share = f"AD {result.probabilities['AD']:.0%} (95% interval {low:.0%} to {high:.0%})"
    order = ["Unclear.", result.reasons[0], "this person's chance", "training ages", "Only 28 s"]
    order += ["Hz moved the score most, towards AD", "(this is below)", share]
    assert [words for words in order if words not in page] == []
    places = [page.index(words) for words in (*order, result.intended_for)]
    assert places == sorted(places)
    assert page.count("data:image/png") == 3
    assert float(
        re.search(r"(?s)Peak frequency \(Hz\)</td>.*?>([\d.]+)<", page)[1]
    ) == pytest.approx(5, abs=0.5)
    assert "<i>" not in text
    assert "&lt;i&gt;$x$.edf" in text


def test_a_band_that_the_model_does_not_read_drives_nothing():
    scorer = open_scorer("ad-cn", False, None, {})
    epochs = scorer.score(as_raw(rhythm(USUAL, 30, size=40))).signal.epochs
    excess = excess_by_band(scorer.predictor.card, summary_of(epochs))
    pushes = contributions(scorer.predictor, epochs, excess)
    assert excess[10, 13] > 0.2 > -0.5 > excess[4, 6]
    assert abs(pushes[10, 13][0]) < 0.1 < 1 < -pushes[4, 6][0]


def test_a_page_never_replaces_a_recording(tmp_path, capsys):
    first, second = (write(tmp_path / name, rhythm(10, 6)) for name in ("a.edf", "b.edf"))
    content = first.read_bytes()
    assert execute(["predict", "ad-cn", str(second), "--report", str(first)]) == 2
    assert "is not named as a page" in capsys.readouterr().err
    assert first.read_bytes() == content
    with pytest.raises(InputError, match="one recording's page, and 2 are named"):
        predict("ad-cn", [first, second], report=tmp_path / "page.html")
    with pytest.raises(InputError, match="a folder"):
        predict("ad-cn", first, report=tmp_path)
