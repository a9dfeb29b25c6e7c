"""The commands `train` and `predict`."""

import atexit
import dataclasses
import gc
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from eegdem.cli import printing
from eegdem.cli.printing import say
from eegdem.errors import raise_all
from eegdem.progress import Progress

if TYPE_CHECKING:
    from eegdem.api.prediction import Prediction

_OBJECTS_BETWEEN_SWEEPS = 1_000_000


def train(options: Namespace) -> int:
    from eegdem.api.training import carry_out_training
    from eegdem.cli.options import request_of, terminal_progress
    from eegdem.prediction.cards import performance_of

    result = carry_out_training(request_of(options), options.model_dir, terminal_progress())
    printing.print_summary(result.run.outputs)
    if not result.card:
        return 1
    say(performance_of(result.card))
    say(f"Model: {result.model_dir}")
    return 0


def predict(options: Namespace) -> int:
    with _rare_collection():
        _keep_xarray_from_dask()
        from eegdem.api.prediction import predict_each

        results, problems = predict_each(
            options.model,
            options.recordings,
            interpolate=options.interpolate,
            age=options.age,
            report=options.report,
            overrides=_overrides(options),
            controls=options.controls,
            csv=options.csv,
            norms=options.norms,
            progress=_progress(options),
        )
    if options.json:
        printing.print_json([dataclasses.asdict(result) for result in results])
    elif results:
        for result in results:
            _print_prediction(result)
        if options.report and not problems:
            say(f"Report: {options.report}")
        if options.csv:
            say(f"Table: {options.csv}")
        if options.norms:
            from eegdem.analyses.norms import WHAT_SLOWING_IS

            say(WHAT_SLOWING_IS)
        first = results[0]
        say(f"Model: {first.model}\n{first.intended_for}\n{first.performance}\n{first.notice}")
    raise_all(problems)
    return 0


@contextmanager
def _rare_collection() -> Iterator[None]:
    """Imports make many objects and no garbage, and sweeping them takes a fifth of a prediction."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_SWEEPS)
    atexit.register(gc.freeze)  # the sweep at exit too
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _keep_xarray_from_dask() -> None:
    """xarray imports Dask for its first array, which takes a sixth of a prediction.

    It remembers that it found none, so this is only for a process that does nothing else.
    """
    if sys.argv[1:2] == ["predict"] and "dask" not in sys.modules:
        sys.modules["dask"] = None  # type: ignore[assignment]
        import xarray

        xarray.DataArray([0])
        del sys.modules["dask"]


def _overrides(options: Namespace) -> dict[str, Any]:
    if not options.set:
        return {}
    from eegdem.cli.options import overrides_of  # which imports all of planning

    return overrides_of(options)


def _progress(options: Namespace) -> Progress:
    if len(options.recordings) == 1 and not (options.controls or options.recordings[0].is_dir()):
        return Progress()
    from eegdem.cli.options import terminal_progress

    return terminal_progress()


def _print_prediction(result: "Prediction") -> None:
    shares = ", ".join(f"{name} {share:.0%}" for name, share in result.probabilities.items())
    say(f"{result.file}: {shares} ({result.epochs} usable epochs)")
    say(f"  Call: {result.call}")
    for reason in result.reasons:
        say(f"  Reason: {reason}")
    ends = (f"{name} {low:.0%} to {high:.0%}" for name, (low, high) in result.intervals.items())
    say(f"  95% intervals: {', '.join(ends)}")
    if result.control_p is not None:
        say(f"  Among the controls: control_p = {result.control_p:.2g}")
    if result.slowing_z is not None:
        say(f"  Against the age norms: slowing_z = {result.slowing_z:.2f}")
    for warning in result.warnings:
        say(f"  Warning: {warning}")
