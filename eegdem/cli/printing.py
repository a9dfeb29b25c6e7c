"""Results as aligned text."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eegdem.cli import json_output
from eegdem.errors import listing, printable
from eegdem.inference.training import advice
from eegdem.progress import wait_line
from eegdem.reporting.csv_files import original_text
from eegdem.reporting.status import JobStatus
from eegdem.settings.vary import as_text

_CELL = ("task", "input", "model", "protocol")


def say(text: str) -> None:
    print(printable(text))


def print_json(value: Any) -> None:
    json_output.give(value)


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    lines = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(n) for cell, n in zip(line, widths, strict=True)).rstrip())


def print_summary(outputs: Path) -> None:
    summary = _rows(outputs / "summary.csv")
    columns = list(summary[0]) if summary else ["leaky", "folds"]
    varied = columns[columns.index("leaky") + 1 : columns.index("folds")]
    rows = [
        [
            *(original_text(row[name]) for name in _CELL[:3]),
            original_text(row["protocol"]) + (" (leaky)" if row["leaky"] == "True" else ""),
            *(original_text(row[name]) for name in varied),
            row["folds"] + (f"/{row['folds_planned']} partial" if row["partial"] == "True" else ""),
            f"{_percent(row['epoch_accuracy_mean'])} ± {_percent(row['epoch_accuracy_sd'])}",
            *(_percent(row[f"subject_{name}"]) for name in ("accuracy", "balanced_accuracy")),
            _percent(row["subject_auc"]) + ("*" if row["auc_biased_low"] == "True" else ""),
            _percent(row["majority_accuracy"]),
        ]
        for row in summary
    ]
    print_table(
        [*_CELL, *varied, "folds", "epochs %", "subjects %", "balanced %", "AUC", "majority %"],
        rows,
    )
    if any(row["auc_biased_low"] == "True" for row in summary):
        say("* Pooled over folds, which biases it downward: noise scores below 50.")
    for row in summary:
        tested = _tested(row)
        is_first = all(row[name] == summary[0][name] for name in varied)
        if tested or (is_first and row["verdict"] and row["confounded_by"]):
            naming = _CELL if is_first else (*_CELL, *varied)
            cell = " / ".join(original_text(row[name]) for name in naming)
            say(f"{cell}: {tested}{_verdict(row)}")
    if (targets := outputs / "tables" / "targets.csv").is_file():
        for row in _rows(targets):
            r, error = (float(row[name]) for name in ("correlation", "mean_absolute_error"))
            name = " / ".join(original_text(row[name]) for name in ("target", "protocol"))
            say(f"{name}: r = {r:.2f}, mean error {error:.3g}. {_verdict(row)}")
    for row in summary:
        if problem := row.get("training_problem"):
            names = " / ".join(original_text(row[name]) for name in (*_CELL, *varied))
            say(f"Training failed in {names}. {advice(problem)}")
    if any(row["simulated"] == "True" for row in summary):
        say("These results are from simulated data.")
    report = outputs / "report.html"
    say(f"Report: {report}" if report.is_file() else f"Results: {outputs}")


def _rows(table: Path) -> list[dict[str, str]]:
    with table.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _tested(row: dict[str, str]) -> str:
    """The figure that answers, and its permutation test."""
    if not row["permutation_p"]:
        return ""
    figure = (
        f"{_percent(row['headline'])}% balanced" if row["headline"] else "no site holds every class"
    )
    if row["headline_sites"]:
        figure += ", as the mean of the sites that hold every class"
    text = (
        f"{figure}; p = {float(row['permutation_p']):.2g} against {row['permutations']} shufflings"
    )
    if row["permutation_p_corrected"] != row["permutation_p"]:
        text += (
            f", and {float(row['permutation_p_corrected']):.2g} corrected for the number of tasks"
        )
    return f"{text}. "


def _verdict(row: dict[str, str]) -> str:
    text = f"Verdict: {row['verdict'] or 'none, since it is leaky'}."
    return f"{text} The groups differ in: {row['confounded_by']}." if row["confounded_by"] else text


def print_status(status: JobStatus) -> None:
    features, folds, driver = status.features, status.folds, status.driver
    if status.is_damaged:
        say(f"{status.job}: {status.errors[0]}")
        return
    others = {"analyses": status.analyses, "permutation tests": status.shufflings}
    say(
        f"{status.job}: features {features.done}/{features.total}, "
        f"folds {folds.done}/{folds.total}, {folds.failed} failed"
        + "".join(f", {name} {one.done}/{one.total}" for name, one in others.items() if one.total)
    )
    if driver:
        workers = listing(f"{count} {pool}" for pool, count in driver.workers.items())
        say(f"Running on {driver.host} ({driver.stage}); workers: {workers or 'none yet'}")
        for topic, wait in driver.waiting.items():
            say(wait_line(topic, wait))
        for message in driver.retired:
            say(message)
    elif features.done < features.total or any(c.done < c.total for c in (folds, *others.values())):
        say("No driver is running now. One that was submitted to Slurm may still be queued.")
        say("Otherwise, run the job again to compute what is missing or damaged.")
    rows = [
        [
            *(cell.task, cell.input, cell.model),
            f"{cell.protocol} (leaky)" if cell.leaky else cell.protocol,
            *map(as_text, cell.varied.values()),
            *(cell.done, cell.failed, cell.missing),
        ]
        for cell in status.cells
    ]
    varied = status.cells[0].varied if status.cells else ()
    print_table([*_CELL, *varied, "done", "failed", "missing"], rows)
    of_folds = tuple(dict.fromkeys(error for cell in status.cells for error in cell.errors))
    for error in (*of_folds, *(text for text in status.errors if not text.endswith(of_folds))):
        say(f"Failed with: {error}")


def _percent(text: str) -> str:
    return f"{100 * float(text):.1f}" if text else "–"
