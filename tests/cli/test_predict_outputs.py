"""The files that `predict` writes hold what it says that they hold."""

import csv

from eegdem.cli.main import execute
from eegdem.prediction.scoring import Scorer


def test_one_file_cannot_be_the_table_and_the_page(cohort, tmp_path, capsys):
    recording, file = next(cohort.rglob("*.set")), tmp_path / "out.html"
    arguments = ["predict", "ad-cn", recording, "--csv", file, "--report", file]
    assert execute(list(map(str, arguments))) == 2
    assert "both name it" in capsys.readouterr().err and not file.exists()


def test_an_interrupted_folder_keeps_its_rows_and_promises_no_more(
    cohort, tmp_path, monkeypatch, capsys
):
    score, scored = Scorer.score, []

    def interrupted_at_the_second(self, source):
        if scored:
            raise KeyboardInterrupt
        scored.append(source)
        return score(self, source)

    monkeypatch.setattr(Scorer, "score", interrupted_at_the_second)
    assert execute(["predict", "ad-cn", str(cohort), "--csv", str(tmp_path / "all.csv")]) == 130
    assert "is kept" not in capsys.readouterr().err
    first, *others = csv.DictReader((tmp_path / "all.csv").read_text().splitlines())
    assert first["call"] and len(others) == 7
    assert all("interrupted" in row["error"] for row in others)
