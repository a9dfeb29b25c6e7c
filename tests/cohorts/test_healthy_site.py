"""Healthy people with nothing but their ages are a study too."""

import pytest

from eegdem.planning.planner import Planner
from eegdem.planning.request import make_request
from eegdem.progress import Progress
from eegdem.settings.loading import load_job
from tests.cohorts.laying import draft_of, lay, lay_table
from tests.recordings.writers import write_edf
from tests.support import noise_recording

AGES = "23,35,48,59,66,80"


@pytest.mark.parametrize("more", [{}, {"group": ",".join(["CTL"] * 6)}, {"smokes": "0,1,0,1,0,0"}])
def test_age_is_the_target_and_the_norms_are_offered(tmp_path, more):
    draft = draft_of(lay_table(tmp_path, Alter=AGES, **more))
    assert draft.questions == []
    assert list(load_job(draft.path)[0].targets) == ["Alter"]
    assert "`norms: norms`" in draft.path.read_text()


def test_patients_alone_are_still_asked_about(tmp_path):
    (question,) = draft_of(lay_table(tmp_path, age=AGES, group=",".join(["AD"] * 6))).questions
    assert "There is one group" in question


def test_diagnoses_that_only_the_folders_give_are_not_overlooked(tmp_path):
    files = ["DLB/a.edf", "DLB/b.edf", "spouses/c.edf"]
    lay(tmp_path, files, {"participants.csv": "id,age\na,60\nb,70\nc,80"})
    with pytest.raises(ValueError, match="no column gives the diagnoses"):
        draft_of(tmp_path)


def test_the_job_of_one_group_can_be_planned_whatever_the_group_is_called(tmp_path):
    rows = [f"p{number},HV,{age}" for number, age in enumerate(AGES.split(","))]
    lay(tmp_path, [], {"participants.csv": "\n".join(["id,group,age", *rows])})
    for number in range(len(rows)):
        write_edf(tmp_path / f"data/p{number}.edf", noise_recording(9, 100.0, seed=number))
    request = make_request(draft_of(tmp_path).path, tmp_path / "data", tmp_path / "out")
    assert [cell.name.task for cell in Planner(request, Progress()).works[0].selected] == ["age"]
