"""Score new recordings with a built-in or a trained model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from eegdem import phrasing
from eegdem.analyses.norms import read_norms
from eegdem.errors import InputError, Problem, raise_all
from eegdem.prediction.batch import is_folder, recordings_in, score_controls, score_each
from eegdem.prediction.scoring import Prediction, name_of, open_scorer
from eegdem.progress import Progress
from eegdem.reporting.recording import table

__all__ = ["Prediction", "predict"]
_UNSCORED = "not scored, because the command was interrupted"


@overload
def predict(  # type: ignore[overload-overlap]
    model: str | Path, recording: list[Any] | tuple[Any, ...], **options: Any
) -> list[Prediction]: ...
@overload
def predict(model: str | Path, recording: object, **options: Any) -> Prediction: ...
def predict(  # type: ignore[misc]
    model: str | Path,
    recording: Any,
    *,
    interpolate: bool = False,
    age: float | None = None,
    report: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    controls: Any = None,
    csv: str | Path | None = None,
    norms: str | Path | None = None,
) -> Prediction | list[Prediction]:
    """Do what `eegdem predict` does. For research: the result is not a diagnosis.

    `model` is `"ad-cn"` or a folder that `train` wrote. `recording` is a path or an `mne.io.Raw`
    (channel, sample; in volts). A folder, or a list of any of these, gives a list. `controls` are
    the hospital's own healthy people, as a folder or such a list. `age` is in years. `report` names
    the HTML page to write for one recording, and `csv` a table with a row for each. `overrides` are
    those of `--set`. `norms` is the folder of the age norms, which need `age` or a folder's table.

    Probabilities and their 95% intervals go by class, from 0 to 1. Bad input raises `InputError`,
    once all other recordings are scored. A bad file in a folder is only named and left out.

    >>> result = eegdem.predict("ad-cn", "visit.edf", age=71)
    >>> result.call in ("AD", "CN", "unclear"), list(result.probabilities)
    (True, ['AD', 'CN'])
    """
    sources, progress = _listed(recording), Progress()
    results, problems = predict_each(
        model,
        sources,
        interpolate=interpolate,
        age=age,
        report=report,
        overrides=overrides or {},
        controls=controls,
        csv=csv,
        norms=norms,
        progress=progress,
    )
    if not (results and all(map(is_folder, sources))):
        raise_all(problems)
    for problem in problems:
        progress.note(f"Left out: {problem}")
    return results if isinstance(recording, list | tuple) or is_folder(recording) else results[0]


def predict_each(
    model: str | Path,
    sources: Sequence[Any],
    *,
    interpolate: bool,
    age: float | None,
    report: str | Path | None,
    overrides: Mapping[str, Any],
    controls: Any,
    csv: str | Path | None,
    norms: str | Path | None,
    progress: Progress,
) -> tuple[list[Prediction], list[Problem]]:
    """The results of the usable recordings, and what is wrong with the others. Internal."""
    page, sheet = (None if file is None else Path(file).expanduser() for file in (report, csv))
    scorer = open_scorer(model, interpolate, age, overrides)
    if norms is not None:
        scorer = replace(scorer, norms=read_norms(Path(norms).expanduser()))
    recordings, scorer = recordings_in(sources, scorer, progress)
    if page:
        _check_page(page, len(recordings))
    if sheet:
        table.check_destination(sheet)
    if page and sheet and page.resolve() == sheet.resolve():
        both = f"{phrasing.option('report')} and {phrasing.option('csv')}"
        raise InputError(f"{both} both name it.", "Give each a file of its own.", where=page)
    healthy = None if controls is None else score_controls(scorer, _listed(controls), progress)
    results, problems, rows = [], [], []
    classes = scorer.predictor.card.classes
    try:
        for name, scored in score_each(scorer, recordings, "recordings", progress):
            if isinstance(scored, InputError):
                problems += scored.problems
                rows.append({"file": name, "error": str(scored)})
                continue
            results.append(result := scorer.judge(scored, healthy))
            rows.append(table.row_of(result))
            if page:
                from eegdem.reporting.recording.page import write_page

                write_page(page, scorer, scored, result, healthy)
    except KeyboardInterrupt:
        # An earlier table may be whole, and must not give way to a part of this one.
        if sheet and rows and not sheet.exists():
            left = [{"file": name_of(one), "error": _UNSCORED} for one in recordings[len(rows) :]]
            table.write_table(sheet, [*rows, *left], classes)
            progress.note(f"{sheet} has the {len(rows)} of {len(recordings)} that were scored.")
        raise
    if sheet:
        table.write_table(sheet, rows, classes)
    return results, problems


def _listed(sources: Any) -> Sequence[Any]:
    return sources if isinstance(sources, list | tuple) else [sources]


def _check_page(page: Path, recordings: int) -> None:
    option = phrasing.option("report")
    if recordings != 1:
        raise InputError(
            f"{option} writes one recording's page, and {recordings} are named.", "Name one."
        )
    if page.is_dir():
        raise InputError("a folder.", f"Give {option} a file name, such as visit.html.", where=page)
    # `--report a.edf b.edf` is an easy slip, and must not cost a recording.
    if page.exists() and page.suffix.lower() not in (".html", ".htm"):
        remedy = f"Give {option} a .html file."
        raise InputError("exists, and is not named as a page.", remedy, where=page)
