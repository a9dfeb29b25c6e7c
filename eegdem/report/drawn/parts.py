"""The report's parts, in order. Each sees only the results that it shows."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn.groups.cohort import add_cohort
from eegdem.report.drawn.groups.connectivity import add_connectivity
from eegdem.report.drawn.groups.example import add_example
from eegdem.report.drawn.groups.features import add_discriminative
from eegdem.report.drawn.groups.quality import add_quality
from eegdem.report.drawn.groups.spectra import add_spectra
from eegdem.report.drawn.page import Page
from eegdem.report.drawn.results import accuracy, audit
from eegdem.report.drawn.results.answer import add_answer
from eegdem.report.drawn.results.attribution import add_attributions
from eegdem.report.drawn.results.comparisons import add_comparisons
from eegdem.report.drawn.results.diagnostics import add_diagnostics, add_training
from eegdem.report.drawn.results.folds import add_folds
from eegdem.report.drawn.results.methods import add_methods
from eegdem.report.drawn.results.patterns import add_patterns
from eegdem.report.drawn.results.thresholds import add_thresholds
from eegdem.settings.job import Job
from eegdem.store import keys

_OF_CELLS = ("baseline", "shufflings", "patterns")
# These show groups side by side, so a task whose groups another task shows would only repeat it.
_SIDE_BY_SIDE = ("spectra", "connectivity")


@dataclass(frozen=True)
class Part:
    """`reads_job` is for a part that shows the job's other cells or its settings."""

    add: Callable[[Page, JobResults], None]
    results: JobResults
    reads_job: bool = False

    @property
    def key(self) -> str:
        """Changes whenever anything that the part can show does."""
        results, manifest = self.results, self.results.manifest
        states = [results.workspace.analysis(own["key"]).standing() for own in manifest.analyses]
        job = manifest.settings if self.reads_job else manifest.settings["features"]
        plan = [(own.names, own.key, own.permutations) for own in manifest.cells] * self.reads_job
        return keys.digest(
            (self.add.__name__, job, plan, manifest.analyses, states),
            (manifest.simulated, manifest.channels, manifest.subjects, manifest.notes),
            [own.digest for own in (*results.ranked, *results.outcomes)],
        )


def parts_of(results: JobResults) -> Iterator[Part]:
    every, job = results.outcomes, results.manifest.job

    def seeing(outcomes: Sequence[Outcome] = (), kinds: Collection[str] = ()) -> JobResults:
        analyses = [
            own
            for own in results.manifest.analyses
            if own["kind"] in kinds
            and not (own["kind"] in _SIDE_BY_SIDE and _is_shown(own["task"], results.tasks, job))
            and (own["kind"] not in _OF_CELLS or any(own["task"] == o.cell.task for o in outcomes))
        ]
        manifest = replace(results.manifest, analyses=analyses)
        return JobResults(results.workspace, manifest, list(outcomes))

    groups = _groups(results)
    leads = [lead for task in results.tasks if (lead := results.lead(task))]
    of_groups = {own["kind"] for own in results.manifest.analyses} - set(_OF_CELLS)
    yield Part(add_answer, results, reads_job=True)
    yield from (Part(accuracy.add_accuracy, seeing(group)) for group in groups)
    yield Part(accuracy.add_cohorts, seeing(every))
    yield from (Part(add_patterns, seeing(own, ["patterns"])) for own in _by_task(results))
    yield Part(audit.add_audit, seeing(every), reads_job=True)
    yield Part(add_folds, seeing(every), reads_job=True)
    yield Part(audit.add_selection, seeing(every))
    yield Part(add_comparisons, seeing(every))
    yield Part(add_thresholds, seeing(every), reads_job=True)
    yield from (Part(add_diagnostics, seeing(group)) for group in groups)
    yield Part(add_training, seeing(every), reads_job=True)
    yield Part(add_attributions, seeing(every))
    yield Part(add_cohort, seeing())
    yield Part(add_example, seeing((), ["example"]))
    yield Part(add_spectra, seeing((), of_groups))
    yield Part(add_connectivity, seeing(leads, of_groups))
    yield Part(add_discriminative, seeing((), of_groups))
    yield Part(add_quality, seeing())
    yield Part(add_methods, seeing(every), reads_job=True)


def _by_task(results: JobResults) -> list[list[Outcome]]:
    return [[own for own in results.scored if own.cell.task == task] for task in results.tasks]


def _groups(results: JobResults) -> list[list[Outcome]]:
    """The cells that share figures: those of a task, or all that are alone in theirs."""
    tasks = _by_task(results)
    alone = [cells[0] for cells in tasks if len(cells) == 1]
    return [own for own in (alone, *(cells for cells in tasks if len(cells) > 1)) if own]


def _is_shown(task: str, tasks: Sequence[str], job: Job) -> bool:
    """Whether a task with more classes shows each of this one's groups on its own."""
    groups = {(group,) for own in job.tasks[task].values() for group in own}
    wider = (job.tasks[own] for own in tasks if len(job.tasks[own]) > len(job.tasks[task]))
    return any(groups <= set(classes.values()) for classes in wider)
