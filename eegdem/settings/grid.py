"""Expand a job's grid into cells, and resolve what each cell fits."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from eegdem import limits, phrasing
from eegdem.cohorts.visits import EXTERNAL
from eegdem.errors import InputError, unknown
from eegdem.evaluation.cell import Cell, CellName
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Chain, Nested, Recipe, Single
from eegdem.models.settings import (
    ChainSettings,
    EstimatorSettings,
    NestedSettings,
    RegressionSettings,
)
from eegdem.phrasing import option
from eegdem.settings.job import AXES, CHOSEN_INPUT, PORTABLE_INPUT, Job


def resolve(
    job: Job, names: Iterable[CellName], visits: pd.DataFrame, varied: dict[str, Any]
) -> list[Cell]:
    """Look up what each name stands for in the job, and which of the visits its cell takes."""
    cells, taken, visits = [], {}, visits[~visits.unmatched]
    for name in names:
        target, protocol = job.target(name.task), protocol_of(job, name)
        tests_external = protocol.split == "external"
        if (name.task, tests_external) not in taken:
            rows = target.rows(visits if tests_external else visits[visits.cohort != EXTERNAL])
            taken[name.task, tests_external] = rows, target.design(rows)
        rows, design = taken[name.task, tests_external]
        # An external cohort's labels are shuffled against its stored scores, of every repeat.
        most_repeats = protocol.repeats if tests_external else job.permutations.repeats
        cell = Cell(
            name=name,
            varied=varied,
            target=target,
            visits=rows,
            design=design,
            recipe=recipe_of(job, name),
            protocol=protocol,
            seed=job.seed,
            folds_per_repeat=design.folds_per_repeat(protocol),
            shuffled_repeats=min(protocol.repeats, most_repeats),
        )
        cells.append(cell)
    return cells


def select_cells(job: Job, only: Mapping[str, Sequence[str]] | None = None) -> list[CellName]:
    """The grid's cells, filtered by `only`.

    A value that the job defines but leaves out of its grid takes the place of the grid's own.
    """
    blocks = _blocks(job)
    for axis, names in (only or {}).items():
        if absent := [name for name in names if name not in job.names(axis)]:
            raise InputError(unknown(axis, absent[0], job.names(axis)), where=option("only"))
        wanted = job.expand(names) if axis == "model" else names
        in_grid = {name for block in blocks for name in block[axis]}
        for block in blocks:
            block[axis] = [name for name in wanted if name in block[axis] or name not in in_grid]
    cells = [cell for cell in _product(job, blocks) if applies(job, cell)]
    if CHOSEN_INPUT not in (only or {}).get("input", [CHOSEN_INPUT]):
        cells = [cell for cell in cells if cell.input != CHOSEN_INPUT]
    if not cells:
        raise InputError(
            "No cell of the grid is left.",
            f"Widen {option('only')}: a leaky protocol needs a model with the step it leaks into, "
            "a chain needs three classes, and nested chooses its own input.",
        )
    return cells if "input" in (only or {}) else [answering_cell(job, cell) for cell in cells]


def portable_twin(job: Job, cell: CellName) -> CellName | None:
    """The same cell with the job's portable recipe, if that recipe stands in for this one."""
    if job.portable and (cell.input, cell.model) == (job.portable.in_place_of, job.portable.model):
        return cell._replace(input=PORTABLE_INPUT)
    return None


def answering_cell(job: Job, cell: CellName) -> CellName:
    """The portable twin for a cohort that is not trained on, unless the job names the input."""
    named = [name for block in job.grid for name in block.input]
    if cell.input in named or (job.headline and cell.input == job.headline.input):
        return cell
    travels = job.protocols[cell.protocol].split in ("external", "cohort")
    return (travels and portable_twin(job, cell)) or cell


def singles_of(job: Job, cells: Iterable[CellName]) -> list[Single]:
    """Each pair of an input and an estimator that the cells fit, once."""
    singles = (single for cell in cells for single in recipe_of(job, cell).singles)
    return list({single.name: single for single in singles}.values())


def check_layouts(job: Job, cells: Iterable[CellName]) -> None:
    for single in singles_of(job, cells):
        if single.model.needs_images and not single.input.gives_images:
            raise InputError(
                f"Job {job.name}, {single.name}: this model reads images, and the input's layout "
                f"is {single.input.layout}.",
                f"Change its layout, or choose another with {phrasing.only('input', 'NAME')}.",
            )


