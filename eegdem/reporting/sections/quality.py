"""How good the recordings are, and what was kept of them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegdem.cohorts.visits import DESCRIPTOR, rows_of, section
from eegdem.errors import listing
from eegdem.reporting import drawing
from eegdem.reporting.page import Page
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.cohort import by_group
from eegdem.reporting.sections.descriptors import add_descriptors

_OUTLIER_Z = 3.5
_MAD_TO_SD = 1.4826


def add_quality(page: Page, results: VariantResults, caveats: Sequence[str]) -> None:
    page.section("Data quality")
    for caveat in caveats:
        page.text(caveat, "warning")
    if notes := results.plan.notes:
        page.text(
            f"The run made {len(notes)} note(s) on the recordings, the table and the job. They can "
            "name files and people, so they are in notes.txt and not on this page. Read them.",
            "warning",
        )
    groups = by_group(results.visits).items()
    add_descriptors(page, {n: section(one, DESCRIPTOR).to_dict("records") for n, one in groups})
    if (visits := results.visits[results.visits.epochs > 0]).empty:
        return
    logs = np.log(visits.amplitude_uv.clip(lower=1e-12))
    distances = (logs - logs.median()).abs()
    outliers = visits[distances > _OUTLIER_Z * _MAD_TO_SD * distances.median()]
    page.text(
        f"Amplitude outliers (robust z of the log amplitude over {_OUTLIER_Z}): "
        f"{listing(outliers.public_id) or 'none'}. None is removed for this."
    )
    plot, (axes,) = drawing.panels(1, size=(6.5, 3.2))
    for index, (name, group) in enumerate(by_group(visits).items()):
        style: dict[str, Any] = {"marker": "os^Dv"[index % 5], "color": page.colour(name)}
        axes.scatter(group.epochs, group.amplitude_uv, s=18, label=name, **style)
    for visit in outliers[:12].itertuples():
        at = visit.epochs, visit.amplitude_uv
        axes.annotate(visit.public_id, at, (4, 2), textcoords="offset points", fontsize=8)
    axes.set(xlabel="Epochs kept", ylabel="Median amplitude (SD, µV)")
    axes.locator_params("x", integer=True, min_n_ticks=1)
    plot.legend(loc="outside right upper")
    page.figure("quality", plot, "Each subject after preprocessing.")
    named = pd.DataFrame({"subject": visits.id, "group": visits.group})
    page.file("descriptors", named.join(section(visits, DESCRIPTOR)).to_dict("records"))
    rows = [
        _quality_row(visit) | {"amplitude_outlier": visit["id"] in outliers.index}
        for visit in rows_of(visits)
    ]
    shown = [row | {"subject": visits.public_id[row["subject"]]} for row in rows]
    caption = "What was kept of each subject, and what cleaning removed."
    page.table("quality", rows, caption, shown, percents=("share_changed_by_asr",))


def _quality_row(subject: dict[str, Any]) -> dict[str, Any]:
    recordings = subject["quality"]
    row = {"subject": subject["id"], "group": subject["group"], "recordings": len(recordings)}
    for name in ("duration_s", "boundaries", "epochs_dropped"):
        row[name] = sum(recording[name] for recording in recordings)
    row |= {"epochs_kept": subject["epochs"], "amplitude_uv": subject["amplitude_uv"]}
    row["interpolated"] = " ".join(
        name for recording in recordings for name in recording["interpolated"]
    )
    suspects = (item for recording in recordings for item in recording.get("suspect", {}).items())
    row["suspect"] = listing(dict.fromkeys(f"{name} {why}" for name, why in suspects), 30)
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
