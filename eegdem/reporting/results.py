"""Load a plan's stored results, and say which cells stand for each task."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eegdem.errors import InputError, TrainingDiverged
from eegdem.evaluation.cell import Cell
from eegdem.evaluation.metrics import HeldOut
from eegdem.evaluation.recipes import stages
from eegdem.evaluation.results import FoldResult
from eegdem.evaluation.shufflings import Shufflings, shuffled_against
from eegdem.inference.confounders import BASELINES, WITH_EEG, Confounders
from eegdem.inference.predictions import by_visit, permuted_figure, predictions_of
from eegdem.inference.results import CellResult
from eegdem.inference.training import Training, judge_fold
from eegdem.planning.analyses import shufflings_of
from eegdem.planning.plan import Plan, Variant
from eegdem.settings.grid import answering_cell
from eegdem.settings.job import CHOSEN_INPUT, Job
from eegdem.store.workspace import Workspace

if TYPE_CHECKING:
    import xarray as xr

    from eegdem.analyses.norms import Comparison

_MAPS = ("saliency", "gradcam", "embedding")
_MOST_FEATURED = 12
_TESTED_ON = ("", "cohort", "external")


@dataclass(eq=False)
class VariantResults:
    """Everything that is stored of one variant, which is what a report's sections draw on."""

    plan: Plan
    variant: Variant

    def __post_init__(self) -> None:
        self._confounders: dict[tuple[str, bool], Confounders] = {}
        self._baselines: dict[str, HeldOut] = {}

    @property
    def job(self) -> Job:
        return self.variant.job

    @cached_property
    def visits(self) -> pd.DataFrame:
        return self.variant.used

    @cached_property
    def all_cells(self) -> list[CellResult]:
        """Those that are shown, in the order of their names."""
        cells = sorted(self.variant.shown_cells, key=lambda cell: cell.name)
        results = [self._load(cell) for cell in cells]
        _form_families(results)
        return results

    @cached_property
    def classified(self) -> list[CellResult]:
        """The cells that tell classes apart."""
        return [result for result in self.all_cells if result.classes]

    @cached_property
    def targets(self) -> list[CellResult]:
        """The cells that predict a number."""
        numbers = [result for result in self.all_cells if not result.classes]
        return sorted(
            numbers, key=lambda r: (self.job.targets.index(r.name.task), bool(r.tested_on))
        )

    @cached_property
    def scored(self) -> list[CellResult]:
        return [result for result in self.classified if result.test]

    @cached_property
    def tested(self) -> list[CellResult]:
        """The cells of classes or of numbers that have any held-out score."""
        return [result for result in self.all_cells if result.test]

    @cached_property
    def tasks(self) -> list[str]:
        """The classification tasks, in the grid's order."""
        present = {result.name.task for result in self.classified}
        listed = dict.fromkeys(cell.name.task for cell in self.variant.cells)
        return [task for task in listed if task in present]

    @cached_property
    def ranked(self) -> list[CellResult]:
        """The scored cells, task by task, with the likeliest lead first.

        Nothing that a test person's data or diagnosis could sway has a say. So validation ranks
        cells only within one protocol, and only if no fold learns from a test person.
        """
        headline, cells = self.job.headline, self.variant.cells
        places = {cell.name: place for place, cell in enumerate(cells)}
        protocols = list(dict.fromkeys(["honest", *(cell.name.protocol for cell in cells)]))

        def unlikeness(result: CellResult) -> tuple[Any, ...]:
            wanted = headline.names if headline else ()
            differs = [name != other for name, other in zip(result.name, wanted, strict=False)]
            differs.append(answering_cell(self.job, result.name) != result.name)
            is_validated = len(result.validation) and result.validation_is_apart
            return (
                self.tasks.index(result.name.task),
                result.is_partial,
                sum(differs),
                differs,
                bool(result.leaks),
                protocols.index(result.name.protocol),
                -result.validation_accuracy if is_validated else 0,
                places[result.name],
            )

        return sorted(self.scored, key=unlikeness)

    @cached_property
    def featured(self) -> list[CellResult]:
        """Each task's cells that get figures of their own."""
        return [result for task in self.tasks for result in self.of_task(task)[:_MOST_FEATURED]]

    @cached_property
    def answers(self) -> list[CellResult]:
        """Each contest's lead, and its nested cell, which pays for the choice among the others."""
        answers: list[CellResult] = []
        for rivals in (contest for task in self.tasks for contest in self.contests(task)):
            nested = [rival for rival in rivals if rival.name.input == CHOSEN_INPUT]
            answers += dict.fromkeys([rivals[0], *nested[:1]])
        return answers

    def of_task(self, task: str) -> list[CellResult]:
        return [result for result in self.ranked if result.name.task == task]

    def contests(self, task: str) -> list[list[CellResult]]:
        """A task's honest cells, by whom they were tested on, each list with its lead first."""
        honest = [result for result in self.of_task(task) if not result.leaks]
        lists = ([one for one in honest if one.tested_on == where] for where in _TESTED_ON)
        return [rivals for rivals in lists if rivals]

    def rivals_of(self, result: CellResult) -> list[CellResult]:
        """The honest cells that could have stood in its place, itself among them."""
        return next((rivals for rivals in self.contests(result.name.task) if result in rivals), [])

    def lead(self, task: str) -> CellResult | None:
        """The honest cell that stands for a task."""
        return next((rivals[0] for rivals in self.contests(task)), None)

    def confounders(self, cell: Cell) -> Confounders:
        """Of the visits that it tests. Cells that test the same ones share the work."""
        who = cell.name.task, cell.protocol.split == "external"
        if who not in self._confounders:
            visits = self.variant.visits.loc[cell.tested.index]
            self._confounders[who] = Confounders(
                visits,
                cell.target,
                confounder_names=self.job.confounders_of(cell.name.task),
                covariate_names=self.job.covariates_of(cell.name.task),
            )
        return self._confounders[who]

    @cached_property
    def compared(self) -> pd.DataFrame:
        """The visits that the tests between groups take: not a second id of the same person.

        Only the cells that answer have a say, and the page names their pairs. Among the many inputs
        of a sweep, some find a pair by chance.
        """
        answering = [*self.answers, *self.targets]
        second_ids = {second for result in answering for _, second in result.duplicates}
        return self.visits[~self.visits.person.isin(second_ids)]

    def stored(self, keys: list[str]) -> list[dict[str, Any]]:
        """The results of these analyses, or none of them unless all are there."""
        found = [self.plan.workspace.analysis(key).read() for key in keys]
        return [] if None in found else [result for result in found if result is not None]

    def summaries(self, kind: str) -> "xr.DataArray | None":
        """Each visit's summary for an analysis of the groups."""
        from eegdem.analyses.summaries import joined

        stored = self.stored(self.variant.analyses.get(kind, []))
        return joined(stored) if stored else None

    @cached_property
    def against_norms(self) -> "dict[str, Comparison] | None":
        """Each visit that the age norms suit, by id. None if the job has none, or they are gone."""
        from eegdem.analyses.norms import compare_visits, read_norms

        if not self.job.norms or (spectra := self.summaries("norms")) is None:
            return None
        try:
            norms = read_norms(Path(self.job.norms))
        except InputError:
            return None
        return compare_visits(spectra, self.visits, norms, self.job.preprocessing.bandpass)

    def _load(self, cell: Cell) -> CellResult:
        folds, errors = _stored_folds(self.plan.workspace, cell)
        predictions, known = predictions_of(folds, cell.design), self.confounders(cell)
        if cell.protocol.split == "external":
            count = shufflings_of(cell, self.job)
            test = Shufflings(
                shuffled_against(by_visit(predictions), known.design, count, cell.seed)
            )
        else:
            test = self._shufflings(cell)
        alike = self.stored(cell.analyses.get("duplicates", []))
        return CellResult(
            cell=cell,
            predictions=predictions,
            validation=predictions_of(folds, cell.design, "validation"),
            confounders=known,
            folds=[replace(fold, predictions=[], validation=None) for fold in folds],
            errors=errors,
            # A shuffling can leave a small test set without a class. That counts as chance.
            null=np.nan_to_num(np.array(test.null, float), nan=cell.target.chance).tolist(),
            own_statistic=test.own_statistic,
            baselines={
                name: self._baseline(cell, cell.analyses[name][0])
                for name in cell.analyses
                if name in BASELINES
            },
            with_eeg=next((self._baseline(cell, k) for k in cell.analyses.get(WITH_EEG, ())), None),
            duplicates=[(first, second) for found in alike for first, second in found["pairs"]],
            training=_training_of(cell, folds, errors),
        )

    def _baseline(self, cell: Cell, key: str) -> HeldOut:
        if key not in self._baselines:
            folds = (fold for stored in self.stored([key]) for fold in stored["folds"])
            self._baselines[key] = by_visit(
                predictions_of(map(FoldResult.from_json, folds), cell.design)
            )
        return self._baselines[key]

    def _shufflings(self, cell: Cell) -> Shufflings:
        if stored := self.stored(cell.analyses.get("shufflings", [])):
            null = [value for part in stored for value in part["balanced_accuracies"]]
            return Shufflings(null, stored[0].get("observed"))
        null = []
        for shuffling in range(1, cell.refitted_shufflings + 1):
            folds, _ = _stored_folds(self.plan.workspace, cell, shuffling)
            if len(folds) == len(cell.folds(shuffling)):
                null.append(permuted_figure(predictions_of(folds, cell.design), cell.design))
        return Shufflings(null)


