"""How good the recordings are, and what was kept of them."""

from collections import Counter
from typing import Any

import numpy as np

from eegdem.errors import listing
from eegdem.report.computed.cohort import by_group, known
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import drawing
from eegdem.report.drawn.groups.descriptors import add_descriptors
from eegdem.report.drawn.page import Page

_OUTLIER_Z = 3.5
_MAD_TO_SD = 1.4826


def add_quality(page: Page, results: JobResults) -> None:
    page.section("Data quality")
    for note in results.manifest.notes:
        page.text(note, "warning")
    groups = by_group(results.manifest.subjects).items()
    add_descriptors(page, {n: [one.get("descriptors", {}) for one in group] for n, group in groups})
    if not (subjects := [subject for subject in results.manifest.subjects if subject["epochs"]]):
        return
    logs = np.log([max(subject["amplitude_uv"], 1e-12) for subject in subjects])
    spread = _MAD_TO_SD * np.median(np.abs(logs - np.median(logs)))
    is_outlier = np.abs(logs - np.median(logs)) > _OUTLIER_Z * spread
    outliers = [subject for subject, flagged in zip(subjects, is_outlier, strict=True) if flagged]
    page.text(
        f"Amplitude outliers (robust z of the log amplitude over {_OUTLIER_Z}): "
        f"{listing(subject['id'] for subject in outliers) or 'none'}. None is removed for this."
    )
    plot, (axes,) = drawing.panels(1, size=(6.5, 3.2))
    for index, (name, group) in enumerate(by_group(subjects).items()):
        points = known(group, "epochs"), known(group, "amplitude_uv")
        axes.scatter(*points, s=18, marker="os^Dv"[index % 5], label=name, color=page.colour(name))
    for subject in outliers[:12]:
        at = subject["epochs"], subject["amplitude_uv"]
        axes.annotate(subject["id"], at, (4, 2), textcoords="offset points", fontsize=8)
    axes.set(xlabel="Epochs kept", ylabel="Median amplitude (SD, µV)")
    axes.locator_params("x", integer=True, min_n_ticks=1)
    plot.legend(loc="outside right upper")
    page.figure("quality", plot, "Each subject after preprocessing.")
    rows = [
        _quality_row(subject) | {"amplitude_outlier": subject in outliers} for subject in subjects
    ]
    caption = "What was kept of each subject, and what cleaning removed."
    page.file(
        "descriptors",
        [
            {"subject": one["id"], "group": one["group"]} | one.get("descriptors", {})
            for one in subjects
        ],
    )
    page.table("quality", rows, caption, percents=("share_changed_by_asr",))


def _quality_row(subject: dict[str, Any]) -> dict[str, Any]:
    recordings = subject["quality"]
    row = {"subject": subject["id"], "group": subject["group"], "recordings": len(recordings)}
    for name in ("duration_s", "boundaries", "epochs_dropped"):
        row[name] = sum(recording[name] for recording in recordings)
    row |= {"epochs_kept": subject["epochs"], "amplitude_uv": subject["amplitude_uv"]}
    row["interpolated"] = " ".join(
        name for recording in recordings for name in recording["interpolated"]
    )
    # Older stored features lack the field. The notes name their suspect channels too.
    suspects = (item for recording in recordings for item in recording.get("suspect", {}).items())
    row["suspect"] = listing(dict.fromkeys(f"{name} {why}" for name, why in suspects), 30)
    if "suspect" not in recordings[0]:
        row["suspect"] = "see the notes"
    if "epochs_rejected" in recordings[0]:
        row["epochs_rejected"] = sum(recording["epochs_rejected"] for recording in recordings)
    if "asr_share" in recordings[0]:
        row["share_changed_by_asr"] = float(
            np.mean([recording["asr_share"] for recording in recordings])
        )
    if "components_removed" in recordings[0]:
        removed = Counter(
            label for recording in recordings for label in recording["components_removed"]
        )
        row["components_removed"] = listing(f"{count} {label}" for label, count in removed.items())
    return row
