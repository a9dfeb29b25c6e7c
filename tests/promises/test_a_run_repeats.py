"""The job.yaml among a run's outputs repeats that run, and says what has changed."""

from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.guards.harness import run
from tests.promises.lab import DATA, tables_of, write_lab, write_visit


@pytest.mark.parametrize(
    "options",
    [
        {"overrides": {"seed": 3, "cohorts.north.exclude": {"p1@2": "moved away"}}},
        {"overrides": {"vary": {"data.pool_visits": [False, True]}, "cohorts.north.exclude": "p8"}},
        {"only": {"task": "ftd-cn", "protocol": "leave-cohort-out"}},
    ],
)
def test_it_gives_the_same_tables(options):
    write_lab()
    first = run("job.yaml", DATA, "out", **options).outputs
    Path("job.yaml").unlink()
    again = run(first / "job.yaml", DATA, "later").outputs
    assert "leave-cohort-out" in tables_of(first)["summary.csv"]
    assert tables_of(again) == tables_of(first)
    assert "differ" not in (again / "notes.txt").read_text()


def test_it_says_which_inputs_and_versions_differ():
    write_lab(vary={}, targets=[])
    file = run("job.yaml", DATA, "out").outputs / "job.yaml"
    settings = yaml.safe_load(file.read_text())
    settings["first_run"]["versions"]["scipy"] = "0.1"
    Path("kept.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    write_visit("north/r51.set", 999, "CN")
    table = pd.read_csv("south/participants.csv")
    table.assign(age=table.age + (table.subject == "p7")).to_csv(
        "south/participants.csv", index=False
    )
    notes = (run("kept.yaml", DATA, "later").outputs / "notes.txt").read_text()
    assert "the recordings changed of north:p5; the table changed for south:p7." in notes
    assert "and was 0.1" in notes and "numpy" not in notes


def test_a_users_own_file_of_that_name_is_left_alone():
    write_lab(vary={}, targets=[], name="study")
    Path("study").mkdir()
    own = Path("job.yaml").rename("study/job.yaml")
    text = own.read_text()
    run(own, DATA, ".")
    assert own.read_text() == text
