"""Warnings that something other than the brain tells the groups apart."""

from collections.abc import Collection

from eegdem.errors import listing
from eegdem.inference.verdicts import Verdict
from eegdem.report.computed.answers import Answer
from eegdem.report.computed.circumstances import circumstances_of
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn.page import Page, percent


def warn_of_outcomes(page: Page, outcomes: list[Outcome]) -> None:
    """Each cause once, with the tasks that it concerns, and each remedy once for all."""
    by_kind: dict[str, dict[str, list[str]]] = {}
    remedies: dict[str, list[str]] = {}
    for outcome in outcomes:
        for problem in outcome.warnings():
            tasks = by_kind.setdefault(problem.kind, {}).setdefault(problem.cause, [])
            tasks.append(outcome.cell.task)
            remedies.setdefault(problem.kind, []).extend(problem.remedy.rstrip(".").split(". "))
    for kind, causes in by_kind.items():
        said = [f"{listing(dict.fromkeys(tasks))}: {cause}" for cause, tasks in causes.items()]
        page.text(" ".join([*said, ". ".join(dict.fromkeys(remedies[kind])) + "."]), "warning")
    if any(outcome.verdict == Verdict.RECORDING for outcome in outcomes):
        page.text(
            "A model can tell groups apart by how they were recorded, with no sign of disease. So "
            "a verdict stands only if the EEG's score also follows the diagnosis among people who "
            "were recorded alike. Where too few were, that cannot be shown.",
            "warning",
        )


def warn_of_group_tests(page: Page, results: JobResults, kinds: Collection[str]) -> None:
    """For a section that tests the groups by the analyses of these kinds."""
    shown = (entry["task"] for entry in results.manifest.analyses if entry["kind"] in kinds)
    for task in dict.fromkeys(shown):
        known = circumstances_of(results.manifest, task)
        # A released plan names no sites, and its stored tests pooled them.
        if len(set(known.sites)) > 1 and "site" in results.manifest.subjects[0]:
            text = f"{task}: these tests compare people within each site."
            if known.site_is_confounded:
                text += " Diagnosis is confounded with site, which the means still mix in."
            page.text(text, "warning" * known.site_is_confounded)
        if problem := known.recording_warning():
            page.text(
                f"{task}: these differences may be confounded with recording. {problem}", "warning"
            )


def warn_of_sites(page: Page, answers: list[Answer]) -> None:
    facts = {}
    for answer in answers:
        if (sites := answer.sites) and answer.outcome.circumstances.site_is_confounded:
            classes = answer.outcome.record.classes
            counts = "; ".join(
                f"{site} has {listing(f'{n} {name}' for n, name in zip(row, classes, strict=True))}"
                for site, row in zip(sites.names, sites.counts, strict=True)
            )
            alone = percent(sites.alone.figure().value)
            task = answer.outcome.cell.task
            facts[task] = f"In {task}, the site alone reaches {alone}% ({counts})."
    if facts:
        page.text(
            f"Diagnosis is confounded with site. {' '.join(facts.values())} A model can get that "
            "far by recognising the amplifier or the room, with no sign of disease. Rely on each "
            "site's own figures, where a site has every class.",
            "warning",
        )
