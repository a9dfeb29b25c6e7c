"""Everything that is known of earlier formats. No other module knows of one.

Each function takes a file's content as it is loaded, and returns it as today's code would have
written it. Nothing on disk is changed. Plans and exports have had the formats 1 and 2, feature
stores 1 and 2, and model folders 1 to 3.
"""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eegdem import plugins
from eegdem.cohorts.visits import COLUMN, DESCRIPTOR, EXTERNAL, prefixed
from eegdem.evaluation.recipes import Nested, Recipe
from eegdem.models.settings import RegressionSettings
from eegdem.recordings.settings import DataSettings
from eegdem.settings.public import PRIVATE
from eegdem.store import atomic
from eegdem.store.keys import FOLDS_VERSION, digest

Json = dict[str, Any]
_FORMAT_1_CODE = "format 1"


def has_checksum(what: str, stamp: Any) -> bool:
    """Whether every file of this kind and format carries a checksum of its own."""
    first_with_one = {"plan": 2, "model card": 3}[what]
    return not isinstance(stamp, int) or stamp >= first_with_one


def predates_inventory(plan_file: Path) -> bool:
    """The first release listed no checksums of a job's outputs, and had none in its plan."""
    plan = atomic.read_json(plan_file)
    return plan is not None and "checksum" not in plan


def upgraded_receipt(receipt: Json) -> Json:
    """In format 1, only the store's name said which measures it held."""
    if receipt["format"] == 1:
        for variable in receipt["variables"].values():
            variable.setdefault("key", "unknown")
    return receipt


def upgraded_export(index: Json) -> Json:
    """Format 1 gave the settings that choose recordings in full, and had no version of features."""
    if index.get("format") != 1 or not isinstance(index.get("data"), dict):
        return index
    choices = {
        name: {key: digest(value) for key, value in data.items() if key in PRIVATE}
        for name, data in index["data"].items()
        if isinstance(data, dict)
    }
    return index | {"features_version": 1, "choices": choices}


def upgraded_settings(settings: Json) -> Json:
    """A job as a plan or a model card stored it, with every default written out."""
    settings = copy.deepcopy(settings)
    settings["preprocessing"].setdefault("rest_only", False)  # the whole recording was used
    settings.setdefault("coupling_floor", "keep")  # no floor was measured
    for model in settings["models"].values():
        if any(str(layer).startswith("batchnorm") for layer in model.get("layers", ())):
            model.setdefault("batchnorm_statistics", "moving")  # the only kind that there was
    return settings


def upgraded_plan(plan: Json, stamp: int, root: Path) -> Json:
    """In format 1, the first variant held the others, with only what differed in its subjects."""
    if stamp > 1:
        return plan
    first = {subject["id"]: subject for subject in plan["subjects"]}
    others = [
        variant | {"subjects": [first.get(one["id"], {}) | one for one in variant["subjects"]]}
        for variant in plan.get("variants", ())
    ]
    return {
        "simulated": plan["simulated"],
        "notes": plan["notes"],
        "errors": plan.get("errors", []),
        "is_finished": True,  # it does not say, so all that it used is kept
        "has_ended": True,
        "variants": [_upgraded_variant(variant, root) for variant in (plan, *others)],
    }


def is_same_code(stored: str, recipe: Recipe) -> bool:
    """Whether a cell of a format 1 plan was computed by what computes this recipe today.

    Such a plan has two digests: of the raised versions, and of the models with their plug-ins.
    """
    if not stored.startswith(_FORMAT_1_CODE):
        return False
    # A numeric target's values were not in its key, so its folds may be of other values.
    if any(isinstance(single.model, RegressionSettings) for single in recipe.singles):
        return False
    versions, models = stored.removeprefix(_FORMAT_1_CODE).split()
    kinds = {single.model.kind: single.model.algorithm_version for single in recipe.singles}
    raised = sorted((kind, version) for kind, version in kinds.items() if version > 1)
    if versions != digest(FOLDS_VERSION, *raised):
        return False
    if not any(single.model.plugin for single in recipe.singles):
        return True
    described = []
    for single in recipe.singles:
        model = single.model
        settings = model.model_dump(
            mode="json", exclude_defaults=True, exclude={"epochs_per_subject"}
        )
        source = {"source": plugins.source_digest(model.plugin)} if model.plugin else {}
        described.append(settings | source)
    choice = [recipe.inner_folds, recipe.keep, recipe.names] if isinstance(recipe, Nested) else None
    return models == digest(described, choice)


