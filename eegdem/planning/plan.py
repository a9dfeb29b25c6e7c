"""The plan is what a job needs, minus what the store holds."""

import dataclasses
import statistics
from collections import Counter
from collections.abc import Collection

from eegdem import limits, phrasing, plugins
from eegdem.errors import InputError, listing, raise_all, within
from eegdem.evaluation.roster import Roster
from eegdem.planning.analyses import analyses_of, refitted_shufflings, shufflings_of
from eegdem.planning.cohorts import Intake
from eegdem.planning.feasibility import allowed_cells, is_allowed, size_problems
from eegdem.planning.features import FeaturePlan
from eegdem.planning.recording_checks import by_cause
from eegdem.planning.stage import REASONS, Work
from eegdem.planning.subject_facts import SubjectFacts, column_problems
from eegdem.preprocessing.cleaning import cleaning_notes
from eegdem.settings.checks import check_job, try_on_noise
from eegdem.settings.grid import Cell, applies, protocol_of, recipe_of, select_cells, singles_of
from eegdem.settings.vary import Varied, as_text, label_of
from eegdem.store import keys
from eegdem.store.manifest import CellRecord, Manifest
from eegdem.store.workspace import Workspace
from eegdem.tasks.results import FoldTask, ResultTask
from eegdem.tasks.shufflings import shuffles_in_batches

_TIMED_FOLDS = 9


