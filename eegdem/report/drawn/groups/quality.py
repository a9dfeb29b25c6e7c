"""How good the recordings are, and what was kept of them."""

from collections import Counter
from typing import Any

import numpy as np

from eegdem.errors import listing
from eegdem.report.computed.cohort import by_group, known
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import drawing
from eegdem.report.drawn.page import Page

_OUTLIER_Z = 3.5
_MAD_TO_SD = 1.4826


def add_quality(page: Page, results: JobResults) -> None:
    page.section("Data quality")
    for note in results.manifest.notes:
        page.text(note, "warning")
    if not (subjects := [own for own in results.manifest.subjects if own["epochs"]]):
        return
    logs = np.log([max(own["amplitude_uv"], 1e-12) for own in subjects])
    spread = _MAD_TO_SD * np.median(np.abs(logs - np.median(logs)))
    is_outlier = np.abs(logs - np.median(logs)) > _OUTLIER_Z * spread
    outliers = [own for own, flagged in zip(subjects, is_outlier, strict=True) if flagged]
    page.text(
        f"Amplitude outliers (robust z of the log amplitude over {_OUTLIER_Z}): "
        f"{listing(own['id'] for own in outliers) or 'none'}. No subject is removed for this."
    )
    plot, (axes,) = drawing.panels(1, size=(6.5, 3.2))
    for index, (name, group) in enumerate(by_group(subjects).items()):
        points = known(group, "epochs"), known(group, "amplitude_uv")
        axes.scatter(*points, s=18, marker="os^Dv"[index % 5], label=name, color=page.colour(name))
    for own in outliers[:12]:
        at = own["epochs"], own["amplitude_uv"]
        axes.annotate(own["id"], at, (4, 2), textcoords="offset points", fontsize=8)
    axes.set(xlabel="Epochs kept", ylabel="Median amplitude (SD, µV)")
    axes.locator_params("x", integer=True, min_n_ticks=1)
    plot.legend(loc="outside right upper")
    page.figure("quality", plot, "Each subject after preprocessing.")
    rows = [_quality_row(own) | {"amplitude_outlier": own in outliers} for own in subjects]
    caption = "What was kept of each subject, and what cleaning removed."
    page.table("quality", rows, caption, percents=("share_changed_by_asr",))


def _quality_row(subject: dict[str, Any]) -> dict[str, Any]:
    recordings = subject["quality"]
    row = {"subject": subject["id"], "group": subject["group"], "recordings": len(recordings)}
    for name in ("duration_s", "boundaries", "epochs_dropped"):
        row[name] = sum(own[name] for own in recordings)
    row |= {"epochs_kept": subject["epochs"], "amplitude_uv": subject["amplitude_uv"]}
    row["interpolated"] = " ".join(name for own in recordings for name in own["interpolated"])
    # Older stored features lack the field. The notes name their suspect channels too.
    suspects = (item for own in recordings for item in own.get("suspect", {}).items())
    row["suspect"] = listing(dict.fromkeys(f"{name} {why}" for name, why in suspects), 30)
    if "suspect" not in recordings[0]:
        row["suspect"] = "see the notes"
    if "epochs_rejected" in recordings[0]:
        row["epochs_rejected"] = sum(own["epochs_rejected"] for own in recordings)
    if "asr_share" in recordings[0]:
        row["share_changed_by_asr"] = float(np.mean([own["asr_share"] for own in recordings]))
    if "components_removed" in recordings[0]:
        removed = Counter(label for own in recordings for label in own["components_removed"])
        row["components_removed"] = listing(f"{count} {label}" for label, count in removed.items())
    return row
