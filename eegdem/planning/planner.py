"""From a request to its plan, which is what the job needs minus what the store holds.

`Planner` takes these steps for each variant:

1. It joins the cohorts into one table of visits, and resolves the job's cells on them.
2. It refuses bad input, with every problem at once.
3. `find_work` gives each cell its key, and lists the features, folds and analyses that are missing.
4. Once the driver has computed the features, `after_features` keeps the earlier folds that fit.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from eegdem import limits, phrasing, plugins
from eegdem.cohorts.visits import EXTERNAL
from eegdem.errors import InputError, listing, raise_all, within
from eegdem.evaluation.cell import Cell
from eegdem.planning import analyses, carry_over, first_run
from eegdem.planning.cohorts import Cohorts, join_cohorts
from eegdem.planning.feasibility import allowed_cells, is_allowed, size_problems
from eegdem.planning.features import FeaturePlan, Slots
from eegdem.planning.plan import Plan, Stage, Variant
from eegdem.planning.recording_cache import RecordingCache
from eegdem.planning.request import Request, Selection
from eegdem.planning.tasks import ExampleTask, FoldTask, ResultTask
from eegdem.progress import Progress
from eegdem.settings.checks import check_job, try_on_noise
from eegdem.settings.grid import applies, resolve, select_cells
from eegdem.settings.vary import label_of
from eegdem.store import keys

_REASONS = {"failed": "it failed last time", "damaged": "the stored result is damaged"}


@dataclass(eq=False)
class VariantWork:
    """A variant while it is planned and run, with what a stored plan has no need of."""

    variant: Variant
    cohorts: Cohorts
    features: FeaturePlan
    selected: list[Cell]  # those that this run was asked for
    is_analysed: bool  # it gets shufflings, baselines and analyses
    # For a cell without results, the earlier plan's cell whose results may still fit it.
    earlier: dict[Cell, carry_over.Earlier] = field(default_factory=dict)
    missing_folds: Counter[Cell] = field(default_factory=Counter)


class Planner:
    """Checks the input when it is made. It changes no result until `after_features`."""

    def __init__(self, request: Request, progress: Progress, *, remember: bool = False) -> None:
        """`remember` caches what was read of the recordings."""
        self.request, self.workspace = request, request.workspace
        self.plugin_hashes: plugins.Hashes = {}  # each plug-in as this plan first read it
        self.works: list[VariantWork] = []
        self._folds = 0
        caches: dict[str, RecordingCache] = {}
        notes: dict[str, str] = {}  # each note once, as the first variant that has it says it
        for selection in request.selections:
            job = selection.job
            label = label_of(selection.varied, request.selections[0].varied)
            # Variants that read the files alike share what is known of them.
            reading = keys.digest([data.reading() for data in job.data_sections])
            if reading not in caches:
                caches[reading] = RecordingCache(self.workspace.internal("recordings.json"))
            with within(f"Variant {label}" if label else ""), plugins.pinned(self.plugin_hashes):
                cohorts = join_cohorts(job, request.data, caches[reading], progress)
                if remember:
                    cohorts.cache.save()
                cohorts.leave_out_crashed()
                its_notes = self._add_variant(replace(selection, job=cohorts.job), cohorts)
            for note in its_notes:
                if note not in notes:
                    notes[note] = f"Variant {label}: {note}" if label else note
                    progress.note(f"Note: {notes[note]}")
        self.plan = Plan(
            workspace=self.workspace,
            name=request.name,
            variants=[work.variant for work in self.works],
            simulated=self.works[0].cohorts.simulated,
            notes=list(notes.values()),
            versions=first_run.current_versions(),
        )

    def find_work(self) -> None:
        earlier = carry_over.earlier_plans(self.workspace, self.request)
        slots = Slots()
        with plugins.pinned(self.plugin_hashes):
            for work in self.works:
                self._add_other_cells(work, earlier)
                self._give_keys(work, earlier)
                self._find_features(work, slots)
            self._find_results()
        plan = self.plan
        if self.plugin_hashes:
            plan.plugin_folder = self.request.plugin_folders[0]
        # The trial imports what a run with nothing to do would otherwise never need.
        if plan.features.tasks or plan.folds.tasks or plan.analyses.tasks:
            for work in self.works:
                variant, label = work.variant, plan.label_of(work.variant)
                names = [cell.name for cell in work.selected]
                with within(f"Variant {label}" if label else ""):
                    raise_all(try_on_noise(variant.job, names, variant.channels))

    def after_features(self) -> int:
        """Note what the features show, and carry over the folds that still fit. Return how many."""
        carried = 0
        for work in self.works:
            work.variant.visits = work.features.described(work.variant.visits)
            for cell, earlier in work.earlier.items():
                carried += carry_over.carry_over(earlier, cell, work.variant, self.workspace)
        if carried:
            with plugins.pinned(self.plugin_hashes):
                self._find_results()
        return carried

    # Checking the input.

    def _add_variant(self, selection: Selection, cohorts: Cohorts) -> list[str]:
        """Raise for whatever is wrong with it, and return its notes."""
        job = selection.job
        asked = resolve(job, selection.cell_names, cohorts.visits, selection.varied)
        selected, cell_notes = allowed_cells(cohorts, asked, selection.optional)
        missing, missing_notes = cohorts.check_missing([cell.target for cell in selected])
        unusable, recording_notes = cohorts.check_recordings(_visits_of(selected, cohorts.visits))
        unresolved, job_notes = check_job(job, [cell.name for cell in selected])
        raise_all(
            [
                *unresolved,
                *cohorts.check_columns(),
                *cohorts.problems,
                *cohorts.check_groups(),
                *missing,
                *unusable,
                *size_problems(cohorts, selected),
            ]
        )
        variant = Variant(
            varied=selection.varied,
            job=job,
            visits=cohorts.visits,
            channels=cohorts.channels,
            features_version=cohorts.features_version,
            cohorts=cohorts.data_settings(),
        )
        features = FeaturePlan(cohorts, self.workspace, self.plugin_hashes)
        is_analysed = not self.works or job.analyse_variants
        self.works.append(VariantWork(variant, cohorts, features, selected, is_analysed))
        self._count_folds(self.works[-1])
        notes = [*map(str, job_notes), *cohorts.notes, *missing_notes, *recording_notes]
        notes += cell_notes
        if job.first_run and len(self.works) == 1:
            notes += first_run.differences(job.first_run, cohorts.visits)
        return notes

    def _count_folds(self, work: VariantWork) -> None:
        job = work.variant.job
        for cell in work.selected:
            shufflings = analyses.refitted_shufflings(cell, job) if work.is_analysed else 0
            repeats = cell.protocol.repeats + shufflings * cell.shuffled_repeats
            self._folds += cell.folds_per_repeat * repeats
        if self._folds > limits.FOLDS:
            raise InputError(
                f"Job {job.name} has {self._folds:,} folds, over the limit of {limits.FOLDS:,}. "
                f"Narrow it with {phrasing.option('only')}, or lower its repeats or permutations."
            )

    # Finding the work.

    def _add_other_cells(self, work: VariantWork, earlier: Sequence[Plan]) -> None:
        """The job's other cells stay in its outputs, for as long as their results are valid.

        Earlier plans give the names of cells outside the grid, so that their results are found.
        """
        variant, selected = work.variant, {cell.name: cell for cell in work.selected}
        known = [cell.name for plan in earlier for cell in plan.cells]
        names = dict.fromkeys([*select_cells(variant.job), *known, *selected])
        others = [name for name in names if name not in selected and applies(variant.job, name)]
        cells = selected | {
            cell.name: cell
            for cell in resolve(variant.job, others, variant.visits, variant.varied)
            if cell.visits.recordings.notna().all() and is_allowed(work.cohorts, cell)
        }
        variant.cells = [cells[name] for name in names if name in cells]

    def _give_keys(self, work: VariantWork, earlier: Sequence[Plan]) -> None:
        variant = work.variant
        variant.plugins = work.features.plugin_digests()
        before = carry_over.cells_by_name(earlier, variant)
        for cell in variant.cells:
            cell.key = analyses.cross_validation(cell, work.features.source).key
            cell.code = keys.digest([keys.code_of(one.model) for one in cell.recipe.singles])
            candidates = before.get(cell.name, [])
            for one in candidates:
                if one.cell.key == cell.key:
                    cell.constant_inputs = one.cell.constant_inputs
            if best := carry_over.nearest(candidates, cell, variant, self.workspace):
                work.earlier[cell] = best

    def _find_features(self, work: VariantWork, slots: Slots) -> None:
        """List the missing features, also of unselected cells that have or may regain results."""
        variant = work.variant
        earlier = work.earlier.items()
        waiting = [cell for cell, before in earlier if before.differs_only_by_release(variant)]
        others = [cell for cell in variant.cells if cell in waiting or self._has_results(cell)]
        cells = [*work.selected, *others]
        measures = {name for cell in cells for name in cell.measures}
        for input in filter(None, variant.job.analyses.values()):
            measures.update(input.measures, variant.job.floors_of(input).values())
        work.features.find_work(
            measures=measures,
            needed=_visits_of(work.selected, variant.visits).id,
            also_shown=_visits_of(others, variant.visits).id,
            stage=self.plan.features,
            slots=slots,
        )
        variant.store = work.features.store.path.stem
        variant.measures = dict(work.features.store.wanted.measures)
        variant.visits = work.features.described(variant.visits)

    def _find_results(self) -> None:
        """List the folds and analyses that are missing. What two variants share is listed once."""
        plan, listed = self.plan, set[object]()
        plan.folds, plan.analyses = Stage(), Stage()
        for work in self.works:
            variant = work.variant
            for cell in variant.cells:
                cell.is_shown = cell in work.selected or self._has_results(cell)
                if cell.is_shown and work.is_analysed:
                    cell.refitted_shufflings = analyses.refitted_shufflings(cell, variant.job)
            used = _visits_of(variant.shown_cells, variant.visits)
            variant.visits = variant.visits.assign(used=variant.visits.id.isin(used.id))
            variant.left_out = work.cohorts.left_out(used, [c.target for c in variant.shown_cells])
            work.missing_folds.clear()
            for cell in work.selected:
                self._find_folds(work, cell, listed)
            if work.is_analysed:
                self._find_analyses(work, listed)
        # Quick folds first, so that an interrupted sweep has the most to show.
        plan.folds.tasks.sort(key=lambda task: task.wants_gpu)

    def _find_folds(self, work: VariantWork, cell: Cell, listed: set[object]) -> None:
        plan, variant_label = self.plan, self.plan.label_of(work.variant)
        name = f"{cell.name} ({variant_label})" if variant_label else str(cell.name)
        why_absent = "not computed yet"
        if earlier := work.earlier.get(cell):
            why_absent = "stored by an earlier release, and kept if the features come out the same"
            if not earlier.differs_only_by_release(work.variant):
                why_absent = f"changed: {listing(earlier.changes)}"
        shared = analyses.cross_validation(cell, work.features.source)
        for fold, shuffling in cell.all_folds():
            if (place := (cell.name, cell.key, fold, shuffling)) in listed:
                continue
            listed.add(place)
            plan.folds.total += 1
            state = self.workspace.fold(cell.key, fold, shuffling).standing().state
            if state == "stored":
                continue
            task = FoldTask(
                label=f"{name} / permutation {shuffling}" if shuffling else name,
                workspace=self.workspace,
                cell=shared,
                fold=fold,
                shuffling=shuffling,
                job=plan.name,
            )
            plan.folds.add(task, name, _REASONS.get(state, why_absent))
            work.missing_folds[cell] += 1

    def _find_analyses(self, work: VariantWork, listed: set[object]) -> None:
        """Of every shown cell, asked for or not, so that no verdict lacks one of its checks."""
        variant, source_of = work.variant, work.features.source

        def enter(tasks: analyses.Analyses) -> dict[str, list[str]]:
            by_kind: dict[str, list[str]] = {}
            for kind, task in tasks:
                by_kind.setdefault(kind, []).append(task.key)
                if task.key not in listed:
                    listed.add(task.key)
                    self.add_analysis(task)
            return by_kind

        for cell in variant.shown_cells:
            cell.analyses = enter(
                analyses.analyses_of_cell(cell, variant.job, source_of, self.workspace)
            )
        if work is self.works[0]:  # the report describes the groups once
            variant.analyses = enter(self._example(work))
            variant.analyses |= enter(
                analyses.summaries(variant, variant.job.analyses, source_of, self.workspace)
            )

    def _example(self, work: VariantWork) -> analyses.Analyses:
        variant = work.variant
        input = variant.job.analyses.get("example")
        recorded = variant.used[variant.used.files.map(bool) & (variant.used.cohort != EXTERNAL)]
        if input and len(recorded):
            first = recorded.iloc[0]
            task = ExampleTask(
                label="example",
                workspace=self.workspace,
                source=work.features.source(recorded[:1], input.measures),
                input=input,
                recording=work.cohorts.cache.planned(first.files[0]),
                data=work.cohorts.settings[first.cohort],
                channels=variant.channels,
                preprocessing=variant.job.preprocessing,
            )
            yield "example", task

    def add_analysis(self, task: ResultTask) -> None:
        self.plan.analyses.total += 1
        if (state := task.file.standing().state) != "stored":
            self.plan.analyses.add(task, task.label, _REASONS.get(state, "not computed yet"))

    def _has_results(self, cell: Cell) -> bool:
        return self.workspace.has_folds(cell.key)


def _visits_of(cells: Sequence[Cell], visits: pd.DataFrame) -> pd.DataFrame:
    """The rows of `visits` that any of these cells takes."""
    return visits[visits.id.isin(set().union(*(cell.design.ids for cell in cells)))]
