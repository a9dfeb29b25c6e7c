"""A simulated lab with two hospitals, visits and scores, and a job that uses all of them."""

from pathlib import Path

import pandas as pd
import yaml

from tests.guards.harness import CHANNELS
from tests.resting import resting_eeg
from tests.support import write

DATA = {"north": "north", "south": "south"}
JOB = {
    "data": {"channels": CHANNELS},
    "preprocessing": {"epoch_seconds": 4},
    "features": {"measures": {"band_power": {}, "coherence": {}}},
    "inputs": {"power": {"measures": ["band_power"], "pool": {}}},
    "models": {"kernel-ridge": {}},
    "protocols": {"honest": {"split": "kfold", "folds": 2}},
    "grid": {"task": ["ad-cn", "ftd-cn"]},
    "targets": ["moca"],
    "permutations": {"count": 19},
    "vary": {"preprocessing.epoch_seconds": [4, 2]},
    "report": False,
}
WITH_PAGE = {
    "report": True,
    "details": False,
    "analyses": {"markers": {}, "connectivity": {"measures": ["coherence"]}},
}


def write_visit(file, seed, group, events=()):
    from dataclasses import replace

    recording = resting_eeg(13, peak={"AD": 8, "FTD": 9, "CN": 10}[group], seed=seed)
    write(Path(file), replace(recording, events=tuple(events)))


def write_lab(**changes):
    """Into the working folder. Each hospital has nine people, of whom three come back."""
    for hospital, first in (("north", 0), ("south", 100)):
        rows = []
        for number, visit in [*((n, 1) for n in range(9)), *((n, 2) for n in range(3))]:
            group, seed = ("AD", "FTD", "CN")[number % 3], first + 10 * number + visit
            write_visit(f"{hospital}/r{seed}.set", seed, group)
            rows.append(
                {"file": f"r{seed}.set", "subject": f"p{number}", "visit": visit, "group": group}
                | {"age": 59 + (first + 10 * number) * 7 % 23 + visit}
                | {"moca": 14 + 5 * (number % 3) + seed % 4}
            )
        pd.DataFrame(rows).to_csv(f"{hospital}/participants.csv", index=False)
    Path("job.yaml").write_text(yaml.safe_dump(JOB | changes, sort_keys=False))


def tables_of(outputs):
    """Each CSV file's text, by its name."""
    files = [*Path(outputs).glob("*.csv"), *Path(outputs).glob("tables/*.csv")]
    return {file.name: file.read_text() for file in files}
