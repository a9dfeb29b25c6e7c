"""What a plan makes of the options, the table and the recordings, before anything is computed."""

import pandas as pd
import pytest

import eegdem
from eegdem.errors import InputError
from eegdem.planning.preview import look_ahead
from eegdem.planning.request import make_request
from eegdem.progress import Progress
from eegdem.recordings.simulate import simulate_cohort


def planned(job, data, out, **options):
    return look_ahead(make_request(job, data, out, **options), Progress(quiet=True)).plan


def with_columns(cohort, **columns):
    file = cohort / "participants.tsv"
    pd.read_csv(file, sep="\t").assign(**columns).to_csv(file, sep="\t", index=False)


def test_long_site_codes_stay_apart(small_job, own_cohort, tmp_path):
    with_columns(own_cohort, device_id=[20231101, 20231102] * 4)
    visits = planned(small_job, own_cohort, tmp_path / "out").variants[0].visits
    assert visits.site.tolist() == ["20231101", "20231102"] * 4


def test_a_repeated_run_tests_its_cells_on_a_new_external_cohort(small_job, cohort, tmp_path):
    job = tmp_path / "job.yaml"
    job.write_text(f"extends: {small_job}\nfirst_run: {{cells: [[ad-ftd, theta, svm, honest]]}}\n")
    request = make_request(job, cohort, tmp_path / "out", external=tmp_path)
    assert list(request.selections[0].cell_names) == [("ad-ftd", "theta", "svm", "external")]


@pytest.mark.parametrize(
    ("data", "cause"),
    [(["a=/x/one", "a=/y/two"], "named 'a' too"), (["external=/x/one"], "--external")],
)
def test_a_name_that_the_user_gave_is_never_changed(small_job, tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        make_request(small_job, data, tmp_path)
    assert list(make_request(small_job, ["/x/data", "/y/data"], tmp_path).data) == [
        "x-data",
        "y-data",
    ]


def test_a_person_without_a_score_is_left_out_for_that(own_cohort, tmp_path):
    with_columns(own_cohort, recall=[None, *range(7)])
    options = {"overrides": {"targets": "recall"}, "only": {"task": "recall"}}
    plan = planned("standard", own_cohort, tmp_path / "out", **options)
    assert list(plan.variants[0].left_out.values()) == ["no value of recall"]


def test_too_few_matches_are_blamed_on_the_matching(small_job, own_cohort, tmp_path):
    with_columns(own_cohort, hand=list("LLLRRXXX"))
    with pytest.raises(InputError, match=r"AD \(1\), FTD \(1\).*data.match") as error:
        planned(small_job, own_cohort, tmp_path / "out", overrides={"data.match": "hand"})
    assert "--only" not in str(error.value)


def test_lengths_are_made_equal_among_the_groups_that_the_job_compares(small_job, tmp_path):
    data = simulate_cohort(tmp_path / "data", {"AD": 6, "FTD": 6, "CN": 6}, seconds=81)
    short = simulate_cohort(tmp_path / "short", {"AD": 6, "FTD": 6, "CN": 6}, seconds=31)
    for file in sorted(short.rglob("*.set"))[-6:]:
        file.replace(data / file.relative_to(short))
    assert planned(small_job, data, tmp_path / "out").job.preprocessing.first_seconds is None
    plan = planned(small_job, data, tmp_path / "out", overrides={"grid.task": "ad-cn"})
    assert plan.job.preprocessing.first_seconds == 31  # so the shortest lose nothing


def test_inspect_refuses_absent_norms_as_a_run_does(cohort, tmp_path):
    with pytest.raises(InputError, match="norms"):
        eegdem.inspect(cohort, job="standard", overrides={"norms": str(tmp_path)})


def test_a_small_but_regular_difference_in_length_is_removed_too(small_job, tmp_path):
    data = simulate_cohort(tmp_path / "data", {"AD": 6, "FTD": 6}, seconds=61)
    short = simulate_cohort(tmp_path / "short", {"AD": 6, "FTD": 6}, seconds=51)
    for file in sorted(short.rglob("*.set"))[-6:]:
        file.replace(data / file.relative_to(short))
    assert planned(small_job, data, tmp_path / "out").job.preprocessing.first_seconds == 51


def test_shorter_follow_ups_shorten_the_first_visits(small_job, tmp_path):
    rows = []
    for visit, seconds in {"baseline": 61, "1y": 41}.items():
        folder = simulate_cohort(
            tmp_path / visit, {"AD": 5, "FTD": 5}, seconds=seconds, seed=seconds
        )
        for number, file in enumerate(sorted(folder.rglob("*.set"))):
            rows.append((file, f"p{number}", visit, "AD" if number < 5 else "FTD"))
    table = pd.DataFrame(rows, columns=["file", "subject", "visit", "group"])
    table.to_csv(tmp_path / "participants.csv", index=False)
    assert planned(small_job, tmp_path, tmp_path / "out").job.preprocessing.first_seconds == 41


def test_a_group_too_small_for_a_verdict_limits_no_matching(tmp_path):
    data = simulate_cohort(tmp_path / "data", {"AD": 6, "FTD": 2, "CN": 6}, seconds=9)
    with_columns(data, hand="R")
    plan = planned("standard", data, tmp_path / "out", overrides={"data.match": "hand"})
    assert plan.variants[0].used.group.value_counts().to_dict() == {"AD": 6, "CN": 6}


def test_a_column_of_addresses_is_no_site(small_job, own_cohort, tmp_path):
    with_columns(own_cohort, location=[f"{number} Elm Street" for number in range(8)])
    assert set(planned(small_job, own_cohort, tmp_path / "out").variants[0].visits.site) == {""}
