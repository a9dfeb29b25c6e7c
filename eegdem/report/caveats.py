"""What a reader of a job's results must know about the store that they come from."""

from collections.abc import Iterable, Iterator, Mapping

from eegdem.errors import listing
from eegdem.report.computed.job_results import JobResults
from eegdem.settings.grid import recipe_of
from eegdem.store.manifest import Manifest
from eegdem.store.workspace import Workspace


def caveats(results: JobResults) -> list[str]:
    notes = [note for variant in results.every for note in _mixed_versions(variant)]
    if absent := absent_analyses(results.workspace, results.manifest):
        notes.append(
            f"Some results are missing, with all that follows from them ({name_analyses(absent)}). "
            "Run the job again to compute them."
        )
    return list(dict.fromkeys(notes))


def _mixed_versions(results: JobResults) -> list[str]:
    """Name the cells whose folds, or whose subjects' features, differ in what computed them."""
    job, cells = results.manifest.job, dict[tuple[str, str], list[str]]()
    stored = _stored_versions(results.workspace, results.manifest)
    for outcome in results.outcomes:
        singles, task = recipe_of(job, outcome.cell).singles, outcome.cell.task
        measures = {name for single in singles for name in single.input.measures}
        features = [
            versions
            for group, measure, versions in stored
            if measure in measures
            and (task in job.targets or job.target_of(task, group, str) is not None)
        ]
        for what, used in (("features", features), ("folds", outcome.versions)):
            if differences := "; ".join(_differences(used)):
                cells.setdefault((what, differences), []).append(str(outcome.cell))
    return [
        f"The {what} of {listing(names, 3)} were computed with different software versions "
        f"({differences}), which may change the numbers. For a result from one set of versions, "
        "run the job in a new workspace."
        for (what, differences), names in cells.items()
    ]


def versions_of_features(workspace: Workspace, manifest: Manifest) -> list[dict[str, str]]:
    found = (versions for *_, versions in _stored_versions(workspace, manifest))
    return list({str(versions): versions for versions in found}.values())


def _stored_versions(
    workspace: Workspace, manifest: Manifest
) -> list[tuple[str, str, dict[str, str]]]:
    """Each distinct (group, measure, versions). A released eegdem recorded none."""
    store = manifest.feature_store(workspace)
    groups = {(row["id"], row["key"]): row["group"] for row in manifest.subjects}
    found = (
        (group, name, variable["versions"])
        for receipt in store.receipts().values()
        if (group := groups.get((receipt["subject"], receipt["key"]))) is not None
        for name, variable in receipt["variables"].items()
        if name in store.wanted.measures and "versions" in variable
    )
    return list({str(entry): entry for entry in found}.values())


def absent_analyses(workspace: Workspace, manifest: Manifest) -> list[dict[str, str]]:
    """Those of the manifest's analyses, baselines and batches of shufflings that cannot be read."""
    return [
        analysis
        for variant in manifest.every
        for analysis in variant.analyses
        if workspace.analysis(analysis["key"]).standing().state != "stored"
    ]


def name_analyses(analyses: Iterable[Mapping[str, str]]) -> str:
    return listing(dict.fromkeys(f"{one['kind']} / {one['task']}" for one in analyses), 6)


def _differences(used: list[dict[str, str]]) -> Iterator[str]:
    for library in sorted({library for versions in used for library in versions}):
        # A library that one worker lacks had no part in what that worker computed.
        found = {versions.get(library, "not installed") for versions in used} - {"not installed"}
        if len(found) > 1:
            yield f"{library} {' and '.join(sorted(found))}"
