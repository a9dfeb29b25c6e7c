"""Add up a plan's work, and say how long it is and how to shrink it."""

import statistics
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from eegdem import phrasing, plugins
from eegdem.errors import listing
from eegdem.evaluation.recipes import Nested, Single, stages
from eegdem.planning.estimate import resources
from eegdem.planning.estimate.costs import fit_cost
from eegdem.planning.estimate.sizes import Sizes
from eegdem.planning.machine import default_workers, operations_per_second
from eegdem.planning.plan import Plan
from eegdem.progress import duration
from eegdem.settings.grid import Cell, applies, protocol_of, recipe_of
from eegdem.settings.profile import Profile

_LONG_SECONDS = 600
_SUGGESTED_CAP = 5
# Seconds of EEG times folds. Below this, even the thesis's network takes a few minutes at most.
_BRIEF = 100_000
_PER_FOLD_SECONDS, _PER_ANALYSIS_SECONDS = 0.02, 1.0
# Operations for each second of one channel: to read and filter it, and for ASR or ICA.
_READING, _CLEANING = 3e6, 3e8


def is_brief(plan: Plan) -> bool:
    """Whether it is sure to need little time and disk, so that an estimate would cost more."""
    load = 0.0
    for variant in plan.every:
        durations = Sizes(variant).durations
        recorded = sum(sum(durations[name]) for name in variant.needed)
        fits = sum(_fits(variant, cell) * count for cell, count in variant.missing_folds.items())
        load += recorded * (fits + 10 * bool(variant.extraction.computing))
    return load < _BRIEF


class Estimate:
    """Seconds on one core. Stored folds give their cell's time, and scale their model's others."""

    def __init__(self, plan: Plan, emulated: Collection[str] = ()) -> None:
        self._emulated = [plan.job.models.get(name) for name in emulated]
        self._plan, self.sizes, self._speed = plan, Sizes(plan), operations_per_second()
        self.missing = plan.missing_folds
        self.timed = {
            record.cell: seconds for record in plan.records if (seconds := record.seconds_per_fold)
        }
        models = {cell.model for cell in self.missing if cell not in self.timed}
        ratios: dict[str, list[float]] = {}
        for cell, seconds in self.timed.items():
            if cell.model in models:
                ratios.setdefault(cell.model, []).append(seconds / self._calculated(cell))
        self._scale = {model: statistics.median(found) for model, found in ratios.items()}

    @property
    def is_measured(self) -> bool:
        return all(cell in self.timed for cell in self.missing)

    def folds(self, cell: Cell, *, cap: int | None = None, at_most: bool = False) -> float:
        if (timed := self.timed.get(cell)) and not cap:
            return self.missing[cell] * timed
        each = self._calculated(cell, cap, at_most) * self._scale.get(cell.model, 1)
        return self.missing[cell] * each

    def shufflings(self) -> Iterator[tuple[Cell, int, float]]:
        """Each cell whose shufflings are whole refits, with the fits and seconds that are left."""
        for record in self._plan.records:
            if record.permutations and (missing := self.missing[cell := record.cell]):
                folds = min(missing, record.permutations * len(record.folds(1)))
                yield cell, folds * _fits(self._plan, cell), self.folds(cell) * folds / missing

    def features(self) -> float:
        plan, settings = self._plan, self._plan.job.preprocessing
        cleanings = bool(settings.asr_cutoff) + bool(settings.ica)
        each = len(plan.intake.channels) * (_READING + cleanings * _CLEANING) / self._speed
        return sum(
            self.sizes.measuring_seconds(name) + each * sum(self.sizes.durations[name])
            for name in plan.extraction.computing
        )

    def _calculated(self, cell: Cell, cap: int | None = None, at_most: bool = False) -> float:
        plan = self._plan
        recipe, protocol = recipe_of(plan.job, cell), protocol_of(plan.job, cell)
        roster = plan.roster(cell)
        folds = roster.folds_per_repeat(protocol)
        share = 1 - (1 / folds if folds > 1 else protocol.test_fraction)
        fits_each, cost = _fits(plan, cell) / len(recipe.singles), 0.0
        for single, classes in stages(recipe, len(roster.classes)):
            single = replace(single, cap=min(cap, single.cap or cap)) if cap else single
            samples = share * self.sizes.samples(single, roster.subjects)
            shape, measured, slowing = self.sizes.shape(single), None, 1
            if exact := self.sizes.trial_shape(single):
                measured = (single.model.try_out(exact, classes) or 0) * self._speed
            elif single.model in self._emulated:
                slowing = resources.EMULATION_COST
            each = fit_cost(single.model, samples, shape, at_most=at_most, measured=measured)
            cost += slowing * each
        return _PER_FOLD_SECONDS + fits_each * cost / self._speed


def describe_costs(plan: Plan, profile: Profile, *, always: bool) -> list[str]:
    """Unless `always`, a run that is sure to be brief goes without the cost of an estimate."""
    emulated = resources.emulated_models(plan, profile)
    refits = any(record.permutations for variant in plan.every for record in variant.records)
    if not (always or emulated or refits) and is_brief(plan):
        return []
    has_networks = any(task.wants_gpu for task in plan.folds.tasks)
    tasks = max(len(plan.folds.tasks), len(plan.features.tasks), 1)
    workers = min(_workers(profile, has_networks), tasks)
    with plugins.pinned(plan.plugin_hashes):
        estimates = [Estimate(variant, emulated) for variant in plan.every]
        return [
            *resources.describe_disk(plan, [estimate.sizes for estimate in estimates], workers),
            *resources.describe_precision(plan, profile),
            *_describe_shufflings(estimates),
            *_describe_duration(plan, profile, estimates, workers),
        ]


