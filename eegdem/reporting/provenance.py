"""What computed a job's results, and what a reader must know about that. It may be handed on."""

from collections.abc import Iterator, Sequence
from typing import Any

from eegdem.errors import listing
from eegdem.planning.plan import Plan
from eegdem.reporting.results import VariantResults
from eegdem.settings.public import public_settings, public_varied
from eegdem.store import keys
from eegdem.store.versions import software_versions

FORMAT = 2
Versions = dict[str, str]


def provenance(variants: Sequence[VariantResults]) -> dict[str, Any]:
    first = variants[0]
    varied = public_varied([results.variant.varied for results in variants])
    return {
        "format": FORMAT,
        "simulated": first.plan.simulated,
        "settings": public_settings(first.job),
        "channels": first.variant.channels,
        "versions": software_versions(),
        "algorithm_versions": {
            "features": first.variant.features_version,
            "folds": keys.FOLDS_VERSION,
        },
        "feature_store": f"features/{first.variant.store}.zarr",
        "features_computed_with": _distinct([used for *_, used in _versions_of_features(first)]),
        "inputs": {
            visit.public_id: {"group": visit.group, "sha256": visit.hashes}
            for visit in first.visits.itertuples()
        },
        "cells": [
            result.name._asdict()
            | {
                "key": result.cell.key,
                "permutation_keys": [
                    keys.shuffling_key(result.cell.key, shuffling)
                    for shuffling in range(1, result.cell.refitted_shufflings + 1)
                ],
                "varied": its_values,
                "analyses": result.cell.analyses,
                "computed_with": result.versions,
            }
            for results, its_values in zip(variants, varied, strict=True)
            for result in results.all_cells
        ],
        "variants": [
            {"varied": its_values, "feature_store": f"features/{results.variant.store}.zarr"}
            for results, its_values in zip(variants, varied, strict=True)
            if its_values
        ],
        "notes": caveats(variants),
    }


def caveats(variants: Sequence[VariantResults]) -> list[str]:
    notes = [note for results in variants for note in _mixed_versions(results)]
    if absent := absent_analyses(variants[0].plan):
        notes.append(
            "Some results are missing, with all that follows from them "
            f"({listing(dict.fromkeys(absent.values()), 6)}). Run the job again to compute them."
        )
    return list(dict.fromkeys(notes))


def absent_analyses(plan: Plan) -> dict[str, str]:
    """The names of those that cannot be read, by key."""
    return {
        key: name
        for key, name in plan.analysis_keys().items()
        if plan.workspace.analysis(key).standing().state != "stored"
    }


def _mixed_versions(results: VariantResults) -> Iterator[str]:
    """Name the cells whose folds, or whose visits' features, differ in what computed them."""
    stored, cells = _versions_of_features(results), dict[tuple[str, str], list[str]]()
    for result in results.all_cells:
        ids, measures = set(result.cell.design.ids), result.cell.measures
        features = [used for visits, name, used in stored if name in measures and visits & ids]
        for what, used in (("features", features), ("folds", result.versions)):
            if differences := "; ".join(_differences(used)):
                cells.setdefault((what, differences), []).append(str(result.name))
    for (what, differences), names in cells.items():
        yield (
            f"The {what} of {listing(names, 3)} were computed with different software versions "
            f"({differences}), which may change the numbers. For a result from one set of "
            "versions, run the job in a new workspace."
        )


def _versions_of_features(results: VariantResults) -> list[tuple[set[str], str, Versions]]:
    """Each measure and set of versions that the store records, with the visits that have it."""
    store, key_of = results.variant.feature_store(results.plan.workspace), results.visits.key
    found: dict[str, tuple[set[str], str, Versions]] = {}
    for receipt in store.receipts().values():
        if key_of.get(receipt["subject"]) != receipt["key"]:
            continue
        for name, variable in receipt["variables"].items():
            if name in store.wanted.measures and (used := variable.get("versions")):
                found.setdefault(f"{name} {used}", (set(), name, used))[0].add(receipt["subject"])
    return list(found.values())


def _distinct(used: list[Versions]) -> list[Versions]:
    return list({str(versions): versions for versions in used}.values())


def _differences(used: list[Versions]) -> Iterator[str]:
    for library in sorted({library for versions in used for library in versions}):
        # A library that one worker lacks had no part in what that worker computed.
        found = {versions.get(library, "not installed") for versions in used} - {"not installed"}
        if len(found) > 1:
            yield f"{library} {' and '.join(sorted(found))}"
