"""The usual markers by group, their differences, and their change over visits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegdem.analyses import changes
from eegdem.analyses.groups import Groups
from eegdem.analyses.markers import marker_of, marker_tests, on_test_scale, without_lines
from eegdem.analyses.norms import HOW_TO_GET, score_table
from eegdem.errors import listing
from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.confounders import Confounders
from eegdem.inference.marker_tests import FEWEST
from eegdem.phrasing import joined
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, p_value, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.confounding import explain_coupling

_MOST_PAIRS = 6


def add_markers(page: Page, results: VariantResults) -> None:
    page.section("Markers")
    if (summaries := results.summaries("markers")) is None or not (
        input := results.job.analyses["markers"]
    ):
        return
    visits = results.visits
    markers = (
        summaries.sel(visit=visits.id.tolist()).to_pandas().rename_axis(index=None, columns=None)
    )
    markers = without_lines(markers, visits, results.job.features)
    if not explain_coupling(page, results, "markers"):
        with_floor = tuple(results.job.floors_of(input))
        markers[[name for name in markers if name.startswith(with_floor)]] = np.nan
    known = [name for name in markers if markers[name].notna().any()]
    main = [name for name in known if marker_of(name).region in ("", "global")]
    who = visits[["person", "visit", "group", *(["cohort"] if any(visits.cohort) else [])]]
    table = who.rename(columns={"person": "subject"}).join(markers)
    if results.against_norms is not None:
        table = table.join(score_table(results.against_norms, visits))
    else:
        page.text(f"{HOW_TO_GET} With their folder in the setting norms, each visit gets z-scores.")
    page.table("markers", table.to_dict("records"), "The markers of each visit:", shown=[])
    if not main:
        return
    compared, groups = on_test_scale(markers[known]), _groups_of(results)
    members = {
        name: markers.loc[ids] for name, ids in groups.split(groups.visits.id.to_numpy()).items()
    }
    members = {name: rows for name, rows in members.items() if len(rows)}
    if len(members) > 1 and (cause := groups.known.recording_warning()):
        page.warning("These differences may be confounded with recording.", str(cause))
    _add_dots(page, members, main, _entering(groups))
    tests, used = marker_tests(compared, groups)
    if len(tests):
        how = "within each person" if groups.are_states else _adjusted_for(used)
        _add_differences(page, "marker", tests, main, f"Differences between the groups {how}")
    else:
        page.text(
            f"No markers are compared. That takes {FEWEST} people in each of two groups, which "
            "neither the site nor a confounder gives away."
        )
    _add_regions(page, members, [name for name in known if name not in main])
    if len(followed := changes.followed_up(results.compared)):
        _add_courses(page, markers, followed, main)
        _add_changes(page, compared[main], followed, results.job.confounders)


def _groups_of(results: VariantResults) -> Groups:
    return Groups(Confounders.of_groups(results.compared, results.job.confounders))


def _entering(groups: Groups) -> str:
    if groups.are_states:
        return "in one state"
    return f"at their {'last' if groups.uses_last_visits else 'first'} visit"


def _adjusted_for(used: list[str]) -> str:
    return f"at equal {joined(used)}" if used else "with no confounder to adjust for"


def _scaled(axes: Any, name: str) -> None:
    marker = marker_of(name)
    axes.set_title(drawing.wrapped(marker.title, 26))
    if marker.is_skewed:
        drawing.log_scale(axes)
    else:
        axes.locator_params("y", nbins=4)


def _add_dots(page: Page, groups: dict[str, pd.DataFrame], names: list[str], when: str) -> None:
    columns = 5 if len(groups) < 4 else 3
    plot, grid = drawing.panels(len(names), columns, (10 / columns, 2.1))
    for axes, name in zip(grid, names, strict=True):
        values = {group: rows[name].dropna() for group, rows in groups.items()}
        drawing.draw_groups(page, axes, values, "")
        axes.set_xlabel("")
        _scaled(axes, name)
    sizes = listing(f"{len(rows)} {group}" for group, rows in groups.items())
    caption = f"Each dot is one person {when} ({sizes}), and each bar a median."
    without_peak = {
        group: rows.filter(["peak_frequency_hz"]).isna().sum().sum()
        for group, rows in groups.items()
    }
    if lacking := [f"{count} {group}" for group, count in without_peak.items() if count]:
        caption += f" No peak was found in {listing(lacking)}."
    page.figure("markers", plot, f"{caption} Band power is the mean over all channels.")


def _add_differences(
    page: Page, stem: str, tests: pd.DataFrame, names: list[str], what: str
) -> None:
    """`names` are the markers that are shown. The file has all."""
    differences = list(tests.itertuples())
    pairs: dict[str, dict[str, Any]] = {}
    for one in differences:
        pairs.setdefault(f"{one.first} − {one.second}", {})[one.marker] = one
    drawn = list(pairs)[:_MOST_PAIRS]
    labels = [marker_of(name).label for name in names]
    margin = 0.8 if len(drawn) > 1 else 0
    size = (7.5 / min(3, len(drawn)) + margin, 0.9 + 0.18 * len(names))
    plot, grid = drawing.panels(len(drawn), 3, size)
    reach = 1.05 * max(
        abs(end) for one in differences if one.marker in names for end in (one.low, one.high)
    )
    for index, (axes, pair) in enumerate(zip(grid, drawn, strict=True)):
        axes.axvline(0, color=drawing.NEUTRAL, lw=0.8)
        for row, name in enumerate(names):
            if one_test := pairs[pair].get(name):
                fill = "black" if one_test.q < ALPHA else "white"
                axes.hlines(row, one_test.low, one_test.high, color="black", lw=1)
                axes.plot(one_test.effect, row, "o", color="black", mfc=fill, ms=5)
        axes.set(title=pair, xlabel="Difference (SD)", xlim=(-reach, reach), yticks=[])
        axes.set_ylim(len(names) - 0.4, -0.6)
        if not index % 3:
            name_axis(axes, "y", labels)
    caption = (
        f"{what}, in SDs with 95% intervals. A filled dot has q < {ALPHA}, with all "
        f"{len(differences)} tests corrected as one family."
    )
    page.figure(f"{stem}_effects", plot, caption + some_of(drawn, pairs, "pairs"))
    shown = [
        {"marker": label} | {pair: _effect(tests.get(name)) for pair, tests in pairs.items()}
        for name, label in zip(names, labels, strict=True)
    ]
    in_lobes = [one.marker not in names for one in differences if one.q < ALPHA]
    caption = (
        "The same differences in numbers. q is the false discovery rate, which allows for "
        f"confounders. It is below {ALPHA} in {len(in_lobes)} tests."
    )
    if any(in_lobes):
        caption += f" Of these, {sum(in_lobes)} are of single lobes, which the file has."
    page.table(f"{stem}_tests", tests.to_dict("records"), caption, shown)


def _effect(test: Any) -> str:
    if test is None:
        return "–"
    text = f"{test.effect:z.2f} [{test.low:z.2f}, {test.high:z.2f}]"
    return f"{text}, confounded" if np.isnan(test.q) else f"{text}, q: {p_value(test.q)}"


def _add_regions(page: Page, groups: dict[str, pd.DataFrame], names: list[str]) -> None:
    by_band: dict[str, list[str]] = {}
    for name in sorted(names, key=lambda name: not marker_of(name).is_skewed):
        by_band.setdefault(marker_of(name).label, []).append(name)
    if not by_band:
        return
    plot, grid = drawing.panels(len(by_band), 4, (2.6, 2.5))
    rng, width = np.random.default_rng(0), 0.8 / len(groups)
    for axes, members in zip(grid, by_band.values(), strict=True):
        for index, (group, rows) in enumerate(groups.items()):
            values = rows[members].to_numpy().T
            middles = np.arange(len(members)) - 0.4 + (index + 0.5) * width
            places = middles[:, None] + rng.uniform(-0.3, 0.3, values.shape) * width
            style: dict[str, Any] = {"color": page.colour(group), "ms": 2.2, "mew": 0, "alpha": 0.7}
            axes.plot(places.ravel(), values.ravel(), "o", label=group, **style)
            medians = np.median(values, axis=1)
            axes.hlines(medians, middles - width / 2, middles + width / 2, color="black", lw=1)
        name_axis(axes, "x", [marker_of(name).region for name in members], 8)
        _scaled(axes, members[0])
    handles, labels = grid[0].get_legend_handles_labels()
    plot.legend(handles, labels, loc="outside upper center", ncols=6, markerscale=3)
    page.figure("markers_by_region", plot, "Band power in each lobe, with a dot for each person.")


def _add_courses(page: Page, markers: pd.DataFrame, visits: pd.DataFrame, names: list[str]) -> None:
    plot, grid = drawing.panels(len(names), 5, (2.0, 2.1))
    for axes, name in zip(grid, names, strict=True):
        for group, its_visits in visits.groupby("group"):
            histories = [ids for _, ids in its_visits.groupby("person").id]
            # One line for the group, which a NaN breaks between people.
            numbers = np.concatenate([[*range(1, len(ids) + 1), np.nan] for ids in histories])
            course = np.concatenate([[*markers[name][ids], np.nan] for ids in histories])
            colour = page.colour(group)
            axes.plot(numbers, course, "o-", label=group, color=colour, lw=0.7, ms=2.5, alpha=0.7)
        axes.set_xlabel("Visit")
        axes.locator_params("x", integer=True, nbins=5)
        _scaled(axes, name)
    plot.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    caption = "Each line is one person with several visits, coloured by their first diagnosis."
    page.figure("markers_over_visits", plot, caption)


def _add_changes(
    page: Page, markers: pd.DataFrame, visits: pd.DataFrame, confounders: Sequence[str]
) -> None:
    for group, its_visits in visits.groupby("group"):
        if problem := changes.as_states(its_visits).known.recording_warning():
            cause = problem.cause.replace("The groups", f"The first and last visits of {group}")
            page.text(f"{cause} A change that this may explain is left out.", "warning")
    found = changes.mean_changes(markers, visits)
    shown: dict[str, dict[str, str]] = {}
    for change in found.itertuples():
        marker = marker_of(change.marker)
        title = f"log10 of {marker.title}" if marker.is_skewed else marker.title
        shown.setdefault(title, {"marker": title})[change.group] = _change(change)
    caption = (
        "The mean change from a person's first visit to their last, with a 95% interval that is "
        "not corrected for the number of markers."
    )
    page.table("marker_changes", found.to_dict("records"), caption, list(shown.values()))
    tests, last = changes.change_tests(markers, visits, confounders)
    if len(tests):
        what = f"How the groups' changes differ, from the first visit up to visit {last}"
        _add_differences(page, "marker_change", tests, list(markers), what)
    elif (visits.groupby("group").person.nunique() >= FEWEST).sum() > 1:
        page.text(
            "The groups' changes cannot be compared. The site, the time between the visits or "
            "another confounder sets the groups wholly apart."
        )


def _change(change: Any) -> str:
    if change.confounded_by:
        return f"confounded with {change.confounded_by}"
    interval = f" [{change.low:z.2g}, {change.high:z.2g}]" if np.isfinite(change.low) else ""
    return f"{change.mean_change:z.2g}{interval}, n = {change.people}"
