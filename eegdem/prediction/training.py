"""Fit one cell of a job to a whole cohort, and write it as a model folder."""

import dataclasses
import math
import shutil
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegdem import phrasing
from eegdem.cohorts.visits import first_visits
from eegdem.errors import InputError, listing
from eegdem.evaluation.cell import CellName
from eegdem.evaluation.fitting import Context, fit_recipe, untested_split
from eegdem.evaluation.fold import needs_validation
from eegdem.evaluation.samples import Samples
from eegdem.evaluation.splits import model_seed
from eegdem.inference.calibration import Calibration, Familiarity
from eegdem.inference.results import CellResult
from eegdem.planning.analyses import cross_validation
from eegdem.planning.planned_files import from_planned
from eegdem.planning.planner import Planner, VariantWork
from eegdem.planning.request import Request, Selection
from eegdem.planning.tasks import CellTask
from eegdem.prediction.intervals import excerpt_of, measure_errors
from eegdem.prediction.predictor import Predictor
from eegdem.prediction.spectrum import spreads_of, summary_of
from eegdem.preprocessing.examination import doubts_about
from eegdem.preprocessing.pipeline import preprocess
from eegdem.recordings.formats import read_recording
from eegdem.settings.grid import recipe_of
from eegdem.settings.job import ACROSS_COHORTS
from eegdem.settings.public import public_settings
from eegdem.store import atomic, model_folder
from eegdem.store.model_card import ModelCard
from eegdem.store.results import ResultFile
from eegdem.store.versions import software_versions

# People in a class. Cleaning by ICA or ASR is slow, and so is scoring each disturbance.
_MOST_READ, _MOST_CLEANED, _MOST_DISTURBED = 40, 5, 6
_USUAL_SHARE = 1 / 3


@dataclass(frozen=True)
class FinalFitTask(CellTask):
    """Fit a cell to everyone. Its members wait beside its result until the model is written."""

    @property
    def file(self) -> ResultFile:
        return ResultFile(self.workspace.internal("models", self.key, f"{self.key}.json"))

    @property
    def wants_gpu(self) -> bool:
        return any(single.is_network for single in self.cell.recipe.singles)

    def compute(self) -> dict[str, Any]:
        cell, design = self.cell, self.cell.design
        context = Context(
            samples=cell.samples(),
            labels=design.strata,
            protocol=cell.protocol,
            seed=model_seed(cell.seed),
            checkpoints=self.file.checkpoint,
            people=design.people,
        )
        everyone = np.arange(len(design.ids))
        split = untested_split(everyone, context, needs_validation(cell.recipe, context))
        members = fit_recipe(cell.recipe, split, context)
        with atomic.disk_errors(self.file.path):
            model_folder.save_members(self.file.path.parent, members)
        familiarity = [_familiarity(context.samples[member.single.name]) for member in members]
        return {
            "members": [cell.recipe.singles.index(member.single) for member in members],
            "familiarity": [dataclasses.asdict(one) for one in familiarity],
        }


def for_training(request: Request, folder: Path) -> Request:
    """Narrow the request to one honest cell of the first variant."""
    first = request.selections[0]
    job, cell = first.job, _cell_to_train(first)
    protocol = job.protocols[cell.protocol]
    if protocol.leaks:
        raise InputError(f"Protocol {cell.protocol} is leaky.", "Train with an honest one.")
    if protocol.split == "external":
        raise InputError(
            "A model is calibrated by cross-validation.",
            f"Train without {phrasing.option('external')}.",
        )
    if protocol.recentre:
        raise InputError(
            f"Protocol {cell.protocol} re-centres each site, and a new recording has no site.",
            "Train with a protocol that does not.",
        )
    if any(single.input.columns for single in recipe_of(job, cell).singles):
        raise InputError(
            f"Input {cell.input} reads columns of the table, and a new recording comes with none.",
            "Train with an input of measures alone.",
        )
    model_folder.check_portable(job, recipe_of(job, cell))
    model_folder.check_destination(folder)
    if request.outputs.resolve().is_relative_to(folder.resolve()):
        raise InputError(
            "the workspace is written there.",
            f"Give {phrasing.option('model_dir')} another.",
            where=folder,
        )
    selection = Selection(first.varied, job, [cell])
    return dataclasses.replace(request, selections=[selection], saves_model=True)


def final_fit(planner: Planner) -> FinalFitTask:
    (work,) = planner.works
    (cell,) = work.selected
    shared = cross_validation(cell, work.features.source)
    return FinalFitTask(f"{cell.name}, fitted to everyone", planner.workspace, shared)


