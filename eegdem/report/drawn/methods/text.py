"""A methods text, from the settings of the cells that have results."""

from collections import Counter

import eegdem
from eegdem.phrasing import joined
from eegdem.report.computed.cohort import by_group, first_visits
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn.methods.models import models_text, plain, protocol_text
from eegdem.report.drawn.methods.signals import features_text, markers_text, recordings_text
from eegdem.report.drawn.methods.statistics import statistics_text
from eegdem.report.drawn.page import Page
from eegdem.settings.grid import recipe_of
from eegdem.store.manifest import Manifest

_GROUP_TESTS = {
    "spectra": "Band power was compared between groups by t-tests, or by Mann–Whitney tests where "
    "normality or equal variances were rejected, without correction",
    "connectivity": "Each connection's mean over epochs was compared by Mann–Whitney tests, with "
    "control of the false discovery rate over all connections, matrices and pairs of groups",
    "profiles": "Connections were compared by Kruskal–Wallis and Dunn–Šidák tests",
    "graphs": "Graph metrics were compared by uncorrected Kruskal–Wallis tests",
    "discriminative": "Single features were compared by uncorrected parametric or rank tests",
}
_LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "mne": "MNE", "scikit-learn": "scikit-learn"}


def add_methods(page: Page, results: JobResults) -> None:
    manifest, job = results.manifest, results.manifest.job
    cells = [outcome.cell for outcome in results.scored]
    singles = {single.name: single for cell in cells for single in recipe_of(job, cell).singles}
    measures = dict.fromkeys(name for single in singles.values() for name in single.input.measures)
    used, markers = dict.fromkeys(cell.protocol for cell in cells), job.analyses.get("markers")
    validation = [protocol_text(name, job.protocols[name]) for name in used]
    leaks = any(job.protocols[name].leaks for name in used)
    validation.append(
        f"{'Unless a protocol is marked leaky, scaling' if leaks else 'Scaling'} and every other "
        "fitted step saw training subjects only, and all visits of a person stayed on one side of "
        "each split. A subject's score is the mean over its samples."
    )
    paragraphs = {
        "Participants": _participants(manifest),
        "Recordings and preprocessing": recordings_text(manifest),
        "Features": features_text(job.features, measures),
        "Classification": cells and f"{_tasks(results)} {models_text(list(singles.values()))}",
        "Validation": cells and " ".join(validation),
        "Statistics": cells and statistics_text(results),
        "Group differences": " ".join(
            f"{_GROUP_TESTS[kind]} ({joined(input.measures)})."
            for kind, input in job.analyses.items()
            if input and kind in _GROUP_TESTS
        ),
        "Markers": markers and markers_text(job.features, markers.measures),
        "Software": _software(results, any(single.is_network for single in singles.values())),
    }
    page.section("Methods")
    for title, text in paragraphs.items():
        if text:
            page.heading(title)
            page.text(text)
    rows = [
        {"cell": single.name, "samples_per_subject": single.cap or "all"}
        | {"model": plain(single.model.model_dump()), "input": plain(single.input.identity())}
        for single in singles.values()
    ]
    rows += [
        {"cell": name, "model": plain(job.models[name].model_dump(exclude={"candidates"}))}
        for name in dict.fromkeys(cell.model for cell in cells)
        if job.models[name].kind in ("nested", "chain")
    ]
    page.table("settings", rows, "The settings that ran. provenance.json has all of them.")


def _participants(manifest: Manifest) -> str:
    people = first_visits(manifest.subjects)
    groups = joined(f"{len(members)} {name}" for name, members in by_group(people).items())
    visits = f", at {len(manifest.subjects)} visits" * (len(manifest.subjects) > len(people))
    what = "simulated EEG" if manifest.simulated else "resting EEG"
    text = f"We analysed the {what} of {len(people)} people ({groups}){visits}."
    if reasons := Counter((manifest.left_out or {}).values()):
        why = "; ".join(f"{reason}: {count}" for reason, count in reasons.items())
        found = len(people) + reasons.total()
        text += f" Of {found} who were found, we left out {reasons.total()} ({why})."
    return text


def _tasks(results: JobResults) -> str:
    classes = {outcome.cell.task: outcome.record.classes for outcome in results.scored}
    members = results.manifest.job.tasks
    tasks = [
        " against ".join(
            name if members[task][name] == (name,) else f"{name} ({joined(members[task][name])})"
            for name in names
        )
        for task, names in classes.items()
        if names
    ]
    return f"We classified {'; '.join(tasks)}." if tasks else ""


def _software(results: JobResults, has_network: bool) -> str:
    """The versions that computed the folds, which may be older than those that write the page."""
    found = [versions for outcome in results.scored for versions in outcome.versions]
    titles = _LIBRARIES | ({"tensorflow": "TensorFlow"} if has_network else {})
    libraries = [
        f"{title} {'/'.join(versions)}"
        for name, title in titles.items()
        if (versions := sorted({one[name] for one in found if name in one}))
    ]
    using = f", with {joined(libraries)}" * bool(libraries)
    seed = results.manifest.job.seed
    return f"The analysis used eegdem {eegdem.__version__}{using}. The random seed was {seed}."
