"""Train a model to keep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegdem import phrasing, plugins
from eegdem.api.running import RunResult, carry_out
from eegdem.evaluation.recipes import Nested
from eegdem.inference.results import CellResult
from eegdem.planning.request import Folders, Request, make_request
from eegdem.prediction import training
from eegdem.progress import Progress
from eegdem.reporting.results import VariantResults, load_results
from eegdem.reporting.tables import SUMMARY, row_of
from eegdem.settings.grid import portable_twin
from eegdem.store.model_card import ModelCard


@dataclass(frozen=True)
class TrainResult:
    """`run` is the cross-validation. Unless it is complete, `model_dir` and `card` are None."""

    run: RunResult
    model_dir: Path | None
    card: ModelCard | None

    @property
    def complete(self) -> bool:
        return self.card is not None


def train(
    job: str | Path,
    data: Folders,
    out: str | Path,
    model_dir: str | Path,
    *,
    cluster: str | Path = "local",
    workers: int | None = None,
    only: Mapping[str, str | Sequence[str]] | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> TrainResult:
    """Do what `eegdem train` does: cross-validate one cell, then fit it to every subject.

    The arguments are those of `run`, and `model_dir` is a new or empty folder for `predict`. The
    card's `performance` has the columns of summary.csv, with accuracies from 0 to 1.
    Bad input raises `InputError`. Failed work raises nothing: see the result's `run.errors`.

    >>> result = eegdem.train("standard", "my-cohort", "out", "my-model", only={"task": "ad-cn"})
    >>> result.complete, result.card.classes
    (True, ['AD', 'CN'])
    """
    request = make_request(
        job, data, out, cluster=cluster, workers=workers, only=only, overrides=overrides
    )
    return carry_out_training(request, Path(model_dir), Progress())


def carry_out_training(request: Request, folder: Path, progress: Progress) -> TrainResult:
    """Internal: the command line shares it with `train`."""
    folder = folder.expanduser().absolute()
    narrowed = training.for_training(request, folder)
    run, planner = carry_out(narrowed, progress, last_task=training.final_fit)
    if not run.complete:
        progress.note("No model was written, because its cross-validation is incomplete.")
        return TrainResult(run, None, None)
    (results,) = load_results(planner.plan)
    (cell,) = planner.works[0].selected
    result = next(result for result in results.classified if result.cell is cell)
    with plugins.pinned(planner.plugin_hashes):
        card = training.write_model(
            planner=planner,
            fitted=training.final_fit(planner),
            result=result,
            performance=_performance(results, result),
            folder=folder,
        )
    for warning in result.warnings():
        progress.note(f"Warning: {warning}")
    if twin := portable_twin(results.job, cell.name):
        choice = phrasing.only("input", twin.input)
        progress.note(
            "This recipe suits recordings that are made as the training ones were. For another "
            f"hospital's, the portable recipe travels better: add {choice}."
        )
    return TrainResult(run, folder, card)


def _performance(results: VariantResults, result: CellResult) -> dict[str, Any]:
    job = results.job
    row = result.names | row_of(result, SUMMARY, simulated=results.plan.simulated)
    known = {k: v for k, v in row.items() if not (isinstance(v, float) and math.isnan(v))}
    known["beats_chance"] = result.verdict.is_positive
    # Someone who has scored several cells, and trains one, has probably picked the best.
    rivals = results.rivals_of(result)
    is_headline = job.headline is not None and result.name[:3] == job.headline.names
    if len(rivals) > 1 and not is_headline and not isinstance(result.cell.recipe, Nested):
        known["chosen_among"] = len(rivals)
    if tried := job.saved_model.recipes_tried:
        known["chosen_among"] = max(tried, known.get("chosen_among", 0))
    return known
