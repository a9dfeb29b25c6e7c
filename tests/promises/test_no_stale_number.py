"""Whatever happened in a workspace before, a job's tables equal those of a fresh one."""

import itertools
import random
import shutil
from contextlib import suppress

import pandas as pd
import pytest

import eegdem
from tests.guards.harness import in_process, run
from tests.promises.lab import DATA, tables_of, write_lab, write_visit

SETTINGS = (
    {"seed": 7},
    {"protocols.honest.repeats": 2},
    {"permutations.count": 5},
    {"models.kernel-ridge.penalty": 30},
    {"preprocessing.bandpass": [2, 30]},
    {"cohorts.north.exclude": "p1@2"},
    {"covariates": ["moca"]},
)


def go(out="out", **options):
    return run("job.yaml", DATA, out, **options)


def only(rng):
    go(
        only={"task": rng.choice(["ad-cn", "ftd-cn", "moca"])},
        overrides=rng.choice([{}, *SETTINGS]),
    )


def set_something(rng):
    go(overrides=rng.choice(SETTINGS))


def train(rng):
    shutil.rmtree("model", ignore_errors=True)
    with in_process():
        options = {"only": {"task": "ad-cn"}, "overrides": rng.choice(SETTINGS)}
        eegdem.train("job.yaml", DATA, "out", "model", **options)


def clean(rng):
    eegdem.clean("out", yes=True)


def interrupt(rng):
    counter, last = itertools.count(), rng.randrange(40)

    def press_ctrl_c():
        if next(counter) == last:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt), in_process(after_task=press_ctrl_c):
        eegdem.run("job.yaml", DATA, "out", overrides=rng.choice(SETTINGS))


def second_job(rng):
    """On a copy of one hospital, in which one recording differs."""
    shutil.copytree("north", "other", dirs_exist_ok=True)
    write_visit("other/r41.set", rng.randrange(1000, 2000), "FTD")
    run("job.yaml", DATA | {"north": "other"}, "out", overrides={"name": "second", "vary": {}})


def edit_table(rng):
    table = pd.read_csv("south/participants.csv")
    if rng.random() < 0.5:
        table["moca"] = table.moca * 0.9  # every score changes, and their order does not
    else:
        table.loc[rng.randrange(9), "age"] += 5
    table.to_csv("south/participants.csv", index=False)


def edit_recording(rng):
    write_visit("north/r51.set", rng.randrange(2000, 3000), "CN")


STEPS = only, set_something, train, clean, interrupt, second_job, edit_table, edit_recording


@pytest.mark.parametrize(
    "seed, length", [(0, 4), *(pytest.param(seed, 8, marks=pytest.mark.slow) for seed in (1, 2))]
)
def test_after_any_history_the_tables_are_those_of_a_fresh_workspace(seed, length):
    rng = random.Random(seed)
    write_lab()
    go()
    for step in rng.sample(STEPS, length):
        step(rng)
    assert tables_of(go().outputs) == tables_of(go("fresh").outputs)


def test_corrected_scores_are_predicted_anew_although_their_order_is_the_same():
    write_lab(vary={}, targets=["moca", "copy"], grid={"task": []})
    for hospital in DATA:
        table = pd.read_csv(f"{hospital}/participants.csv")
        table.assign(copy=3 * table.moca).to_csv(f"{hospital}/participants.csv", index=False)
    errors = pd.read_csv(go().outputs / "tables/targets.csv").groupby("target").mean_absolute_error
    assert errors.first()["copy"] == pytest.approx(3 * errors.first()["moca"])


def test_a_task_that_was_not_asked_for_is_tested_against_its_own_shufflings():
    settings = {"protocols.honest.repeats": 1, "permutations.repeats": 3}
    write_lab(vary={}, targets=[])
    go(overrides=settings | {"protocols.honest.repeats": 3})
    outputs = go(overrides=settings, only={"task": "ad-cn"}).outputs
    assert tables_of(outputs) == tables_of(go("fresh", overrides=settings).outputs)


def test_a_second_job_on_other_recordings_leaves_the_first_ones_features_alone():
    write_lab(vary={}, targets=[])
    go()
    second_job(random.Random(0))
    assert go().features["computed"] == 0


@pytest.mark.parametrize("step", [interrupt, train])
def test_clean_keeps_what_the_last_finished_run_used(step):
    write_lab(vary={}, targets=[])
    summary = go().outputs / "summary.csv"
    before = summary.read_bytes()
    step(random.Random(1))
    if step is train:
        assert summary.read_bytes() == before
    eegdem.clean("out", yes=True)
    again = go()
    assert (again.features["computed"], again.folds["computed"]) == (0, 0)


def test_clean_follows_no_link_into_another_workspace(tmp_path):
    write_lab(vary={}, targets=[])
    go()
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked/folds").symlink_to(tmp_path / "out/folds")
    go("linked", overrides={"seed": 5})
    eegdem.clean("linked", yes=True)
    assert go().folds["computed"] == 0
