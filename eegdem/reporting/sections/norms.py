"""Each group, and each site's healthy people, against the age norms."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from eegdem.analyses import norms
from eegdem.analyses.norms import BANDS, SLOWING, THRESHOLDS, Comparison
from eegdem.cohorts.codebook import is_control
from eegdem.cohorts.visits import first_visits
from eegdem.evaluation.metrics import HeldOut, Interval
from eegdem.inference.marker_tests import mean_change
from eegdem.inference.predictions import by_visit
from eegdem.inference.results import CellResult
from eegdem.phrasing import joined
from eegdem.recordings.positions import flat_positions
from eegdem.reporting import drawing
from eegdem.reporting.page import Page
from eegdem.reporting.results import VariantResults
from eegdem.reporting.words import comparison, in_percent, with_ends

_FAR_OFF = 1.0  # the mean z-score of a site's healthy people, in any band
_MOST_MAPPED = 6


def add_norms(page: Page, results: VariantResults) -> None:
    if (comparisons := results.against_norms) is None:
        return
    page.section("Against age norms")
    page.text(f"{norms.WHAT_SLOWING_IS} The norms are those of the {norms.CREDIT}.")
    scores = norms.score_table(comparisons, results.visits)
    people = first_visits(results.compared).join(scores)
    if lacking := int(people[SLOWING].isna().sum()):
        page.text(f"{lacking} of {len(people)} people have no score. {norms.WHAT_IT_NEEDS}")
    if (people := people.dropna(subset=SLOWING)).empty:
        return
    _warn_of_sites(page, people)
    _add_figures(page, people, comparisons)
    _add_table(page, people)
    _add_slowing_alone(page, results, scores[SLOWING].dropna())


def slowing_alone(result: CellResult, slowing: pd.Series) -> tuple[HeldOut, HeldOut] | None:
    """The rule "ill above 1" and the model, on the visits that have both scores.

    None unless the task sets patients against healthy people.
    """
    if len(result.classes) != 2 or not is_control(result.classes[1]):
        return None
    model = by_visit(result.predictions[result.predictions.subject.isin(slowing.index)])
    if not (model and model.has_every_class):
        return None
    margins = slowing[list(model.subjects)].to_numpy() - THRESHOLDS[0]
    scores = np.column_stack([margins, -margins])[None]
    rule = HeldOut(
        model.labels, scores, refitted=False, people=model.people, subjects=model.subjects
    )
    return rule, model


def _warn_of_sites(page: Page, people: pd.DataFrame) -> None:
    for site, healthy in people[people.group.map(is_control)].groupby("site"):
        means = {
            band: Interval(*mean_change(healthy[f"{band}_global_z"].to_numpy())) for band in BANDS
        }
        far = {
            band: mean
            for band, mean in means.items()
            if abs(mean.value) > _FAR_OFF and mean.low * mean.high > 0
        }
        if far:
            where = f" at {site}" if site else ""
            scores = joined(f"{with_ends(z)} in {band}" for band, z in far.items())
            page.warning(
                f"The healthy people{where} lie far from the norms. Either this site records "
                "differently, or its controls are not healthy. Do not rely on its z-scores.",
                f"Their mean z-score is {scores}.",
            )


def _add_figures(page: Page, people: pd.DataFrame, comparisons: Mapping[str, Comparison]) -> None:
    groups = dict(list(people.groupby("group")))
    plot, (axes,) = drawing.panels(1, size=(1.6 + 0.9 * len(groups), 3.0))
    axes.axhline(0, color="0.8", lw=1)
    axes.axhline(THRESHOLDS[0], color=drawing.NEUTRAL, lw=1, ls="--")
    drawing.draw_groups(
        page, axes, {name: one[SLOWING] for name, one in groups.items()}, "Slowing (z)"
    )
    caption = "Each person's slowing for their age. 0 is the norm, and the dashed line is 1."
    page.figure("slowing", plot, caption)

    channels, mapped = comparisons[people.id.iloc[0]].channels, list(groups)[:_MOST_MAPPED]
    positions = flat_positions(channels)
    assert positions is not None
    plot, grid = drawing.panels(len(mapped) * len(BANDS), len(BANDS), (1.8, 1.7))
    places = ((name, band) for name in mapped for band in BANDS)
    for axes, (name, band) in zip(grid, places, strict=True):
        values = pd.DataFrame([comparisons[visit].by_channel(band) for visit in groups[name].id])
        drawing.draw_z_scores(axes, positions, values.mean().to_numpy(), f"{name}: {band}")
    drawing.add_z_scale(plot, grid)
    page.figure(
        "norms", plot, "Each group's mean z-score over the scalp, nose up. Red is more power."
    )


def _add_table(page: Page, people: pd.DataFrame) -> None:
    rows, shown = [], []
    for (site, group), members in people.groupby(["site", "group"]):
        slowing = Interval(*mean_change(members[SLOWING].to_numpy()))
        who = {"site": site, "group": group, "people": len(members)}
        above = {f"above {limit:g}": int((members[SLOWING] > limit).sum()) for limit in THRESHOLDS}
        bands = {f"{band}_z": members[f"{band}_global_z"].mean() for band in BANDS}
        ends = dict(zip((SLOWING, "low", "high"), slowing, strict=True))
        rows.append(who | ends | above | bands)
        shown.append(who | {"slowing": with_ends(slowing)} | above | bands)
    caption = "Mean z-scores at first visits, with the 95% interval of slowing and who lies above."
    page.table("norms", rows, caption, shown)


def _add_slowing_alone(page: Page, results: VariantResults, slowing: pd.Series) -> None:
    rows, shown = [], []
    for answer in results.answers:
        if answer.is_partial or not (both := slowing_alone(answer, slowing)):
            continue
        rule, model = both
        gain = model.minus(rule)
        rows.append(
            answer.names
            | {"subjects": rule.people_count}
            | rule.intervals(prefix="slowing_")
            | {f"model_{name}": value for name, value in gain._asdict().items()}
        )
        shown.append(
            {
                "comparison": comparison(answer),
                "people": rule.people_count,
                "slowing alone (%)": in_percent(rule.figure()),
                "the model (%)": in_percent(model.figure()),
                "difference (points)": in_percent(Interval(*gain[:3])),
                "the model beats it": "yes" if gain.low > 0 else "not shown",
            }
        )
    caption = (
        "Balanced accuracy with 95% intervals. Slowing alone calls a person ill above a score of "
        "1. That rule was fixed beforehand, and needs no training."
    )
    page.table("slowing_alone", rows, caption, shown, fixed=True)
