"""The report of a clinic with its own groups and visits: markers, flow, colours and methods."""

import csv
import re

import pytest
from PIL import Image

from tests.guards import harness
from tests.resting import resting_eeg
from tests.support import write

pytestmark = pytest.mark.slow
PEAKS = {"DLB": 6.5, "MCI": 9.0, "SCD": 10.5}
JOB = """\
extends: standard
data: {exclude: P18}
tasks: {mci-scd: {MCI: MCI, SCD: SCD}, dlb-mci: {DLB: DLB, MCI: MCI}}
grid: {task: [mci-scd, dlb-mci]}
protocols: {honest: {repeats: 1, folds: 3}}
permutations: {count: 0}
analyses: {connectivity: null}
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("clinic"), ["file,patient,visit,diagnosis,age,sex"]
    for person in range(19):
        group = list(PEAKS)[person % 3]
        for visit in range(1 + (person < 9)):
            peak = None if person == 17 else PEAKS[group] + person / 50 - visit
            name = f"data/{person}-{visit}.edf"
            write(folder / name, resting_eeg(24, peak=peak, seed=2 * person + visit))
            rows.append(f"{name},P{person:02},v{visit},{group},{60 + person * 7 % 11},F")
    (folder / "participants.csv").write_text("\n".join(rows))
    (folder / "job.yaml").write_text(JOB)
    harness.run(folder / "job.yaml", folder, folder / "out")
    return folder


def table(study, name):
    with (study / f"out/job/tables/{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_visit_has_its_markers_and_each_person_counts_once(study):
    peaks = {
        (row["subject"], row["visit"]): row["peak_frequency_hz"] for row in table(study, "markers")
    }
    assert len(peaks) == 27
    assert [float(peaks["P01", visit]) for visit in ("v0", "v1")] == pytest.approx([9, 8], abs=0.3)
    assert peaks["P17", "v0"] == ""
    test = table(study, "marker_tests")[0]
    assert list(test.values())[:4] == ["peak_frequency_hz", "DLB", "MCI", "12"]
    assert float(test["difference"]) == pytest.approx(-2.5, abs=0.3)
    assert float(table(study, "marker_changes")[0]["mean_change"]) == pytest.approx(-1, abs=0.3)


def test_the_flow_of_people_adds_up(study):
    flow = [(row["stage"], int(row["people"])) for row in table(study, "flow")]
    assert flow == [("found", 19), ("left out", 1), *[("analysed", 6)] * 3]


def test_a_group_keeps_its_colour_and_figures_are_fit_for_print(study):
    def colours(task):
        svg = (study / f"out/job/figures/band_power_{task}.svg").read_text()
        return list(dict.fromkeys(re.findall(r"fill: (#\w+); fill-opacity", svg)))

    (mci, scd), (dlb, mci_again) = colours("mci-scd"), colours("dlb-mci")
    assert mci == mci_again
    assert len({mci, scd, dlb}) == 3
    with Image.open(study / "out/job/figures/markers.png") as image:
        assert (round(image.info["dpi"][0]), image.width) == (300, 3000)


def test_the_text_names_no_path_and_none_of_the_built_in_groups(study):
    text = re.sub(r'src="[^"]*"', "", (study / "out/job/report.html").read_text())
    assert not re.search(rf"{study.parent.name}|\b(AD|FTD|CN)\b|delta-gamma", text)
    assert "18 people (6 DLB; 6 MCI; 6 SCD), at 27 visits" in text
    assert "whole range, 1–42 Hz" in {row["band"] for row in table(study, "band_power_tests")}


def test_the_methods_hold_only_the_steps_that_were_taken(study):
    text = (study / "out/job/report.html").read_text()
    assert "What the EEG tells beyond age and sex" in text
    assert not re.search("paired t-tests|external cohort|shufflings of the", text)


def test_the_markers_change_no_folds_key(study):
    overrides = {"analyses.markers": None, "report": False}
    again = harness.run(study / "job.yaml", study, study / "out", overrides=overrides)
    assert (again.features["computed"], again.folds["computed"]) == (0, 0)
