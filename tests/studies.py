"""Small studies on given numbers, sent through the product's own folds, tests and verdicts."""

import numpy as np

from eegdem.cohorts.visits import COLUMN, DESCRIPTOR, EXTERNAL, USUAL_COLUMNS, table_of
from eegdem.evaluation.cell import Cell, CellName
from eegdem.evaluation.fitting import Context
from eegdem.evaluation.fold import run_fold
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.samples import Samples
from eegdem.evaluation.shufflings import Shufflings, ridge_shufflings, shuffled_against
from eegdem.evaluation.targets import Target
from eegdem.features.inputs import InputSettings, PoolSettings
from eegdem.inference.confounders import Confounders
from eegdem.inference.predictions import by_visit, predictions_of
from eegdem.inference.results import CellResult
from eegdem.models.settings import RegressionSettings, RidgeSettings

KFOLD = ProtocolSettings(split="kfold", folds=5)
POOLED = InputSettings(measures="x", pool=PoolSettings())
RIDGE = Single("ridge", POOLED, RidgeSettings(kind="kernel-ridge"))


def visits_with(truth, *, persons=None, cohorts=None, sites=None, recording=None, **columns):
    """A table of visits. Whole numbers are the classes A, B and C, and others the column y."""
    truth, rows = np.asarray(truth), []
    persons = [f"{n:03}" for n in (range(len(truth)) if persons is None else persons)]
    cohorts = [""] * len(truth) if cohorts is None else list(map(str, cohorts))
    named = {name if name in USUAL_COLUMNS else COLUMN + name: v for name, v in columns.items()}
    named |= {DESCRIPTOR + name: values for name, values in (recording or {}).items()}
    named["site"] = cohorts if sites is None else sites
    if truth.dtype.kind == "f":
        named[COLUMN + "y"] = truth
    named = {name: np.asarray(values, object).tolist() for name, values in named.items()}
    for row, person in enumerate(persons):
        own = {
            "id": f"{row:03}",
            "public_id": f"{row:03}",
            "person": person,
            "visit_order": persons[:row].count(person),
            "group": "ABC"[truth[row]] if truth.dtype.kind == "i" else "A",
            "cohort": cohorts[row],
            "epochs": 1,
        }
        rows.append(own | {name: values[row] for name, values in named.items()})
    return table_of(rows)


def target_of(visits):
    if COLUMN + "y" in visits:
        return Target("y")
    return Target("task", {name: (name,) for name in sorted(set(visits.group))})


def design_with(truth, **more):
    visits = visits_with(truth, **more)
    return target_of(visits).design(visits)


def confounders_of(visits, covariates=()):
    return Confounders(visits, target_of(visits), ("age", "sex"), covariates)


def samples_of(values, names=()):
    return Samples(values, np.arange(len(values)), np.zeros(len(values), int), names)


def cell_of(visits, protocol=KFOLD, recipe=RIDGE):
    target = target_of(visits)
    design = target.design(visits)
    return Cell(
        name=CellName(target.name, "x", "ridge", "honest"),
        varied={},
        target=target,
        visits=visits,
        design=design,
        recipe=Single("ridge", POOLED, RegressionSettings()) if target.is_number else recipe,
        protocol=protocol,
        seed=0,
        folds_per_repeat=design.folds_per_repeat(protocol),
        shuffled_repeats=protocol.repeats,
    )


def result_from(cell, folds, covariates=(), **more):
    return CellResult(
        cell=cell,
        predictions=predictions_of(folds, cell.design),
        validation=predictions_of([], cell.design),
        confounders=confounders_of(cell.tested, covariates),
        folds=folds,
        **more,
    )


def result_of(visits, samples, protocol=KFOLD, shufflings=19, covariates=(), recipe=RIDGE):
    """What the report would know of kernel ridge on one sample of each visit."""
    cell = cell_of(visits, protocol, recipe)
    named = {single.name: samples for single in cell.recipe.singles}
    context = Context(named, cell.design.strata, protocol, 0)
    folds = [run_fold(cell.recipe, cell.design, context, fold, 0) for fold in cell.folds()]
    result = result_from(cell, folds, covariates)
    design = result.confounders.design
    if not (shufflings and design.can_be_shuffled):
        return result
    if EXTERNAL in design.cohorts:
        test = Shufflings(shuffled_against(by_visit(result.predictions), design, shufflings, 0))
    else:
        test = ridge_shufflings(
            single=cell.recipe,
            samples=samples,
            design=design,
            protocol=protocol,
            seed=0,
            count=shufflings,
        )
    result.null, result.own_statistic = test
    return result
