"""Train a model to keep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegdem import phrasing
from eegdem.api.running import RunResult, carry_out
from eegdem.evaluation.recipes import Nested
from eegdem.planning.request import Folders, Request, make_request
from eegdem.prediction import training
from eegdem.progress import Progress
from eegdem.report.computed import outcomes, summary
from eegdem.report.computed.job_results import JobResults
from eegdem.settings.grid import portable_twin, recipe_of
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
    result, plan = carry_out(training.for_training(request, folder), progress)
    if not result.complete:
        progress.note("No model was written, because its cross-validation is incomplete.")
        return TrainResult(result, None, None)
    manifest = plan.manifest()
    results = JobResults(plan.workspace, manifest, outcomes.load_outcomes(plan.workspace, manifest))
    outcome = next(outcome for outcome in results.outcomes if outcome.cell in plan.cells)
    progress.note(f"Fitting {outcome.cell} to the whole cohort.")
    performance = _performance(results, outcome)
    # A card travels, so it keeps no warning that names subjects. Its verdict tells of those.
    warnings = [str(problem) for problem in [outcome.circumstances.recording_warning()] if problem]
    card = training.train(plan, outcome.test.by_repeat, performance, warnings, folder)
    for warning in outcome.warnings():
        progress.note(f"Warning: {warning}")
    if twin := portable_twin(plan.job, outcome.cell):
        choice = phrasing.only("input", twin.input)
        progress.note(
            "This recipe suits recordings that are made as the training ones were. For another "
            f"hospital's, the portable recipe travels better: add {choice}."
        )
    return TrainResult(result, folder, card)


def _performance(results: JobResults, outcome: outcomes.Outcome) -> dict[str, Any]:
    job, cell = results.manifest.job, outcome.cell
    row = summary.summary_row(outcome, results.manifest.simulated)
    known = {k: v for k, v in row.items() if not (isinstance(v, float) and math.isnan(v))}
    known["beats_chance"] = outcome.verdict.is_positive
    # Someone who has scored several cells, and trains one, has probably picked the best.
    contests = ([rival.cell for rival in rivals] for rivals in results.contests(cell.task))
    rivals = next((cells for cells in contests if cell in cells), [])
    is_headline = job.headline is not None and cell[:3] == job.headline.names
    if len(rivals) > 1 and not is_headline and not isinstance(recipe_of(job, cell), Nested):
        known["chosen_among"] = len(rivals)
    if tried := job.saved_model.recipes_tried:
        known["chosen_among"] = max(tried, known.get("chosen_among", 0))
    return known
