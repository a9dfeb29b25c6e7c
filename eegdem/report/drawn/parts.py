"""The report's parts, in order. Each sees only the results that it shows."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from eegdem.report.computed.cohort import by_group
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn.groups.cohort import add_cohort
from eegdem.report.drawn.groups.connectivity import add_connectivity
from eegdem.report.drawn.groups.example import add_example
from eegdem.report.drawn.groups.features import add_discriminative
from eegdem.report.drawn.groups.markers import add_markers
from eegdem.report.drawn.groups.quality import add_quality
from eegdem.report.drawn.groups.spectra import add_spectra
from eegdem.report.drawn.methods.text import add_methods
from eegdem.report.drawn.page import Page
from eegdem.report.drawn.results import accuracy, audit
from eegdem.report.drawn.results.answer import add_answer
from eegdem.report.drawn.results.attribution import add_attributions
from eegdem.report.drawn.results.comparisons import add_comparisons
from eegdem.report.drawn.results.diagnostics import add_diagnostics, add_training
from eegdem.report.drawn.results.folds import add_folds
from eegdem.report.drawn.results.patterns import add_patterns
from eegdem.report.drawn.results.stability import add_stability
from eegdem.report.drawn.results.targets import add_targets
from eegdem.report.drawn.results.thresholds import add_thresholds
from eegdem.report.drawn.results.training import add_training_problems
from eegdem.report.drawn.results.variants import add_variants
from eegdem.settings.job import Job
from eegdem.store import keys

_OF_CELLS = ("baseline", "duplicates", "shufflings", "patterns")
# These show groups side by side, so a task whose groups another task shows would only repeat it.
_SIDE_BY_SIDE = ("spectra", "connectivity")


@dataclass(frozen=True)
class Part:
    """`reads_job` is for a part that shows the job's other cells or its settings."""

    add: Callable[[Page, JobResults], None]
    results: JobResults
    reads_job: bool = False

    @property
    def groups(self) -> list[str]:
        """Every class and group of the job, in the order of their colours."""
        manifest = self.results.manifest
        classes = [name for record in manifest.cells for name in record.classes]
        present = [subject["group"] for subject in manifest.subjects]
        return list(dict.fromkeys([*sorted(set(present)), *classes, *by_group(manifest.subjects)]))

    @property
    def key(self) -> str:
        """Changes whenever anything that the part can show does."""
        results, manifest = self.results, self.results.manifest
        states = [
            results.workspace.analysis(entry["key"]).standing() for entry in manifest.analyses
        ]
        job = manifest.settings if self.reads_job else manifest.settings["features"]
        plan = [
            (record.names, record.key, record.permutations) for record in manifest.cells
        ] * self.reads_job
        return keys.digest(
            (self.add.__name__, self.groups, job, plan, manifest.analyses, states),
            (manifest.simulated, manifest.channels, manifest.subjects, manifest.notes),
            manifest.left_out,
            [outcome.digest for outcome in (*results.ranked, *results.outcomes, *results.targets)],
            [[outcome.digest for outcome in variant.outcomes] for variant in results.variants],
        )


def parts_of(results: JobResults) -> Iterator[Part]:
    every, job = results.outcomes, results.manifest.job

    def seeing(outcomes: Sequence[Outcome] = (), kinds: Collection[str] = ()) -> JobResults:
        analyses = [
            entry
            for entry in results.manifest.analyses
            if entry["kind"] in kinds
            and not (
                entry["kind"] in _SIDE_BY_SIDE and _is_shown(entry["task"], results.tasks, job)
            )
            and (
                entry["kind"] not in _OF_CELLS
                or any(entry["task"] == o.cell.task for o in outcomes)
            )
        ]
        manifest = replace(results.manifest, analyses=analyses, variants=[])
        return JobResults(results.workspace, manifest, list(outcomes))

    groups = _groups(results)
    leads = [lead for task in results.tasks if (lead := results.lead(task))]
    of_groups = {entry["kind"] for entry in results.manifest.analyses} - set(_OF_CELLS)
    yield Part(add_training_problems, results, reads_job=True)
    yield Part(add_answer, results, reads_job=True)
    yield Part(add_targets, replace(seeing(), targets=results.targets), reads_job=True)
    yield from (Part(accuracy.add_accuracy, seeing(group)) for group in groups)
    yield Part(add_variants, results, reads_job=True)
    yield Part(accuracy.add_cohorts, seeing(every))
    yield from (Part(add_patterns, seeing(cells, ["patterns"])) for cells in _by_task(results))
    yield Part(audit.add_audit, seeing(every), reads_job=True)
    yield Part(add_folds, seeing(every), reads_job=True)
    yield Part(audit.add_selection, seeing(every))
    yield Part(add_comparisons, seeing(every))
    yield Part(add_stability, results, reads_job=True)
    yield Part(add_thresholds, seeing(every), reads_job=True)
    yield from (Part(add_diagnostics, seeing(group)) for group in groups)
    yield Part(add_training, seeing(every), reads_job=True)
    yield Part(add_attributions, seeing(every))
    yield Part(add_cohort, seeing())
    yield Part(add_markers, seeing((), ["markers"]), reads_job=True)
    yield Part(add_example, seeing((), ["example"]))
    yield Part(add_spectra, seeing((), of_groups))
    yield Part(add_connectivity, seeing(leads, of_groups))
    yield Part(add_discriminative, seeing((), of_groups))
    yield Part(add_quality, seeing())
    yield Part(add_methods, seeing(every), reads_job=True)


def _by_task(results: JobResults) -> list[list[Outcome]]:
    return [
        [outcome for outcome in results.scored if outcome.cell.task == task]
        for task in results.tasks
    ]


def _groups(results: JobResults) -> list[list[Outcome]]:
    """The cells that share figures: those of a task, or all that are alone in theirs."""
    tasks = _by_task(results)
    alone = [cells[0] for cells in tasks if len(cells) == 1]
    return [group for group in (alone, *(cells for cells in tasks if len(cells) > 1)) if group]


def _is_shown(task: str, tasks: Sequence[str], job: Job) -> bool:
    """Whether a task with more classes shows each of this one's groups on its own."""
    groups = {(group,) for members in job.tasks[task].values() for group in members}
    wider = (job.tasks[other] for other in tasks if len(job.tasks[other]) > len(job.tasks[task]))
    return any(groups <= set(classes.values()) for classes in wider)
