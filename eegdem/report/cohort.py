"""Who is in the cohort, and how good their recordings are."""

import itertools
from collections import Counter
from typing import Any

import numpy as np
import scipy

from eegdem.errors import listing
from eegdem.evaluation.statistics import compare_groups
from eegdem.recordings.cohort import EXTERNAL_PREFIX
from eegdem.report import drawing
from eegdem.report.findings import Findings
from eegdem.report.page import Page

_OUTLIER_Z = 3.5


def add_cohort(page: Page, findings: Findings) -> None:
    page.section("Cohort")
    groups = _by_group(findings.manifest.subjects)
    rows = [
        {
            "group": name,
            "subjects": len(own),
            "female": sum(subject["sex"] == "F" for subject in own),
            "male": sum(subject["sex"] == "M" for subject in own),
            **{column: _mean_and_sd(_known(own, column)) for column in ("age", "mmse", "epochs")},
            "epochs_in_all": int(sum(_known(own, "epochs"))),
        }
        for name, own in groups.items()
    ]
    page.table("cohort", rows, "Age, MMSE and epochs for each subject are mean ± SD.")
    mmse = {name: known for name, own in groups.items() if len(known := _known(own, "mmse")) > 1}
    tests = [
        {"first": first, "second": second} | compare_groups(mmse[first], mmse[second])
        for first, second in itertools.combinations(mmse, 2)
    ]
    if tests:
        plot, (axes,) = drawing.panels(1)
        drawing.draw_groups(axes, mmse, "MMSE")
        page.figure("mmse", plot, "MMSE of each subject, with each group's median.")
        page.table(
            "mmse_tests", tests, "MMSE between groups. A positive effect: the first is higher."
        )


def add_quality(page: Page, findings: Findings) -> None:
    page.section("Data quality")
    for note in findings.manifest.notes:
        page.text(note, "warning")
    if not (subjects := [own for own in findings.manifest.subjects if own["epochs"]]):
        return
    logs = np.log([max(own["amplitude_uv"], 1e-12) for own in subjects])
    spread = scipy.stats.median_abs_deviation(logs, scale="normal")
    is_outlier = np.abs(logs - np.median(logs)) > _OUTLIER_Z * spread
    outliers = [own for own, flagged in zip(subjects, is_outlier, strict=True) if flagged]
    page.text(
        f"Amplitude outliers (robust z of the log amplitude over {_OUTLIER_Z}): "
        f"{listing(own['id'] for own in outliers) or 'none'}. No subject is removed for this."
    )
    plot, (axes,) = drawing.panels(1, size=(6.5, 3.2))
    for index, (name, group) in enumerate(_by_group(subjects).items()):
        points = _known(group, "epochs"), _known(group, "amplitude_uv")
        axes.scatter(*points, s=18, marker="os^Dv"[index % 5], label=name)
    for own in outliers[:12]:
        at = own["epochs"], own["amplitude_uv"]
        axes.annotate(own["id"], at, (4, 2), textcoords="offset points", fontsize=8)
    axes.set(xlabel="Epochs kept", ylabel="Median amplitude (SD, µV)")
    plot.legend(loc="outside right upper")
    page.figure("quality", plot, "Each subject after preprocessing.")
    rows = [_quality_row(own) | {"amplitude_outlier": own in outliers} for own in subjects]
    page.table("quality", rows, "What was kept of each subject, and what cleaning removed.")


def _quality_row(subject: dict[str, Any]) -> dict[str, Any]:
    recordings = subject["quality"]
    row = {"subject": subject["id"], "group": subject["group"], "recordings": len(recordings)}
    for name in ("duration_s", "boundaries", "epochs_dropped"):
        row[name] = sum(own[name] for own in recordings)
    row |= {"epochs_kept": subject["epochs"], "amplitude_uv": subject["amplitude_uv"]}
    row["interpolated"] = " ".join(name for own in recordings for name in own["interpolated"])
    if "asr_share" in recordings[0]:
        row["share_changed_by_asr"] = float(np.mean([own["asr_share"] for own in recordings]))
    if "components_removed" in recordings[0]:
        removed = Counter(label for own in recordings for label in own["components_removed"])
        row["components_removed"] = listing(f"{count} {label}" for label, count in removed.items())
    return row


def _by_group(subjects: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    groups: dict[str, list[dict[str, Any]]] = {}
    for subject in subjects:
        is_external = subject["id"].startswith(EXTERNAL_PREFIX)
        groups.setdefault(subject["group"] + " (external)" * is_external, []).append(subject)
    return groups


def _known(subjects: list[dict[str, Any]], column: str) -> np.ndarray:
    return np.array([own[column] for own in subjects if own[column] is not None], float)


def _mean_and_sd(values: np.ndarray) -> str:
    return f"{values.mean():.1f} ± {values.std(ddof=1):.1f}" if len(values) > 1 else ""