def _upgraded_variant(variant: Json, root: Path) -> Json:
    settings = upgraded_settings(variant["settings"])
    visits = [_upgraded_visit(subject, used=True) for subject in variant["subjects"]]
    visits.sort(key=lambda v: (v["cohort"] == EXTERNAL, v["cohort"], v["person"], v["visit_order"]))
    _number_people(visits)
    visits += [_upgraded_visit(subject, used=False) for subject in variant.get("unused", ())]
    names = dict.fromkeys(name for visit in visits for name in visit)
    planned = {one["key"] for one in variant["analyses"]}
    # The groups' statistics were stored by task. They are now made from summaries of each visit.
    examples = [one["key"] for one in variant["analyses"] if one["kind"] == "example"]
    return {
        "varied": variant.get("varied", {}),
        "settings": settings,
        "channels": variant["channels"],
        "store": variant["store"],
        "measures": variant.get("measures") or _stored_measures(root, variant["store"], settings),
        "features_version": 1,
        "visits": {name: [visit.get(name) for visit in visits] for name in names},
        "cells": [_upgraded_cell(cell, planned) for cell in variant["cells"]],
        "analyses": {"example": examples[:1]} if examples else {},
        "left_out": variant.get("left_out") or {},
        "cohorts": {
            name: DataSettings().model_dump(mode="json") | data
            for name, data in variant.get("cohorts", {}).items()
        },
        "plugins": variant.get("plugins", {}),
    }


def _upgraded_visit(subject: Json, *, used: bool) -> Json:
    """The first release had one visit for each person, and marked a cohort by its ids alone."""
    name = subject["id"]
    cohort = subject.get("cohort") or (EXTERNAL if name.startswith(f"{EXTERNAL}:") else "")
    kept = ("age", "sex", "mmse", "key", "amplitude_uv", "quality", "fingerprints")
    return {
        "id": name,
        "person": subject.get("person") or name,
        "visit": subject.get("visit", ""),
        "visit_order": subject.get("visit_order", 0),
        "group": subject["group"] if used else subject.get("group") or "",
        "cohort": cohort,
        "site": subject.get("site", cohort),
        "used": used,
        "unmatched": False,
        "files": list(subject.get("files", ())),
        "hashes": list(subject.get("files", {}).values()),
        "recordings": subject.get("recordings") or [subject.get("key")],
        "epochs": subject.get("epochs") or 0,
        **{column: subject.get(column) for column in kept},
        **prefixed(COLUMN, subject.get("columns", {})),
        **prefixed(DESCRIPTOR, subject.get("descriptors", {})),
    }


def _number_people(visits: Sequence[Json]) -> None:
    """Such a plan does not say whether its ids came from file names, so no report shows them."""
    numbers: dict[str, int] = {}
    for visit in visits:
        number = numbers.setdefault(visit["person"], len(numbers) + 1)
        visit["public_id"] = f"person {number}"
        if visit["id"] != visit["person"]:
            visit["public_id"] += f"@{visit['visit_order'] + 1}"


def _upgraded_cell(cell: Json, planned: set[str]) -> Json:
    key, parts = digest(cell["parts"]), cell["parts"]
    baselines = cell.get("baselines") or {"covariates": cell.get("baseline")}
    analyses = {name: [its_key] for name, its_key in baselines.items() if its_key}
    analyses["shufflings"] = cell.get("shufflings", [])
    if (patterns := digest(1, "patterns", key)) in planned:
        analyses["patterns"] = [patterns]
    if cell.get("duplicates"):
        analyses["duplicates"] = [cell["duplicates"]]
    return {
        "name": cell["names"],
        "key": key,
        "code": f"{_FORMAT_1_CODE} {parts['algorithm version']} {parts['model']}",
        "folds_per_repeat": cell["folds_per_repeat"],
        "is_shown": cell["in_summary"],
        "refitted_shufflings": cell["permutations"],
        "analyses": analyses,
        "constant_inputs": cell.get("constant_inputs"),
    }


def _stored_measures(root: Path, store: str, settings: Json) -> dict[str, str]:
    """The first plans gave no keys of their measures, so the store's own are taken."""
    files = sorted(root.glob(f"features/{store}.zarr/.receipts/[0-9]*.json"))
    receipt = next(filter(None, map(atomic.read_json, files)), {})
    variables = receipt.get("variables", {})
    names = [name for name in settings["features"]["measures"] if name in variables]
    return {name: variables[name].get("key", "unknown") for name in names}
