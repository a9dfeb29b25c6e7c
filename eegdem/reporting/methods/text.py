"""A methods text, from the settings of the cells that have results."""

from collections import Counter

import eegdem
from eegdem.analyses.norms import CREDIT
from eegdem.cohorts.visits import first_visits
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.targets import Kind
from eegdem.models.neural.runtime import TITLES
from eegdem.phrasing import joined
from eegdem.reporting.methods.models import models_text, plain, protocol_text
from eegdem.reporting.methods.signals import features_text, markers_text, recordings_text
from eegdem.reporting.methods.statistics import marker_tests_text, statistics_text
from eegdem.reporting.page import Page
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.cohort import people_by_diagnoses

_GROUP_TESTS = {
    "spectra": "Band power was compared between groups by t-tests, or by Mann–Whitney tests where "
    "normality or equal variances were rejected, with Holm's correction",
    "connectivity": "Each connection's mean over epochs was compared by Mann–Whitney tests, with "
    "control of the false discovery rate over all connections, matrices and pairs of groups",
    "profiles": "Connections were compared by Kruskal–Wallis and Dunn–Šidák tests",
    "graphs": "Graph metrics were compared by uncorrected Kruskal–Wallis tests",
    "discriminative": "Single features were compared by uncorrected parametric or rank tests",
}
_NORMS = (
    "The logarithm of each spectrum, from Hann segments of 2.56 s under the average reference, was "
    f"set against the norms of the {CREDIT} for the nearest age. The mean difference over all "
    "channels and 1.5–19.1 Hz was removed as the person's gain, and the rest was divided by the "
    "norm's SD. Slowing is the mean of these z-scores over all channels and 3.9–7.4 Hz."
)
_STATE_TESTS = {
    "spectra": "Band power was compared within people by Wilcoxon's tests, with Holm's correction",
    "connectivity": _GROUP_TESTS["connectivity"].replace("by Mann–Whitney", "by Wilcoxon's paired"),
}
_LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "mne": "MNE", "scikit-learn": "scikit-learn"}


def methods_of(results: VariantResults) -> dict[str, str]:
    """Each paragraph under its title."""
    job, singles = results.job, _singles(results)
    cells = [result.name for result in results.tested]
    measures = dict.fromkeys(name for result in results.tested for name in result.cell.measures)
    used, markers = dict.fromkeys(cell.protocol for cell in cells), job.analyses.get("markers")
    validation = [protocol_text(name, job.protocols[name]) for name in used]
    leaks = any(job.protocols[name].leaks for name in used)
    validation.append(
        f"{'Unless a protocol is marked leaky, scaling' if leaks else 'Scaling'} and every other "
        "fitted step saw training subjects only, and all visits of a person stayed on one side of "
        "each split. A subject's score is the mean over its samples."
    )
    paragraphs = {
        "Participants": _participants(results),
        "Recordings and preprocessing": recordings_text(results.variant),
        "Features": features_text(job.features, measures),
        "Classification": results.scored and _classification(results, singles),
        "Validation": cells and " ".join(validation),
        "Statistics": cells and statistics_text(results),
        "Group differences": _group_tests(results),
        "Markers": markers
        and f"{markers_text(job.features, markers.measures)} {marker_tests_text(results)}",
        "Age norms": results.against_norms is not None and _NORMS,
        "Software": _software(results, any(single.is_network for single in singles.values())),
    }
    return {title: str(text) for title, text in paragraphs.items() if text}


def add_methods(page: Page, results: VariantResults) -> None:
    job, singles = results.job, _singles(results)
    page.section("Methods")
    for title, text in methods_of(results).items():
        page.heading(title)
        page.text(text)
    rows = [
        {"cell": single.name, "samples_per_subject": single.cap or "all"}
        | {"model": plain(single.model.model_dump()), "input": plain(single.input.identity())}
        for single in singles.values()
    ]
    rows += [
        {"cell": name, "model": plain(job.models[name].model_dump(exclude={"candidates"}))}
        for name in dict.fromkeys(result.name.model for result in results.scored)
        if job.models[name].kind in ("nested", "chain")
    ]
    if page.has_details:
        page.table("settings", rows, "The settings that ran. provenance.json has all of them.")


def _singles(results: VariantResults) -> dict[str, Single]:
    return {single.name: single for one in results.scored for single in one.cell.recipe.singles}


def _participants(results: VariantResults) -> str:
    people = first_visits(results.visits)
    by_diagnoses = people_by_diagnoses(results.visits)
    groups = "; ".join(f"{len(members)} {name}" for name, members in by_diagnoses.items())
    visits = f", at {len(results.visits)} visits" if len(results.visits) > len(people) else ""
    what = "simulated EEG" if results.plan.simulated else "resting EEG"
    text = f"We analysed the {what} of {len(people)} people ({groups}){visits}."
    if reasons := Counter(results.variant.left_out.values()):
        why = "; ".join(f"{reason}: {count}" for reason, count in reasons.items())
        found = len(people) + reasons.total()
        text += f" Of {found} who were found, we left out {reasons.total()} ({why})."
    cohorts = results.variant.cohorts.values()
    if matched := dict.fromkeys(name for data in cohorts for name in data.get("match", ())):
        text += (
            f" Before any split, the groups were matched one to one on {joined(matched)}: exactly "
            "for categories, and within half an SD for numbers. Sets were then dropped until no "
            "standardised mean difference exceeded 0.1."
        )
    return text


def _group_tests(results: VariantResults) -> str:
    job = results.job
    analyses = {kind: input for kind, input in job.analyses.items() if input}
    tests = _GROUP_TESTS
    if any(result.confounders.design.kind == Kind.STATES for result in results.scored):
        tests = tests | _STATE_TESTS
    sentences = [
        f"{tests[kind]} ({joined(input.measures)})."
        for kind, input in analyses.items()
        if kind in tests
    ]
    if floors := [name for input in analyses.values() for name in job.floors_of(input)]:
        sentences.append(
            f"From each visit's {joined(dict.fromkeys(floors))} we subtracted the value that it "
            "had after each channel was rotated in time by a different amount."
        )
    return " ".join(sentences)


def _classification(results: VariantResults, singles: dict[str, Single]) -> str:
    classes = {result.name.task: result.classes for result in results.scored}
    members = results.job.tasks
    tasks = [
        " against ".join(
            name if members[task][name] == (name,) else f"{name} ({joined(members[task][name])})"
            for name in names
        )
        for task, names in classes.items()
        if names
    ]
    return f"We classified {'; '.join(tasks)}. {models_text(list(singles.values()))}"


def _software(results: VariantResults, has_network: bool) -> str:
    """The versions that computed the folds, which may be older than those that write the page."""
    found = [versions for result in results.tested for versions in result.versions]
    titles = dict(_LIBRARIES)
    if has_network:
        titles[results.job.backend] = TITLES[results.job.backend]
    libraries = [
        f"{title} {'/'.join(versions)}"
        for name, title in titles.items()
        if (versions := sorted({one[name] for one in found if name in one}))
    ]
    using = f", with {joined(libraries)}" if libraries else ""
    seed = results.job.seed
    ours = sorted({eegdem.__version__, *(one["eegdem"] for one in found if "eegdem" in one)})
    return f"The analysis used eegdem {joined(ours)}{using}. The random seed was {seed}."
