"""Say what a run would compute, why, and what it will cost."""

import shutil
import statistics
from collections import defaultdict
from collections.abc import Iterator

from eegdem import phrasing, plugins
from eegdem.errors import listing
from eegdem.evaluation.cell import Cell
from eegdem.evaluation.recipes import Nested
from eegdem.models.processor import has_bfloat16
from eegdem.planning.machine import default_workers
from eegdem.planning.planner import Planner
from eegdem.planning.request import Request
from eegdem.planning.sample_file import MOST_IN_MEMORY
from eegdem.planning.sizes import Sizes
from eegdem.planning.trials import try_networks
from eegdem.progress import Progress, duration
from eegdem.settings.profile import Profile
from eegdem.store.workspace import Workspace

_TIMED_FOLDS = 9
_LONG_SECONDS = 600


def look_ahead(request: Request, progress: Progress, *, remember: bool = False) -> Planner:
    """Plan a request without running it."""
    planner = Planner(request, progress, remember=remember)
    planner.find_work()
    try_networks(planner)
    return planner


def describe_work(planner: Planner) -> list[str]:
    plan, lines = planner.plan, []
    stages = {"features": plan.features, "folds": plan.folds, "analyses": plan.analyses}
    for name, stage in stages.items():
        lines.append(f"{name}: {len(stage.tasks)} of {stage.total} to compute")
        by_reason: dict[str, dict[str, int]] = defaultdict(dict)
        for (what, why), count in stage.reasons.items():
            by_reason[why][what] = count
        lines += [
            f"  {sum(counts.values())} × {why} ({listing(counts, 4)})"
            for why, counts in by_reason.items()
        ]
    with plugins.pinned(planner.plugin_hashes):
        return [*lines, *_disk(planner), *_precision(planner), *_time(planner)]


def _missing(planner: Planner) -> Iterator[tuple[Cell, int]]:
    """Each cell that has folds to compute, with their number."""
    return (item for work in planner.works for item in work.missing_folds.items())


def _time(planner: Planner) -> Iterator[str]:
    """A cell's finished folds tell its time, or else those of the same model in another cell.

    Before there are any, only the number of fits is known.
    """
    timings: dict[str, dict[Cell, float]] = defaultdict(dict)
    waiting = {cell.name.model for cell, _ in _missing(planner)}
    for cell in planner.plan.cells:
        if cell.name.model in waiting and (seconds := _seconds_per_fold(cell, planner.workspace)):
            timings[cell.name.model][cell] = seconds
    total, untimed, shuffled = 0.0, defaultdict[str, int](int), defaultdict[str, int](int)
    for cell, count in _missing(planner):
        if known := timings[cell.name.model]:
            total += count * known.get(cell, statistics.median(known.values()))
        else:
            untimed[cell.name.model] += count * _fits_per_fold(cell)
        if refits := min(count, cell.refitted_shufflings * len(cell.folds(shuffling=1))):
            shuffled[str(cell.name)] += refits * _fits_per_fold(cell)
    if shuffled:
        yield (
            f"The shufflings have no fast path for {listing(shuffled, 3)}, so each refits the "
            f"model: {sum(shuffled.values()):,} fits."
        )
    if untimed:
        counts = listing((f"{count:,} of {model}" for model, count in untimed.items()), 4)
        yield f"Fits to do: {counts}. Their time is known once some have finished."
    if not total:
        return
    workers = _workers(planner)
    line = f"Estimated time{' of the others' if untimed else ''}, from finished folds: "
    line += f"about {duration(max(1, total))} on one worker"
    if workers > 1:
        line += f", or {duration(max(1, total / workers))} on {workers} workers"
    if planner.request.profile.kind == "slurm":
        line += ", plus the wait in the queue"
    yield f"{line}."
    if total / workers > _LONG_SECONDS:
        yield (
            "  You can stop at any time, and the same command resumes. "
            f"{phrasing.option('only')} runs a part of the job."
        )


def _seconds_per_fold(cell: Cell, workspace: Workspace) -> float | None:
    standings = (workspace.fold(cell.key, fold).standing() for fold in cell.folds()[:_TIMED_FOLDS])
    seconds = [standing.seconds for standing in standings if standing.state == "stored"]
    return statistics.median(seconds) if seconds else None


def _fits_per_fold(cell: Cell) -> int:
    recipe = cell.recipe
    if isinstance(recipe, Nested):
        return len(recipe.singles) * recipe.inner_folds + recipe.keep
    return len(recipe.singles)


def _workers(planner: Planner) -> int:
    """How many can be busy at once."""
    plan, profile = planner.plan, planner.request.profile
    if profile.kind == "local":
        most = profile.workers or default_workers()
    elif profile.kind == "existing":
        most = 1
    elif profile.gpu and any(task.wants_gpu for task in plan.folds.tasks):
        most = profile.gpu.max_jobs * profile.gpu.cards_per_job * profile.gpu.folds_per_gpu
    else:
        most = profile.cpu.max_jobs * profile.cpu.workers_per_job
    return min(most, profile.workers or most, max(len(plan.folds.tasks), 1))


def _disk(planner: Planner) -> Iterator[str]:
    features = scratch = 0
    for work in planner.works:
        sizes = Sizes(work)
        if work.features.computing:
            features += sizes.feature_bytes(work.features.computing, work.variant.measures)
        for cell in work.missing_folds:
            networks = [single for single in cell.recipe.singles if single.is_network]
            each = (sizes.sample_bytes(network, cell.design.ids) for network in networks)
            scratch = max(scratch, sum(size for size in each if size > MOST_IN_MEMORY))
    parts = []
    if features:
        parts.append(f"{_readable(features)} for new features")
    if scratch:
        parts.append(f"{_readable(scratch)} for each worker while it trains a network")
    if not parts:
        return
    yield f"Estimated disk space: up to {', and '.join(parts)}."
    total = features + (_workers(planner) * scratch if scratch else 0)
    root = planner.workspace.root
    folder = next(path for path in (root, *root.parents) if path.exists())
    if total > (free := shutil.disk_usage(folder).free):
        yield f"  Warning: that makes {_readable(total)}, and {_readable(free)} are free."


def _precision(planner: Planner) -> Iterator[str]:
    """Whether the networks' precision suits this processor, which stands in for the workers'."""
    profile = planner.request.profile
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for cell, _ in _missing(planner):
        for single in cell.recipe.singles:
            names[getattr(single.model, "precision", "")][single.name.rpartition(" / ")[2]] = None
    if not (names["bfloat16"] or names["float32"]) or _has_gpus(profile):
        return
    where = "" if profile.kind == "local" else " if the workers' processors are like this one"
    if (emulated := list(names["bfloat16"])) and not has_bfloat16():
        yield (
            "Warning: this processor has no bfloat16 instructions, so bfloat16 is emulated for "
            f"{listing(emulated, 4)}{where}, and is some 18 times slower. "
            f"Use {phrasing.setting(f'models.{emulated[0]}.precision', 'float32')}."
        )
    elif (plain := list(names["float32"])) and has_bfloat16():
        yield (
            f"This processor has bfloat16 instructions, so convolutions would train faster{where} "
            f"with {phrasing.setting(f'models.{plain[0]}.precision', 'bfloat16')}."
        )


def _has_gpus(profile: Profile) -> bool:
    return bool(profile.gpu) and (profile.kind != "local" or bool(shutil.which("nvidia-smi")))


def _readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(1, size / 1e6):.0f} MB"