def load_results(plan: Plan) -> list[VariantResults]:
    """Of each variant. The first gives the job's answer."""
    return [VariantResults(plan, variant) for variant in plan.variants]


def _form_families(results: list[CellResult]) -> None:
    """Give each cell the p of its twin in each other task, for which its verdict is corrected.

    Tasks that tell classes apart are one family, and numeric targets another.
    """
    p_values = {result.name: np.nan_to_num(result.permutation_p, nan=1) for result in results}
    families = defaultdict(set)
    for result in results:
        families[bool(result.classes), result.tested_on].add(result.name.task)
    for result in results:
        others = families[bool(result.classes), result.tested_on] - {result.name.task}
        result.other_tasks = [p_values.get(result.name._replace(task=task), 1) for task in others]


def _stored_folds(
    workspace: Workspace, cell: Cell, shuffling: int = 0
) -> tuple[list[FoldResult], Counter[str]]:
    """Those that are stored, and the errors of the others."""
    folds, errors = [], Counter[str]()
    for fold in cell.folds(shuffling):
        file = workspace.fold(cell.key, fold, shuffling)
        if (stored := file.read()) is not None:
            maps = {name: _compact(stored[name]) for name in _MAPS if name in stored}
            folds.append(FoldResult.from_json(stored | maps))
        elif error := file.error():
            errors[error] += 1
    return folds, errors


