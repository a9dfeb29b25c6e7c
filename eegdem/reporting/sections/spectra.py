"""Group spectra, band power and scalp maps."""

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from eegdem.analyses.groups import Groups
from eegdem.analyses.spectra import band_power, band_tests, corrected
from eegdem.recordings.positions import flat_positions
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, p_value
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.confounding import groups_by_task, warn_of_group_tests

_SHOWN_HZ = (0.5, 30)
_MOST_NAMES = 32
_BAND_POWER = "Band power here is the mean over a band's bins, each in % of the total power."


def add_spectra(page: Page, results: VariantResults) -> None:
    page.section("Spectra")
    input, summaries = results.job.analyses.get("spectra"), results.summaries("spectra")
    if input is None or summaries is None:
        return
    bands = results.job.features.bands_of(input.measures[0])
    by_task = groups_by_task(results, each_group_once=True)
    if not by_task:
        return
    spectra = {task: groups.select(summaries) for task, groups in by_task.items()}
    power = {task: band_power(spectra[task], bands) for task in by_task}
    each_task = {task: band_tests(power[task], groups) for task, groups in by_task.items()}
    tests = corrected(pd.concat(each_task, names=["task"]).reset_index("task"))
    for task, groups in by_task.items():
        warn_of_group_tests(page, task, groups)
        _add_curves(page, task, spectra[task], groups)
        _add_band_power(page, task, power[task], groups, tests[tests.task == task])
        of_bands = {band: power[task][band] for band in bands}
        _add_scalp_maps(page, task, of_bands, groups, spectra[task])
    shown: dict[str, dict[str, str]] = {}
    for test in tests.itertuples():
        text = (
            f"{test.effect_measure[-1]} = {test.effect_size:z.2f} (p: {p_value(test.p_corrected)})"
        )
        row = shown.setdefault(test.band, {"band": test.band})
        row[f"{test.first} against {test.second}"] = text
    caption = (
        f"{_BAND_POWER} It is compared between groups, with one value for each subject. Each p has "
        f"Holm's correction for all {len(tests)} tests, and allows for confounders. Cohen's d goes "
        "with a t-test, and the rank-biserial r with a test on ranks. A positive effect means that "
        "the first group is higher."
    )
    page.table("band_power_effects", list(shown.values()), caption)
    page.table("band_power_tests", tests.to_dict("records"), "The tests in full:", shown=[])


def _add_curves(page: Page, task: str, spectra: xr.DataArray, groups: Groups) -> None:
    spectra = spectra.sel(frequency=slice(*_SHOWN_HZ))
    hertz, channels = spectra["frequency"].values, spectra["channel"].values.tolist()
    members = groups.split(100 * spectra.values)
    means = {name: values.mean(axis=0) for name, values in members.items()}
    plot, (curves, *maps) = drawing.panels(1 + len(means), columns=4, size=(3.1, 3.0))
    scale = {"vmin": 0, "vmax": np.percentile(list(means.values()), 95)}
    for axes, (name, mean) in zip(maps, means.items(), strict=True):
        line, error = mean.mean(axis=0), scipy.stats.sem(members[name].mean(axis=1))
        curves.plot(hertz, line, lw=1, label=name, color=(colour := page.colour(name)))
        curves.fill_between(hertz, line - error, line + error, color=colour, alpha=0.25, lw=0)
        extent = (hertz[0], hertz[-1], len(channels) - 0.5, -0.5)
        image = axes.imshow(mean, aspect="auto", extent=extent, **scale)
        name_axis(axes, "y", channels, 6, -(-len(channels) // _MOST_NAMES))
        axes.set(title=name, xlabel="Frequency (Hz)")
    label = "Share of power in each bin (%)"
    curves.set(xlabel="Frequency (Hz)", ylabel=label, yscale="log")
    curves.yaxis.set_major_formatter("{x:g}")
    curves.minorticks_off()
    curves.legend()
    plot.colorbar(image, ax=maps, label=label, extend="max")
    page.figure(f"spectra_{task}", plot, f"{task}: group mean spectra ± SEM, and by channel.")


def _add_band_power(
    page: Page, task: str, power: dict[str, np.ndarray], groups: Groups, tests: pd.DataFrame
) -> None:
    columns = 3 if len(power) < 7 else 5
    plot, grid = drawing.panels(len(power), columns, (2.9 - 0.14 * columns, 2.2))
    for index, (band, values) in enumerate(power.items()):
        axes, label = grid[index], "" if index % columns else "Mean over bins\n(% of total power)"
        drawing.draw_groups(page, axes, groups.split(100 * values.mean(axis=1)), label)
        p, *others = tests.p_corrected[tests.band == band]
        axes.set(
            title=drawing.wrapped(band, 22) if others else f"{band} (p: {p_value(p)})", xlabel=""
        )
        axes.locator_params("y", nbins=4)
    page.figure(
        f"band_power_{task}",
        plot,
        f"{task}: each subject's band power, with group medians. {_BAND_POWER}",
    )


def _add_scalp_maps(
    page: Page, task: str, power: dict[str, np.ndarray], groups: Groups, spectra: xr.DataArray
) -> None:
    if (positions := flat_positions(spectra["channel"].values.tolist())) is None:
        return
    count = len(groups.names)
    columns = 2 * count if len(power) > 1 and count < 4 else count
    plot, grid = drawing.panels(len(power) * count, columns, (11 / max(5, columns), 1.8))
    for index, (band, values) in enumerate(power.items()):
        row = grid[index * count :][:count]
        means = np.array([members.mean(axis=0) for members in groups.split(100 * values).values()])
        for axes, name, mean in zip(row, groups.names, means, strict=True):
            image = drawing.draw_scalp(axes, positions, mean, vmin=means.min(), vmax=means.max())
            axes.set_title(f"{name}: {band}")
        plot.colorbar(image, ax=row, shrink=0.8, aspect=14).ax.locator_params(nbins=3)
    caption = f"{task}: band power over the scalp, nose up. {_BAND_POWER}"
    page.figure(f"scalp_{task}", plot, caption)
