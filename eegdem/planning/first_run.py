"""The job file that repeats a run, and what a repeat finds changed."""

from collections.abc import Iterator

import pandas as pd

from eegdem.cohorts.visits import COLUMN, rows_of
from eegdem.errors import listing
from eegdem.evaluation.cell import CellName
from eegdem.phrasing import as_yaml
from eegdem.planning.plan import Plan
from eegdem.settings.grid import answering_cell, select_cells
from eegdem.settings.job import ACROSS_COHORTS
from eegdem.settings.sections import FirstRun
from eegdem.store.keys import digest
from eegdem.store.versions import feature_versions, software_versions

HEADER = "# Written by eegdem, with every setting resolved. Running it repeats the run.\n"
_DIGITS = 8
_OF_A_ROW = ("group", "site", "visit_order", "age", "sex", "mmse")
_OPEN = {"remove_eye_artefacts": "auto", "first_seconds": None}  # what a plan may decide


def job_file(plan: Plan) -> str:
    settings = plan.job.model_dump(mode="json")
    for name, undecided in _OPEN.items():
        # Variants that were decided differently must be decided again.
        if len({getattr(variant.job.preprocessing, name) for variant in plan.variants}) > 1:
            settings["preprocessing"][name] = undecided
    # A cohort takes from `data` what it does not set itself, and so must follow a varied setting.
    varied = [key.removeprefix("data.") for key in plan.variants[0].varied]
    for cohort in filter(None, [settings["external"], *settings["cohorts"].values()]):
        for name in varied:
            if name in cohort and cohort[name] == settings["data"][name]:
                del cohort[name]
    first = plan.job.first_run or FirstRun(
        plugin_folder=plan.plugin_folder,
        versions=plan.versions,
        inputs=_digests(plan.variants[0].visits),
    )
    settings["first_run"] = first.model_copy(update={"cells": _chosen_cells(plan)}).identity()
    return HEADER + as_yaml(settings, one_line=False)


def current_versions() -> dict[str, str]:
    return software_versions() | feature_versions()


def differences(first: FirstRun, visits: pd.DataFrame) -> Iterator[str]:
    """A note for each way in which this run's inputs or libraries differ from the first run's."""
    now = current_versions()
    changed = [
        f"{name} is {now[name]}, and was {version}"
        for name, version in first.versions.items()
        if now.get(name, version) != version
    ]
    if changed:
        yield f"Versions differ from the first run's: {'; '.join(changed)}."
    before, after = first.inputs, _digests(visits)
    shared = [name for name in after if name in before]

    def differing(part: int) -> list[str]:
        return [name for name in shared if before[name].split()[part] != after[name].split()[part]]

    found = {
        "new are": [name for name in after if name not in before],
        "gone are": [name for name in before if name not in after],
        "the recordings changed of": differing(0),
        "the table changed for": differing(-1),
    }
    if before and (said := [f"{how} {listing(ids, 20)}" for how, ids in found.items() if ids]):
        yield f"Inputs differ from the first run's: {'; '.join(said)}."


def _digests(visits: pd.DataFrame) -> dict[str, str]:
    """For each visit, a digest of its recordings and one of its row, with a space between."""
    names = [*_OF_A_ROW, *sorted(name for name in visits if name.startswith(COLUMN))]
    return {
        row["id"]: f"{digest(sorted(row['hashes']))[:_DIGITS]} "
        f"{digest([row[name] for name in names])[:_DIGITS]}"
        for row in rows_of(visits)
    }


def _chosen_cells(plan: Plan) -> tuple[CellName, ...]:
    """The cells that have results, unless those are what a plain run of the job selects."""
    job, cells = plan.job, plan.variants[0].cells
    grid = select_cells(job)
    across = [answering_cell(job, name._replace(protocol=ACROSS_COHORTS)) for name in grid]
    crosses_cohorts = any(cell.name in across for cell in cells)
    is_plain = all(cell.is_shown and cell.name in {*grid, *across} for cell in cells)
    if is_plain and crosses_cohorts == (plan.variants[0].used.cohort.nunique() > 1):
        return ()
    return tuple(dict.fromkeys(cell.name for cell in plan.cells if cell.is_shown))