def _compact(value: Any) -> Any:
    """Hold maps as arrays, which take an eighth of the memory of lists."""
    if isinstance(value, dict):
        return {name: _compact(item) for name, item in value.items()}
    is_map = isinstance(value, list) and value and isinstance(value[0], list)
    return np.array(value, np.float32) if is_map else value


def _training_of(cell: Cell, folds: list[FoldResult], errors: Counter[str]) -> Training:
    """How a cell's network trained. A failed fold's error begins with the name of its exception."""
    kind = f"{TrainingDiverged.__name__}:"
    overflowed = sum(count for error, count in errors.items() if error.startswith(kind))
    if not (trained := [fold for fold in folds if fold.history]):
        return Training((), overflowed)
    shares = _class_shares(cell, trained)
    return Training([judge_fold(fold, shares) for fold in trained], overflowed)


def _class_shares(cell: Cell, folds: list[FoldResult]) -> np.ndarray:
    """Those of the held-out samples stand in for those in training, where they can."""
    all_classes = len(cell.target.classes)
    single, classes = stages(cell.recipe, all_classes)[0]
    counts = np.zeros(classes)
    for visit in (visit for fold in folds for visit in fold.predictions):
        # A chain's history is that of its first stage, which tells the last class from the rest.
        counts[max(0, int(visit.label) - (all_classes - classes))] += len(visit.epochs)
    is_evened = getattr(single.model, "balanced", False) or single.model.oversample
    saw_everyone = cell.protocol.split != "external" and len(folds) >= cell.folds_per_repeat
    if is_evened or not saw_everyone or not counts.all():
        counts[:] = 1
    return counts / counts.sum()
