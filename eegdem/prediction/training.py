"""Fit one cell of a job to a whole cohort, and write it as a model folder."""

import dataclasses
import math
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegdem import phrasing, plugins
from eegdem.errors import InputError, listing
from eegdem.evaluation.fitting import Context, fit_recipe, untested_split
from eegdem.evaluation.fold import needs_validation
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.roster import Roster, Samples
from eegdem.evaluation.splits import model_seed
from eegdem.inference.calibration import Calibration, Familiarity
from eegdem.inference.metrics import SubjectScores
from eegdem.planning.plan import Plan
from eegdem.planning.request import Request
from eegdem.prediction.intervals import excerpt_of, measure_errors
from eegdem.prediction.predictor import Predictor
from eegdem.prediction.spectrum import spreads_of, summary_of
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.quality import quality_of
from eegdem.recordings.cohort import Subject
from eegdem.recordings.formats import read_recording
from eegdem.settings.grid import recipe_of
from eegdem.settings.job import ACROSS_COHORTS
from eegdem.store import model_folder
from eegdem.store.model_card import ModelCard
from eegdem.store.versions import software_versions
from eegdem.tasks.inputs import from_planned

# Subjects in a class. Cleaning by ICA or ASR is slow, and so is scoring each disturbance.
_MOST_READ, _MOST_CLEANED, _MOST_DISTURBED = 40, 5, 6
_USUAL_SHARE = 1 / 3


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
        remedy = f"Choose a classification task with {phrasing.option('only')}."
        raise InputError("A saved model tells classes apart, and a target is a number.", remedy)
    # With several cohorts, each cell has a twin that leaves one out. It is the same model.
    cells = [cell for cell in cells if cell.protocol != ACROSS_COHORTS] or cells
    if len(cells) > 1 and job.headline:
        cells = [cell for cell in cells if cell[:3] == job.headline.names] or cells
    if len(cells) > 1:
        raise InputError(
            f"A model is one cell of the grid, and {len(cells)} are selected "
            f"({listing(cells, 4)}).",
            f"Choose one with {phrasing.option('only')}.",
        )
    if job.protocols[cells[0].protocol].leaks:
        raise InputError(f"Protocol {cells[0].protocol} is leaky.", "Train with an honest one.")
    if job.protocols[cells[0].protocol].split == "external":
        raise InputError(
            "A model is calibrated by cross-validation.",
            f"Train without {phrasing.option('external')}.",
        )
    if job.protocols[cells[0].protocol].recentre:
        raise InputError(
            f"Protocol {cells[0].protocol} re-centres each site, and a new recording has no site.",
            "Train with a protocol that does not.",
        )
    model_folder.check_portable(job, recipe_of(job, cells[0]))
    model_folder.check_destination(folder)
    if request.outputs.resolve().is_relative_to(folder.resolve()):
        raise InputError(
            "the workspace is written there.",
            f"Give {phrasing.option('model_dir')} another.",
            where=folder,
        )
    idle = tuple(dataclasses.replace(variant, cells=[]) for variant in request.variants)
    return dataclasses.replace(
        request, cells=cells, optional=frozenset(), variants=idle, saves_model=True
    )


def train(
    plan: Plan,
    held_out: list[SubjectScores],
    performance: dict[str, Any],
    warnings: list[str],
    folder: Path,
) -> ModelCard:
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
    with plugins.pinned(plan.plugin_hashes):
        members = fit_recipe(recipe, split, context)

    calibration = Calibration.fit(
        np.concatenate([repeat.labels for repeat in held_out]),
        np.concatenate([repeat.scores for repeat in held_out]),
        repeats=len(held_out),
    )
    manifest = plan.manifest()
    trained_on = [subject for subject in manifest.subjects if subject["id"] in roster.subjects]
    traits = [recording["traits"] for subject in trained_on for recording in subject["quality"]]
    ages = [subject["age"] for subject in trained_on if subject["age"] is not None]
    sizes = np.bincount(roster.first_visits().labels, minlength=len(roster.classes))
    card = ModelCard(
        versions=dict(software_versions()),
        cell=cell._asdict(),
        classes=list(roster.classes),
        subjects=dict(zip(roster.classes, sizes.clip(1).tolist(), strict=True)),
        simulated=manifest.simulated,
        performance=performance,
        channels=manifest.channels,
        traits={name: _range([trait[name] for trait in traits]) for name in traits[0]},
        calibration=calibration,
        settings=manifest.settings,
        familiarity=[_familiarity(samples[member.single.name]) for member in members],
        ages=_range(ages) if ages else None,
        warnings=warnings,
    )
    predictor = Predictor(model_folder.TrainedModel(card, job, recipe, members))
    card = card.model_copy(update=_from_recordings(plan, roster.first_visits(), predictor))
    model_folder.save_model(folder, card, members)
    return card


def _from_recordings(plan: Plan, roster: Roster, predictor: Predictor) -> dict[str, Any]:
    """The card's fields that need the signal of some subjects in each class.

    A cohort that came as features alone has none, and leaves them out.
    """
    intake, settings = plan.intake, plan.job.preprocessing
    most = _MOST_CLEANED if settings.ica or settings.asr_cutoff else _MOST_READ
    ranges, excerpts, faults, count = {}, [], Counter[str](), 0
    for label, name in enumerate(roster.classes):
        pairs = zip(roster.subjects, roster.labels, strict=True)
        members = [intake.by_id[subject] for subject, its_label in pairs if its_label == label]
        read = _spread([member for member in members if member.files], most)
        disturbed, summaries = _spread(read, _MOST_DISTURBED), []
        for subject in read:
            file, data = subject.files[0], intake.site_of[subject.id].settings
            recording = from_planned(
                [intake.survey.planned(file)], partial(read_recording, file, data)
            )
            facts = intake.survey.facts[file]
            try:
                epochs = preprocess(recording, settings, intake.channels, facts)
            except InputError:  # the subject's other files hold its signal
                continue
            faults.update(note.kind for note in quality_of(facts, intake.channels, settings).notes)
            summaries.append(summary_of(epochs))
            excerpts += [excerpt_of(epochs)] if subject in disturbed else []
        count += len(summaries)
        ranges[name] = spreads_of(summaries)
    return measure_errors(predictor, excerpts) | {
        "ranges": {name: spreads for name, spreads in ranges.items() if spreads},
        "usual_faults": sorted(kind for kind, n in faults.items() if n >= _USUAL_SHARE * count),
    }


def _spread(subjects: list[Subject], most: int) -> list[Subject]:
    return subjects[:: max(1, math.ceil(len(subjects) / most))]


def _range(values: list[float]) -> tuple[float, float]:
    return min(values), max(values)


def _familiarity(samples: Samples) -> Familiarity:
    each = (samples.values[samples.owners == owner] for owner in np.unique(samples.owners))
    return Familiarity.fit(np.array([Familiarity.features_of(np.asarray(rows)) for rows in each]))