def applies(job: Job, cell: CellName) -> bool:
    """Whether the cell is defined, and its protocol and task mean something for its model."""
    if cell.task in job.targets:
        is_honest = cell.protocol in job.protocols and not job.protocols[cell.protocol].leaks
        return is_honest and cell == _target_cell(job, cell.task, cell.protocol)
    if cell.model not in job.models or not all(
        name in job.names(axis) for axis, name in zip(AXES, cell, strict=True)
    ):
        return False
    if isinstance(job.models[cell.model], NestedSettings):
        return not job.protocols[cell.protocol].leaks
    if cell.input not in job.inputs:
        return False
    if isinstance(job.models[cell.model], ChainSettings) and len(job.tasks[cell.task]) < 3:
        return False
    return bool(protocol_of(job, cell).leaks) == bool(job.protocols[cell.protocol].leaks)


def protocol_of(job: Job, cell: CellName) -> ProtocolSettings:
    """The cell's protocol, without the leaks into steps that its model lacks."""
    singles = recipe_of(job, cell).singles
    has_step = {
        "stop_on": any(single.stops_early for single in singles),
        "select_on": any(single.model.select_p for single in singles),
        "outliers_on": bool(singles[0].model.outliers),
        "oversample_on": any(single.model.oversample for single in singles),
    }
    honest = {
        name: ProtocolSettings.model_fields[name].default
        for name, is_there in has_step.items()
        if not is_there
    }
    return job.protocols[cell.protocol].model_copy(update=honest)


def recipe_of(job: Job, cell: CellName) -> Recipe:
    if cell.task in job.targets:
        # One sample for each subject, which keeps the shufflings nearly free.
        input = job.inputs[cell.input].by_visit()
        others = tuple(name for name in input.columns if name.casefold() != cell.task.casefold())
        input = input.model_copy(update={"columns": others})
        return Single(f"{cell.input} / {cell.model}", input, RegressionSettings())
    model = job.models[cell.model]
    if isinstance(model, NestedSettings):
        singles = tuple(_single(job, *pair) for pair in _candidates(job, model))
        if not singles:
            raise InputError(f"models.{cell.model}: nothing to choose from. List its candidates.")
        return Nested(singles, model.inner_folds, model.keep, tuple(one.name for one in singles))
    if isinstance(model, ChainSettings):
        first, second = (_single(job, cell.input, name) for name in (model.first, model.second))
        return Chain((first, Single(second.name, second.input, second.model, first.cap)))
    return _single(job, cell.input, cell.model)


def _target_cell(job: Job, target: str, protocol: str) -> CellName:
    return CellName(target, next(iter(job.inputs)), RegressionSettings().kind, protocol)


def _single(job: Job, input: str, name: str) -> Single:
    model = job.models[name]
    assert isinstance(model, EstimatorSettings)
    cap = model.epochs_per_subject or job.epochs_per_subject
    return Single(f"{input} / {name}", job.inputs[input], model, cap)


def _candidates(job: Job, nested: NestedSettings) -> Iterable[tuple[str, str]]:
    """The listed (input, model) pairs, or else the grid's own."""
    listed = [
        {"input": block.input, "model": job.expand(block.model)} for block in nested.candidates
    ]
    return dict.fromkeys(
        (input, model)
        for block in listed or _blocks(job)
        for input, model in itertools.product(block["input"], block["model"])
        if input in job.inputs and isinstance(job.models[model], EstimatorSettings)
    )


def _blocks(job: Job) -> list[dict[str, Sequence[str]]]:
    plain = [name for name, model in job.models.items() if not isinstance(model, NestedSettings)]
    inputs = [name for name in job.inputs if not (job.portable and name == PORTABLE_INPUT)]
    return [
        {
            "task": [*block.task, *job.targets],
            "input": block.input or inputs,
            "model": job.expand(block.model or plain),
            "protocol": block.protocol,
        }
        for block in job.grid
    ]


def _product(job: Job, blocks: list[dict[str, Sequence[str]]]) -> Iterable[CellName]:
    combinations = (
        names for block in blocks for names in itertools.product(*(block[axis] for axis in AXES))
    )
    cells = [CellName(*names) for names in itertools.islice(combinations, limits.CELLS + 1)]
    if len(cells) > limits.CELLS:
        raise InputError(
            f"The grid has over {limits.CELLS:,} cells.", f"Narrow it with {option('only')}."
        )

    def resolved(cell: CellName) -> CellName:
        if cell.task in job.targets:
            return _target_cell(job, cell.task, cell.protocol)
        is_nested = isinstance(job.models[cell.model], NestedSettings)
        return cell._replace(input=CHOSEN_INPUT) if is_nested else cell

    return dict.fromkeys(map(resolved, cells))
