"""What a plan asks of the disk and of the processor."""

import shutil
from collections.abc import Iterator, Sequence

from eegdem import phrasing
from eegdem.errors import listing
from eegdem.evaluation.recipes import Single
from eegdem.models.processor import has_bfloat16
from eegdem.planning.estimate.sizes import Sizes
from eegdem.planning.plan import Plan
from eegdem.settings.grid import Cell, recipe_of
from eegdem.settings.profile import Profile
from eegdem.tasks.sample_file import MOST_IN_MEMORY

EMULATION_COST = 18  # of bfloat16 on a processor that lacks it, against stock Keras in float32


def describe_disk(plan: Plan, sizes: Sequence[Sizes], workers: int) -> list[str]:
    """`sizes` has an entry for each variant."""
    by_store, scratch = {}, 0
    for variant, its_sizes in zip(plan.every, sizes, strict=True):
        extraction = variant.extraction
        by_store[extraction.store.path] = sum(map(its_sizes.feature_bytes, extraction.computing))
        for cell, networks in _networks(variant):
            subjects = variant.roster(cell).subjects
            each = (its_sizes.sample_bytes(network, subjects) for network in networks)
            scratch = max(scratch, sum(size for size in each if size > MOST_IN_MEMORY))
    features = sum(by_store.values())
    if not (total := features + workers * scratch):
        return []
    parts = [f"{_readable(features)} for new features"] * bool(features)
    parts += [f"{_readable(scratch)} for each worker while it trains a network"] * bool(scratch)
    lines = [f"Estimated disk space: up to {', and '.join(parts)}."]
    folder = next(path for path in (plan.workspace.root / "any").parents if path.exists())
    if total > (free := shutil.disk_usage(folder).free):
        lines.append(f"  Warning: that makes {_readable(total)}, and {_readable(free)} are free.")
    return lines


def emulated_models(plan: Plan, profile: Profile) -> list[str]:
    """Those that ask for bfloat16, where this machine suggests that the workers lack it."""
    wanting = _models_in(plan, "bfloat16")
    return wanting if wanting and not (has_bfloat16() or _has_gpus(profile)) else []


def describe_precision(plan: Plan, profile: Profile) -> list[str]:
    where = "" if profile.kind == "local" else " if the workers' processors are like this one"
    if emulated := emulated_models(plan, profile):
        return [
            f"Warning: this processor has no bfloat16 instructions, so bfloat16 is emulated for "
            f"{listing(emulated, 4)}{where}, and is some {EMULATION_COST} times slower. "
            f"Use {phrasing.setting(f'models.{emulated[0]}.precision', 'float32')}."
        ]
    if (plain := _models_in(plan, "float32")) and has_bfloat16() and not _has_gpus(profile):
        return [
            f"This processor has bfloat16 instructions, so convolutions would train faster{where} "
            f"with {phrasing.setting(f'models.{plain[0]}.precision', 'bfloat16')}."
        ]
    return []


def _models_in(plan: Plan, precision: str) -> list[str]:
    """The networks that have folds to compute in this precision, by their names in the job."""
    names = (
        name
        for variant in plan.every
        for _, networks in _networks(variant)
        for name, model in variant.job.models.items()
        if any(model is network.model for network in networks)
        and getattr(model, "precision", "") == precision
    )
    return list(dict.fromkeys(names))


def _networks(plan: Plan) -> Iterator[tuple[Cell, list[Single]]]:
    """Of each cell that has folds to compute."""
    for cell in plan.missing_folds:
        yield cell, [single for single in recipe_of(plan.job, cell).singles if single.is_network]


def _has_gpus(profile: Profile) -> bool:
    return bool(profile.gpu) and (profile.kind != "local" or bool(shutil.which("nvidia-smi")))


def _readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(1, size / 1e6):.0f} MB"
