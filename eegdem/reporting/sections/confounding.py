"""Warnings that something other than the brain tells the groups apart."""

from eegdem.analyses.groups import Groups
from eegdem.cohorts.visits import EXTERNAL
from eegdem.errors import listing
from eegdem.evaluation.targets import Target
from eegdem.inference.confounders import Confounders
from eegdem.inference.results import CellResult, Verdict
from eegdem.phrasing import joined
from eegdem.reporting.page import Page, percent
from eegdem.reporting.results import VariantResults
from eegdem.settings.added_measures import measures_with_floor
from eegdem.settings.job import Analysis

_IN_PLAIN_WORDS = {
    "recording differs": "The groups were not recorded in quite the same way.",
    "confounded": "The groups differ in more than their diagnosis, and that can explain a result.",
    "confounder unknown": "A likely cause of false findings could not be checked.",
    "same person twice": "Some people seem to be in the study twice, under two ids.",
}


def warn_of_cells(page: Page, cell_results: list[CellResult]) -> None:
    """Each cause once, with the tasks that it concerns, and each remedy once for all."""
    by_kind: dict[str, dict[str, list[str]]] = {}
    remedies: dict[str, list[str]] = {}
    for result in cell_results:
        for problem in result.warnings(public=True):
            tasks = by_kind.setdefault(problem.kind, {}).setdefault(problem.cause, [])
            tasks.append(result.name.task)
            remedies.setdefault(problem.kind, []).extend(problem.remedy.rstrip(".").split(". "))
    for kind, causes in by_kind.items():
        said = [f"{listing(dict.fromkeys(tasks))}: {cause}" for cause, tasks in causes.items()]
        remedy = ". ".join(dict.fromkeys(remedies[kind]))
        text = _IN_PLAIN_WORDS[kind]
        if kind == "recording differs":
            text += f" {_what_follows(cell_results)}"
        page.warning(text, " ".join([*said, f"{remedy}."]))


def _what_follows(cell_results: list[CellResult]) -> str:
    if any(result.verdict == Verdict.RECORDING for result in cell_results):
        return "Where a result says confounded with recording, it may rest on that alone."
    return "The results hold among people who were recorded alike."


def groups_by_task(results: VariantResults, *, each_group_once: bool = False) -> dict[str, Groups]:
    """Whom each task's analyses compare.

    With `each_group_once`, a task is left out if one with more classes shows each of its groups.
    """
    targets = {task: results.job.target(task) for task in results.tasks}
    training = results.compared[results.compared.cohort != EXTERNAL]

    def is_shown_elsewhere(target: Target) -> bool:
        groups = {(group,) for members in target.groups.values() for group in members}
        wider = (other for other in targets.values() if len(other.groups) > len(target.groups))
        return any(groups <= set(other.groups.values()) for other in wider)

    by_task = {
        task: Groups(Confounders(target.rows(training), target, results.job.confounders))
        for task, target in targets.items()
        if not (each_group_once and is_shown_elsewhere(target))
    }
    return {task: groups for task, groups in by_task.items() if groups.pairs}


def warn_of_group_tests(page: Page, task: str, groups: Groups) -> None:
    known = groups.known
    if known.visits.site.nunique() > 1:
        text = f"{task}: these tests compare people within each site."
        if known.site_is_confounded:
            page.text(
                f"{text} Diagnosis is confounded with site, which the means still mix in.",
                "warning",
            )
        else:
            page.text(text)
    if problem := known.recording_warning():
        page.warning(f"{task}: these differences may be confounded with recording.", str(problem))
    if groups.are_states:
        page.text(f"{task}: each person is compared with themselves.")


def explain_coupling(page: Page, results: VariantResults, kind: Analysis) -> bool:
    """Say what an analysis's values of coupling include, and return whether they can be tested."""
    job, input = results.job, results.job.analyses.get(kind)
    if input is None:
        return True
    if results.variant.lacks_floors(input):
        page.text(
            "Coupling is not compared between the groups. An estimate of coupling has a floor that "
            "follows the spectrum, and the export does not hold the measures of that floor. Ask "
            "its owner for a new export, or set coupling_floor: keep.",
            "warning",
        )
        return False
    if floors := job.floors_of(input):
        page.text(
            f"The values of {joined(floors)} are what exceeds the floor: what the same estimate "
            "gives when each channel is taken from another time. They average 0 without coupling."
        )
    elif biased := measures_with_floor(
        job.features.model_dump()["measures"], input.model_dump(), kind
    ):
        page.text(
            f"The values of {joined(biased)} include a floor, which the estimate has even for "
            "uncoupled channels and which follows the spectrum. So groups that differ in their "
            "spectra alone can differ here too. Set coupling_floor: subtract to remove it.",
            "warning",
        )
    return True


def warn_of_sites(page: Page, answers: list[CellResult]) -> None:
    facts = {}
    for answer in answers:
        if (sites := answer.sites) and answer.confounders.site_is_confounded:
            classes = answer.classes
            counts = "; ".join(
                f"{site} has {listing(f'{n} {name}' for n, name in zip(row, classes, strict=True))}"
                for site, row in zip(sites.each, sites.counts, strict=True)
            )
            alone = percent(sites.alone.figure().value)
            task = answer.name.task
            facts[task] = f"In {task}, the site alone reaches {alone}% ({counts})."
    if facts:
        page.warning(
            "Diagnosis is confounded with site: the sites have different mixes of the groups.",
            f"{' '.join(facts.values())} A model can get that "
            "far by recognising the amplifier or the room, with no sign of disease. The headline "
            "therefore rests on each site's own figure.",
        )
