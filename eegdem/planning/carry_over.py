"""Keep an earlier plan's folds where only their keys have changed.

A release that corrects how features are made gives every cell a new key. Features take seconds and
networks take days, so the features are computed again and compared. Where they come out as they
were, the folds are copied to their new keys.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eegdem.cohorts.visits import columns
from eegdem.errors import StoreError
from eegdem.evaluation.cell import Cell, CellName
from eegdem.evaluation.targets import Kind
from eegdem.planning.plan import Plan, Variant
from eegdem.planning.request import Request
from eegdem.store import migrations
from eegdem.store.features import FeatureStore
from eegdem.store.workspace import Workspace

# These reach a fold only through its samples.
_BEFORE_THE_SAMPLES = {"recordings", "how the files are read", "feature settings"}
# Of a measure's largest value: what another processor or library may round differently.
_ROUNDING = 1e-5


class Earlier(NamedTuple):
    """A cell of an earlier plan, and what has changed since, in words."""

    variant: Variant
    cell: Cell
    changes: Sequence[str] = ()

    def differs_only_by_release(self, variant: Variant) -> bool:
        """A release also changes the features' settings, where it brings a new default."""
        if self.variant.features_version < variant.features_version:
            return _BEFORE_THE_SAMPLES.issuperset(self.changes)
        return not self.changes


def earlier_plans(workspace: Workspace, request: Request) -> list[Plan]:
    """The latest plan and those that are set aside, of the request and of its job."""
    found = (
        Plan.find(workspace, name, file)
        for name in dict.fromkeys([request.name, request.job.name])
        for file in (workspace.plan_file(name), *workspace.set_aside_plans(name))
    )
    return [plan for plan in found if plan]


def cells_by_name(plans: Sequence[Plan], variant: Variant) -> dict[CellName, list[Earlier]]:
    """The shown cells of each plan's variant with the same values, or else of its first."""
    found: dict[CellName, list[Earlier]] = {}
    for plan in plans:
        before = next(
            (one for one in plan.variants if one.varied == variant.varied), plan.variants[0]
        )
        for cell in before.shown_cells:
            found.setdefault(cell.name, []).append(Earlier(before, cell))
    return found


def nearest(
    candidates: Sequence[Earlier], cell: Cell, variant: Variant, workspace: Workspace
) -> Earlier | None:
    """Of the earlier cells that have folds under another key, the one that differs least."""
    if workspace.has_folds(cell.key) and not _lacks_folds(cell, workspace):
        return None
    compared = [
        earlier._replace(changes=_changes(earlier, cell, variant))
        for earlier in candidates
        if earlier.cell.key != cell.key and workspace.has_folds(earlier.cell.key)
    ]

    def distance(earlier: Earlier) -> tuple[bool, int]:
        return not _BEFORE_THE_SAMPLES.issuperset(earlier.changes), len(earlier.changes)

    return min(compared, key=distance, default=None)


def carry_over(earlier: Earlier, cell: Cell, variant: Variant, workspace: Workspace) -> int:
    """Copy the earlier cell's folds to this one, if their samples are the same. Return how many."""
    if not _BEFORE_THE_SAMPLES.issuperset(earlier.changes):
        return 0
    # Where the user changed something, a small difference is theirs, and counts.
    tolerance = _ROUNDING if earlier.differs_only_by_release(variant) else 0
    if not _are_samples_equal(earlier.variant, variant, cell, workspace, tolerance):
        return 0
    carried = 0
    # Labels that are exchanged between people have been shuffled alike in every release.
    keeps_shufflings = cell.design.kind in (Kind.GROUPS, Kind.CONVERTERS)
    for fold, shuffling in earlier.cell.all_folds():
        if shuffling and not keeps_shufflings:
            break
        old, new = (workspace.fold(key, fold, shuffling) for key in (earlier.cell.key, cell.key))
        if new.standing().state != "stored" and (result := old.read()) is not None:
            new.write(result, old.standing().seconds)
            carried += 1
    return carried


def _lacks_folds(cell: Cell, workspace: Workspace) -> bool:
    """As after a run that was cut short while it carried them over."""
    return not all(workspace.fold(cell.key, fold).path.exists() for fold in cell.folds())


def _changes(earlier: Earlier, cell: Cell, variant: Variant) -> list[str]:
    before, now = _arguments(earlier.cell, earlier.variant), _arguments(cell, variant)
    changes = [name for name in now if before[name] != now[name]]
    code = earlier.cell.code
    if code != cell.code and not migrations.is_same_code(code, earlier.cell.recipe):
        changes.append("the model's code")
    return changes


def _arguments(cell: Cell, variant: Variant) -> dict[str, Any]:
    """All that a cell's folds depend on besides code, in parts that a user would recognise."""
    design, features, singles = cell.design, variant.job.features, cell.recipe.singles
    measures = [(features.measures[name], features.bands_of(name)) for name in cell.measures]
    return {
        "subjects": replace(design, classes=(), values=()),
        "recordings": [sorted(hashes) for hashes in cell.visits.hashes],
        "how the files are read": [data.reading() for data in variant.job.data_sections],
        "labels": (design.classes, design.values),
        "feature settings": (variant.channels, variant.job.preprocessing.model_dump(), measures),
        "input": [(single.input, single.cap) for single in singles],
        "the table's columns": columns(cell.visits, cell.columns).to_dict("list"),
        "model": (
            [single.model.model_dump() for single in singles],
            type(cell.recipe),
            [getattr(cell.recipe, name, None) for name in ("inner_folds", "keep", "names")],
        ),
        "protocol": cell.protocol.model_dump(exclude={"repeats"}),
        "seed": cell.seed,
    }


def _are_samples_equal(
    before: Variant, now: Variant, cell: Cell, workspace: Workspace, tolerance: float
) -> bool:
    def features(variant: Variant, store: FeatureStore) -> Any:
        keys = variant.visits.key[list(cell.design.ids)].to_dict()
        entries = store.entries(keys)
        for name, key in keys.items():
            if name not in entries or entries[name].key != key:
                raise StoreError(f"the features of {name} are gone.")
            yield store.read(entries[name], cell.measures)

    both = (features(variant, variant.feature_store(workspace)) for variant in (before, now))
    try:
        return all(
            _is_close(old[name], new[name], tolerance)
            for old, new in zip(*both, strict=True)
            for name in cell.measures
        )
    except StoreError:
        return False


def _is_close(old: Any, new: Any, tolerance: float) -> bool:
    if old.shape != new.shape or not old.coords.equals(new.coords):
        return False
    largest = np.abs(np.nan_to_num(old.values)).max()
    return np.allclose(old.values, new.values, rtol=0, atol=tolerance * largest, equal_nan=True)