def _describe_shufflings(estimates: Sequence[Estimate]) -> list[str]:
    if not (found := [entry for estimate in estimates for entry in estimate.shufflings()]):
        return []
    cells, fits, seconds = zip(*found, strict=True)
    return [
        f"The shufflings have no fast path for {listing(dict.fromkeys(cells), 3)}, so each refits "
        f"the model: {sum(fits):,} fits, about {_hours(sum(seconds))} on one worker."
    ]


def _hours(seconds: float) -> str:
    hours = seconds / 3600
    return f"{hours:,.1f} hours" if hours >= 0.1 else f"{hours:.1g} hours ({duration(seconds)})"


def _describe_duration(
    plan: Plan, profile: Profile, estimates: Sequence[Estimate], workers: int
) -> list[str]:
    others = _PER_ANALYSIS_SECONDS * len(plan.analyses.tasks)
    others += sum(estimate.features() for estimate in estimates)
    by_cell = _by_cell(estimates)
    total = others + sum(by_cell.values())
    worst = others + sum(_by_cell(estimates, at_most=True).values())
    is_measured = bool(by_cell) and all(estimate.is_measured for estimate in estimates)
    line = f"Estimated time: about {duration(max(1, total))} on one worker"
    if workers > 1:
        queue = ", plus the wait in the queue" * (profile.kind == "slurm")
        line += f", or {duration(max(1, total / workers))} on {workers} workers{queue}"
    basis = "Taken from finished folds." if is_measured else "A rough figure for these cores."
    lines = [f"{line}. {basis}"]
    if total / workers < _LONG_SECONDS:
        return lines
    if worst > 1.5 * total:
        lines.append(f"  If no network stops early: {duration(worst / workers)}.")
    if not is_measured and any(task.wants_gpu for task in plan.folds.tasks):
        lines.append("  Networks are counted on CPUs. `eegdem doctor` measures a GPU's speed.")
    smaller = _smaller(plan, estimates, by_cell)
    if options := [(flag, left) for flag, left in smaller if others + left < 0.75 * total]:
        lines.append("  To shrink it:")
        width = max(len(flag) for flag, _ in options)
        lines += [f"    {flag:<{width}}  {duration((others + s) / workers)}" for flag, s in options]
    elsewhere = " To spread it over a cluster: eegdem submit." * (profile.kind == "local")
    return [*lines, f"  You can stop at any time, and the same command resumes.{elsewhere}"]


def _by_cell(estimates: Sequence[Estimate], **options: Any) -> dict[Cell, float]:
    """The seconds of each cell's missing folds, summed over the variants."""
    seconds: dict[Cell, float] = defaultdict(float)
    for estimate in estimates:
        for cell in estimate.missing:
            seconds[cell] += estimate.folds(cell, **options)
    return seconds


def _smaller(
    plan: Plan, estimates: Sequence[Estimate], by_cell: Mapping[Cell, float]
) -> Iterator[tuple[str, float]]:
    """Options that at least halve the folds' time, each with the seconds that remain."""
    total = sum(by_cell.values())
    for axis in ("model", "input", "task"):
        parts: dict[str, float] = {}
        for cell, seconds in by_cell.items():
            parts[getattr(cell, axis)] = parts.get(getattr(cell, axis), 0) + seconds
        headline = getattr(plan.job.headline, axis, None)
        for name in [headline, *sorted(parts, key=parts.__getitem__)]:
            if name in parts and parts[name] <= total / 2:
                yield phrasing.only(axis, name), parts[name]
                break
    if not by_cell:
        return
    costliest = max(by_cell, key=by_cell.__getitem__)
    model = costliest.model
    if applies(plan.job, costliest) and isinstance(recipe_of(plan.job, costliest), Single):
        with_cap = _by_cell(estimates, cap=_SUGGESTED_CAP)
        capped = sum(
            with_cap[cell] if cell.model == model else seconds for cell, seconds in by_cell.items()
        )
        if capped <= total / 2:
            yield phrasing.setting(f"models.{model}.epochs_per_subject", _SUGGESTED_CAP), capped
    shuffled = sum(bool(getattr(task, "permutation", 0)) for task in plan.folds.tasks)
    if shuffled >= len(plan.folds.tasks) / 2:
        rest = total * (1 - shuffled / len(plan.folds.tasks))
        yield phrasing.setting("permutations.count", 0), rest


def _fits(plan: Plan, cell: Cell) -> int:
    """In one fold."""
    recipe = recipe_of(plan.job, cell)
    if isinstance(recipe, Nested):
        return len(recipe.singles) * recipe.inner_folds + recipe.keep
    return len(recipe.singles)


def _workers(profile: Profile, has_networks: bool) -> int:
    if profile.kind == "local":
        return profile.workers or default_workers()
    if profile.kind == "existing":
        return 1
    gpu, cpu = profile.gpu if has_networks else None, profile.cpu
    most = gpu.max_jobs * gpu.folds_per_gpu if gpu else cpu.max_jobs * cpu.workers_per_job
    return min(most, profile.workers or most)