def write_model(
    planner: Planner,
    fitted: FinalFitTask,
    result: CellResult,
    performance: dict[str, Any],
    folder: Path,
) -> ModelCard:
    """The held-out scores of the cross-validation, in `result`, calibrate the model."""
    (work,) = planner.works
    cell, job, stored = result.cell, work.variant.job, fitted.file.read()
    assert stored is not None
    members = [
        model_folder.load_member(cell.recipe.singles[candidate], fitted.file.path.parent, index)
        for index, candidate in enumerate(stored["members"])
    ]
    visits = work.variant.visits.loc[cell.visits.index]
    people = first_visits(visits)
    labels = cell.target.values(people)
    traits = [recording["traits"] for quality in visits.quality for recording in quality]
    # A card travels, so it keeps no warning that names people. Its verdict tells of those.
    warning = result.confounders.recording_warning()
    card = ModelCard(
        versions=dict(software_versions()),
        cell=cell.name._asdict(),
        classes=list(result.classes),
        subjects={name: max(1, (labels == k).sum()) for k, name in enumerate(result.classes)},
        simulated=planner.plan.simulated,
        performance=performance,
        channels=work.variant.channels,
        traits={name: _range([trait[name] for trait in traits]) for name in traits[0]},
        calibration=Calibration.fit(*result.test.pooled(), repeats=len(result.test.scores)),
        settings=public_settings(job),
        familiarity=stored["familiarity"],
        ages=_range(visits.age.dropna().tolist()) if visits.age.notna().any() else None,
        warnings=[str(warning)] if warning else [],
    )
    predictor = Predictor(model_folder.TrainedModel(card, job, cell.recipe, members))
    by_class = {name: people[labels == k] for k, name in enumerate(result.classes)}
    card = card.model_copy(update=_from_recordings(work, by_class, predictor))
    names = [member.single.name for member in members]
    model_folder.save_model(folder, card, names, members=fitted.file.path.parent)
    shutil.rmtree(fitted.file.path.parent, ignore_errors=True)
    return card


def _cell_to_train(selection: Selection) -> CellName:
    """The only one that is selected, or else the job's headline."""
    job = selection.job
    if not selection.cell_names:
        raise InputError(
            "A model is trained with the first value of each varied setting.",
            "Put the value that you want first in vary.",
            phrasing.option("only"),
        )
    if not (cells := [cell for cell in selection.cell_names if cell.task not in job.targets]):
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
    return cells[0]


def _from_recordings(
    work: VariantWork, by_class: dict[str, pd.DataFrame], predictor: Predictor
) -> dict[str, Any]:
    """The card's fields that need the signal of some people in each class.

    A cohort that came as features alone has none, and leaves them out.
    """
    cohorts, settings = work.cohorts, work.variant.job.preprocessing
    most = _MOST_CLEANED if settings.cleans else _MOST_READ
    band = predictor.measures.bottom_hz, predictor.measures.top_hz
    ranges, excerpts, faults, count = {}, [], Counter[str](), 0
    for name, people in by_class.items():
        read = _evenly_spread(people[people.files.map(bool)], most)
        disturbed, summaries = _evenly_spread(read, _MOST_DISTURBED), []
        for visit in read.itertuples():
            file = visit.files[0]
            read_it = partial(read_recording, file, cohorts.settings[visit.cohort])
            recording = from_planned([cohorts.cache.planned(file)], read_it)
            facts = cohorts.cache.facts[file]
            try:
                epochs = preprocess(recording, settings, cohorts.channels, facts)
            except InputError:  # the visit's other files hold its signal
                continue
            doubts = doubts_about(facts, cohorts.channels, settings, band, epochs.quality)
            faults.update({doubt.kind for doubt in doubts})
            summaries.append(summary_of(epochs))
            if visit.id in disturbed.index:
                excerpts.append(excerpt_of(epochs))
        count += len(summaries)
        ranges[name] = spreads_of(summaries)
    return measure_errors(predictor, excerpts) | {
        "ranges": {name: spreads for name, spreads in ranges.items() if spreads},
        "usual_faults": sorted(kind for kind, n in faults.items() if n >= _USUAL_SHARE * count),
    }


def _evenly_spread(people: pd.DataFrame, most: int) -> pd.DataFrame:
    return people.iloc[:: max(1, math.ceil(len(people) / most))]


def _range(values: list[float]) -> tuple[float, float]:
    return min(values), max(values)


def _familiarity(samples: Samples) -> Familiarity:
    each = (samples.values[samples.owners == owner] for owner in np.unique(samples.owners))
    return Familiarity.fit(np.array([Familiarity.features_of(np.asarray(rows)) for rows in each]))
