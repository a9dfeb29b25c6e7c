"""Fit one cell of a job to a whole cohort, and write it as a model folder."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from eegdem import phrasing
from eegdem.errors import InputError, listing
from eegdem.evaluation.fitting import Context, fit_recipe, untested_split
from eegdem.evaluation.fold import needs_validation
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.roster import Roster, Samples, means_by_subject
from eegdem.evaluation.splits import model_seed
from eegdem.inference.calibration import Calibration, Familiarity
from eegdem.inference.metrics import SubjectScores
from eegdem.planning.plan import Plan
from eegdem.planning.request import Request
from eegdem.prediction.portrait import portray, spreads_of
from eegdem.recordings.formats import read_recording
from eegdem.settings.grid import recipe_of
from eegdem.settings.job import ACROSS_COHORTS
from eegdem.store import model_folder
from eegdem.store.model_card import FolderCard, Spread
from eegdem.store.versions import software_versions

_FEWEST_PORTRAYED, _MOST_PORTRAYED = 3, 40  # in a class


def for_training(request: Request, folder: Path) -> Request:
    """Narrow the request to one honest cell: the only one, or else the job's headline."""
    job, cells = request.job, request.cells
    if not cells:
        raise InputError(
            "A model is trained with the first value of each varied setting.",
            "Put the value that you want first in vary.",
            phrasing.option("only"),
        )
    if not (cells := [cell for cell in cells if cell.task not in job.targets]):
        raise InputError("A saved model tells classes apart, not a target.", "Choose a task.")
    # With several cohorts, each cell has a twin that leaves one out. It is the same model.
    cells = [cell for cell in cells if cell.protocol != ACROSS_COHORTS] or cells
    if len(cells) > 1 and job.headline:
        cells = [cell for cell in cells if cell[:3] == job.headline.names] or cells
    if len(cells) > 1:
        raise InputError(
            f"A model is one cell of the grid, and {len(cells)} are selected "
            f"({listing(cells, 4)}). Choose one with --only."
        )
    if job.protocols[cells[0].protocol].leaks:
        raise InputError(f"Protocol {cells[0].protocol} is leaky. Train with an honest one.")
    if job.protocols[cells[0].protocol].split == "external":
        raise InputError("A model is calibrated by cross-validation. Train without --external.")
    if job.protocols[cells[0].protocol].recentre:
        raise InputError(
            f"Protocol {cells[0].protocol} re-centres each site, and a new recording has no site. "
            "Train with a protocol that does not."
        )
    model_folder.check_portable(job, recipe_of(job, cells[0]))
    model_folder.check_destination(folder)
    if request.outputs.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{folder}: the workspace is written there. Give --model-dir another.")
    idle = tuple(dataclasses.replace(variant, cells=[]) for variant in request.variants)
    return dataclasses.replace(
        request, cells=cells, optional=frozenset(), variants=idle, saves_model=True
    )


def train(
    plan: Plan, held_out: list[SubjectScores], performance: dict[str, Any], folder: Path
) -> FolderCard:
    """Fit to every subject. The scores of the cross-validation, `held_out`, calibrate the model."""
    job, (cell,) = plan.job, plan.cells
    recipe, protocol = recipe_of(job, cell), job.protocols[cell.protocol]
    roster = plan.intake.roster(cell.task, ProtocolSettings())
    samples = {
        single.name: plan.extraction.source(roster).samples(single) for single in recipe.singles
    }
    context = Context(
        samples, np.array(roster.labels), protocol, model_seed(job.seed), people=roster.people
    )
    everyone = np.arange(len(roster.subjects))
    split = untested_split(everyone, context, needs_validation(recipe, context))
    members = fit_recipe(recipe, split, context)

    calibration = Calibration.fit(
        np.concatenate([own.labels for own in held_out]),
        np.concatenate([own.scores for own in held_out]),
        repeats=len(held_out),
    )
    manifest = plan.manifest()
    trained_on = [own for own in manifest.subjects if own["id"] in roster.subjects]
    traits = [recording["traits"] for own in trained_on for recording in own["quality"]]
    ages = [own["age"] for own in trained_on if own["age"] is not None]
    card = FolderCard(
        versions=dict(software_versions()),
        cell=cell._asdict(),
        classes=list(roster.classes),
        subjects=dict(zip(roster.classes, np.bincount(roster.labels).tolist(), strict=True)),
        simulated=manifest.simulated,
        performance=performance,
        channels=manifest.channels,
        traits={name: _range([own[name] for own in traits]) for name in traits[0]},
        calibration=calibration,
        settings=manifest.settings,
        familiarity=[_familiarity(samples[member.single.name]) for member in members],
        ages=_range(ages) if ages else None,
        ranges=_group_ranges(plan, roster),
    )
    model_folder.save_model(folder, card, members)
    return card


def _group_ranges(plan: Plan, roster: Roster) -> dict[str, dict[str, Spread]]:
    """Read a recording of some subjects in each class, for the page to compare a new one with."""
    intake, ranges = plan.intake, {}
    files = {subject.id: subject.files[0] for subject in intake.subjects}
    for label, name in enumerate(roster.classes):
        ids = [own for own, its in zip(roster.subjects, roster.labels, strict=True) if its == label]
        found = []
        for own in ids[:: -(-len(ids) // _MOST_PORTRAYED)]:
            recording = read_recording(files[own], intake.site_of[own].settings)
            found.append(portray(recording, plan.job.preprocessing, intake.channels))
        if len(portraits := [own for own in found if own]) >= _FEWEST_PORTRAYED:
            ranges[name] = spreads_of(portraits)
    return ranges


def _range(values: list[float]) -> tuple[float, float]:
    return min(values), max(values)


def _familiarity(samples: Samples) -> Familiarity:
    _, means = means_by_subject(samples.values.reshape(len(samples.values), -1), samples.owners)
    return Familiarity.fit(means)