class Plan:
    """Checks the input when it is made. `find_work` then reads the store, and writes nothing.

    Each variant of a job has a plan. The first holds the others in `variants`, and they all add
    to its stages: `features`, `folds` and `analyses`.
    """

    def __init__(
        self,
        intake: Intake,
        cells: list[Cell],
        workspace: Workspace,
        optional: Collection[Cell] = (),
        varied: Varied | None = None,
        first: "Plan | None" = None,
    ) -> None:
        self.job, self.intake, self.workspace = intake.job, intake, workspace
        self.cells, left_out = allowed_cells(intake, cells, optional)
        self.varied, self.variants = varied or {}, list[Plan]()
        self.label: str = label_of(self.varied, first.varied) if first else ""
        self._is_analysed = not first or self.job.analyse_variants
        self.work: Work = first.work if first else Work()
        self.features, self.folds = self.work.features, self.work.folds
        self.analyses, self.plugin_hashes = self.work.analyses, self.work.plugin_hashes
        self.missing_folds = Counter[Cell]()
        self.records: list[CellRecord] = []
        self._facts = SubjectFacts(intake)
        self._analysis_records: list[dict[str, str]] = []
        self.needed = sorted({name for cell in self.cells for name in self.roster(cell).subjects})
        self.notes = [*self._check(), *left_out]
        inputs = [single.input for single in singles_of(self.job, self.cells)]
        inputs += filter(None, self.job.analyses.values())
        used = {name for input in inputs for name in input.measures}
        with plugins.pinned(self.plugin_hashes):
            self.extraction = FeaturePlan(intake, workspace, used, self.work)

    @property
    def every(self) -> list["Plan"]:
        return [self, *self.variants]

    @property
    def extractions(self) -> list[FeaturePlan]:
        """One for each feature store."""
        return list({plan.extraction.store.path: plan.extraction for plan in self.every}.values())

    def roster(self, cell: Cell) -> Roster:
        return self.intake.roster(cell.task, self.job.protocols[cell.protocol])

    def find_work(self, earlier: Manifest | None) -> None:
        """Every key and task sees each plug-in as it was when this plan first read it."""
        by_values = {as_text(m.varied): m for m in earlier.every} if earlier else {}
        with plugins.pinned(self.plugin_hashes):
            for plan in self.every:
                plan._find_work(by_values.get(as_text(plan.varied), earlier))
        # The trial imports what a run with nothing to do would otherwise never need.
        for plan in (
            self.every if self.features.tasks or self.folds.tasks or self.analyses.tasks else ()
        ):
            with within(plan.label and f"Variant {plan.label}"):
                raise_all(try_on_noise(plan.job, plan.cells, plan.intake.channels))
        # Quick folds first, so that an interrupted sweep has the most to show.
        self.folds.tasks.sort(key=lambda task: task.wants_gpu)

    def _find_work(self, earlier: Manifest | None) -> None:
        self.extraction.find_work(self.needed, earlier)
        before = {record.cell: record for record in earlier.cells} if earlier else {}
        selected = set(self.cells)
        # The job's other cells stay in its outputs, for as long as their results are valid.
        for cell in dict.fromkeys([*select_cells(self.job), *before, *self.cells]):
            if cell in selected:
                record = self._record(cell, self._shufflings_by_fold(cell))
                if cell in before and before[cell].key == record.key:
                    record.constant_inputs = before[cell].constant_inputs
                self._find_folds(record, before.get(cell))
                self._find_analyses(record)
                self._find_shufflings(record)
            elif self._is_plannable(cell):
                record = self._record(cell, 0)
                if cell in before and before[cell].key == record.key:
                    record = dataclasses.replace(before[cell], repeats=record.repeats)
                record.in_summary = any(self.workspace.cell_folder(record.key).glob("*.json"))
                if record.in_summary:
                    self._find_analyses(record, only_stored=True)
                    self._analysis_records += [
                        {"kind": "shufflings", "task": cell.task, "key": key}
                        for key in record.shufflings
                    ]
            else:
                continue
            self.records.append(record)
        self.extraction.find_lost(self._shown())
        self._time_cells()

    def manifest(self) -> Manifest:
        self._time_cells()
        shown, by_id = self._shown(), self.intake.by_id
        subjects = []
        for name in shown:
            subject = by_id[name]
            hashes = [self.intake.survey.hashes[file] for file in subject.files]
            subjects.append(
                dataclasses.asdict(subject)
                | self._facts[name]
                | {"files": {str(part): sha for parts in hashes for part, sha in parts.items()}}
                | self.extraction.describe(name)
            )
        return Manifest(
            settings=self.job.model_dump(mode="json"),
            store=self.extraction.store.path.stem,
            channels=self.intake.channels,
            simulated=any(site.cohort.simulated for site in self.intake.sites),
            subjects=subjects,
            cells=self.records,
            analyses=self._analysis_records,
            notes=[*(note for plan in self.every for note in plan.notes), *self.input_notes()],
            measures=dict(self.extraction.store.wanted.measures),
            left_out=self.intake.left_out(shown),
            unused=self.extraction.unused(shown),
            **self.extraction.origins(),
            varied=self.varied,
            variants=[variant.manifest() for variant in self.variants],
        )

    def _shown(self) -> list[str]:
        """The subjects of the cells in the summary."""
        cells = (record.cell for record in self.records if record.in_summary)
        return sorted({name for cell in cells for name in self.roster(cell).subjects})

    def input_notes(self) -> list[str]:
        """What only the stored features show."""
        constant = (name for record in self.records for name in record.constant_inputs or ())
        cleaned = (
            (str(file), str(note))
            for name in self.needed * self.job.preprocessing.cleans
            for qualities in [self.extraction.describe(name)["quality"] or ()]
            for file, quality in zip(self.intake.by_id[name].files, qualities, strict=False)
            for note in cleaning_notes(quality)
        )
        return by_cause(cleaned) + [
            f"Input {name} is the same in every sample of every subject, so a model can learn "
            "nothing from it. Check its threshold and its selection."
            for name in dict.fromkeys(constant)
        ]

    def _check(self) -> list[str]:
        intake, job = self.intake, self.job
        missing, missing_notes = intake.check_missing({cell.task for cell in self.cells})
        unusable, notes = intake.check_recordings([self.intake.by_id[name] for name in self.needed])
        too_small = size_problems(intake, self.cells)
        problems = [*intake.problems, *intake.check_groups(), *missing, *unusable]
        unresolved, job_notes = check_job(job, self.cells)
        raise_all([*unresolved, *column_problems(intake), *problems, *too_small])
        folds = 0
        for cell in self.cells:
            protocol = job.protocols[cell.protocol]
            shuffled = self._shufflings_by_fold(cell) * min(
                protocol.repeats, job.permutations.repeats
            )
            each = self.roster(cell).folds_per_repeat(protocol)
            folds += each * (protocol.repeats + shuffled)
        self.work.most_folds += folds
        if (folds := self.work.most_folds) > limits.FOLDS:
            raise InputError(
                f"Job {job.name} has {folds:,} folds, over the limit of {limits.FOLDS:,}. "
                f"Narrow it with {phrasing.option('only')}, or lower its repeats or permutations."
            )
        return [*map(str, job_notes), *intake.notes, *missing_notes, *notes]

    def _is_plannable(self, cell: Cell) -> bool:
        if not (applies(self.job, cell) and is_allowed(self.intake, cell)):
            return False
        return all(name in self.extraction.recordings for name in self.roster(cell).subjects)

    def _record(self, cell: Cell, permutations: int) -> CellRecord:
        roster, protocol = self.roster(cell), protocol_of(self.job, cell)
        parts = keys.cohort_parts(roster, self.extraction.recordings)
        recipe = recipe_of(self.job, cell)
        parts |= keys.recipe_parts(recipe, protocol, self.extraction.keys_of_all, self.job.seed)
        return CellRecord(
            names=list(cell),
            parts=parts,
            classes=list(roster.classes),
            leaks=protocol.leaks,
            repeats=protocol.repeats,
            folds_per_repeat=roster.folds_per_repeat(protocol),
            external=bool(roster.external),
            permutations=permutations,
            permutation_repeats=self.job.permutations.repeats,
            in_summary=True,
        )

    def _find_folds(self, record: CellRecord, before: CellRecord | None) -> None:
        cell = record.cell
        changed = [
            name for name, part in record.parts.items() if before and before.parts.get(name) != part
        ]
        absent = f"changed: {listing(changed)}" if changed else "not computed yet"
        work = (
            self.extraction.source(self.roster(cell)),
            recipe_of(self.job, cell),
            protocol_of(self.job, cell),
        )
        for permutation in range(record.permutations + 1):
            key = record.permutation_key(permutation)
            label = self._named(cell) + f" / permutation {permutation}" * bool(permutation)
            for fold in record.folds(permutation):
                if not self.work.is_new((cell, key, fold)):
                    continue
                self.folds.total += 1
                file = self.workspace.fold(key, fold)
                if (state := file.standing().state) != "stored":
                    task = FoldTask(label, file, *work, fold, self.job.seed, permutation)
                    self.folds.add(task, self._named(cell), REASONS.get(state, absent))
                    self.missing_folds[cell] += 1

    def _named(self, cell: Cell) -> str:
        return f"{cell} ({self.label})" if self.label else str(cell)

    def _time_cells(self) -> None:
        for record in self.records:
            files = (
                self.workspace.fold(record.key, fold) for fold in record.folds()[:_TIMED_FOLDS]
            )
            standings = (file.standing() for file in files)
            timings = [standing.seconds for standing in standings if standing.state == "stored"]
            record.seconds_per_fold = statistics.median(timings) if timings else None

    def _find_analyses(self, record: CellRecord, only_stored: bool = False) -> None:
        analyses = analyses_of(self.extraction, self._facts, record) if self._is_analysed else ()
        for kind, task in analyses:
            self._add_analysis(kind, record.cell.task, task, only_stored)

    def _shufflings_by_fold(self, cell: Cell) -> int:
        is_batched = shuffles_in_batches(recipe_of(self.job, cell), protocol_of(self.job, cell))
        return refitted_shufflings(self.job, cell) if self._is_analysed and not is_batched else 0

    def _find_shufflings(self, record: CellRecord) -> None:
        in_batches = self._is_analysed and not record.permutations
        for task in shufflings_of(self.extraction, record) if in_batches else ():
            record.shufflings.append(task.file.path.stem)
            self._add_analysis("shufflings", record.cell.task, task, only_stored=False)

    def _add_analysis(self, kind: str, of: str, task: ResultTask, only_stored: bool) -> None:
        record = {"kind": kind, "task": of, "key": task.file.path.stem}
        if record not in self._analysis_records:
            self._analysis_records.append(record)
        if only_stored or not self.work.is_new(record["key"]):
            return
        self.analyses.total += 1
        if (state := task.file.standing().state) != "stored":
            self.analyses.add(task, task.label, REASONS.get(state, "not computed yet"))
