"""Accuracy along cells that differ only in the share of connections that they keep."""

from collections import defaultdict
from typing import NamedTuple

from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome


class Point(NamedTuple):
    proportion: float
    outcome: Outcome
    published: float | None


def threshold_curves(results: JobResults) -> dict[str, list[list[Point]]]:
    """By the matrices that are thresholded, a curve for each task, model and protocol."""
    job = results.manifest.job
    published = {figure.names: figure.accuracy for figure in job.published}
    curves: dict[tuple[str, ...], list[Point]] = defaultdict(list)
    for outcome in results.scored:
        task, name, model, protocol = outcome.cell
        if input := job.inputs.get(name):
            rest = input.model_copy(update={"proportion": None}).model_dump_json()
            bands = input.select.get("band", ())
            title = ", ".join([*input.measures, *bands])
            point = Point(input.proportion or 1, outcome, published.get((task, name, model)))
            curves[title, rest, task, model, protocol].append(point)
    panels = defaultdict(list)
    for (title, *_), points in curves.items():
        if len({point.proportion for point in points}) > 2:
            panels[title].append(sorted(points, key=lambda point: point.proportion))
    return dict(panels)
