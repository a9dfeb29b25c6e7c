"""Group spectra, band power and scalp maps."""

import numpy as np

from eegdem.features.feature import Bands
from eegdem.inference.analyses.results import Spectra
from eegdem.recordings.positions import flat_positions
from eegdem.report.computed.analyses import stored
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, p_value
from eegdem.report.drawn.results.confounding import warn_of_group_tests

_SHOWN_HZ = (0.5, 30)
_MOST_NAMES = 32
_BAND_POWER = "Band power here is the mean over a band's bins, each in % of the total power."


def add_spectra(page: Page, results: JobResults) -> None:
    page.section("Spectra")
    warn_of_group_tests(page, results, ("spectra",))
    rows, shown = [], dict[str, dict[str, str]]()
    job = results.manifest.job
    for task, found in stored(results, Spectra):
        input = job.analyses["spectra"]
        result = _with_whole_range(found, job.features.bands_of(input.measures[0]) if input else {})
        _add_curves(page, task, result)
        _add_band_power(page, task, result)
        _add_scalp_maps(page, task, result)
        for test in result.tests:
            rows.append({"task": task} | test.model_dump())
            text = f"{test.effect_measure[-1]} = {test.effect_size:z.2f} (p: {p_value(test.p)})"
            row = shown.setdefault(test.band, {"band": test.band})
            row[f"{test.first} against {test.second}"] = text
    caption = (
        f"{_BAND_POWER} It is compared between groups, with one value for each subject, and not "
        "corrected for the number of bands. Cohen's d goes with a t-test, and the rank-biserial r "
        "with Mann–Whitney's. A positive effect means that the first group is higher."
    )
    page.table("band_power_effects", list(shown.values()), caption)
    page.table("band_power_tests", rows, "The tests in full:", shown=[])


def _with_whole_range(result: Spectra, bands: Bands) -> Spectra:
    """Call the span of many bands by its frequencies. It is stored under its outer bands' names."""
    if len(bands) < 3:
        return result
    edges = np.ravel(list(bands.values()))
    whole = f"whole range, {edges.min():g}–{edges.max():g} Hz"
    names = {name: name if name in bands else whole for name in result.band_power}
    return result.model_copy(
        update={
            "band_power": {names[name]: power for name, power in result.band_power.items()},
            "tests": [test.model_copy(update={"band": names[test.band]}) for test in result.tests],
        }
    )


def _add_curves(page: Page, task: str, result: Spectra) -> None:
    frequencies, channels = np.array(result.axes["frequency"]), result.axes["channel"]
    shown = (frequencies >= _SHOWN_HZ[0]) & (frequencies <= _SHOWN_HZ[1])
    hertz, means = frequencies[shown], {n: 100 * g.mean[:, shown] for n, g in result.groups.items()}
    plot, (curves, *maps) = drawing.panels(1 + len(means), columns=4, size=(3.1, 3.0))
    scale = {"vmin": 0, "vmax": np.percentile(list(means.values()), 95)}
    for axes, (name, mean) in zip(maps, means.items(), strict=True):
        line, error = mean.mean(axis=0), 100 * result.groups[name].sem[shown]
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


def _add_band_power(page: Page, task: str, result: Spectra) -> None:
    columns = 3 if len(result.band_power) < 7 else 5
    plot, grid = drawing.panels(len(result.band_power), columns, (2.9 - 0.14 * columns, 2.2))
    for index, (band, groups) in enumerate(result.band_power.items()):
        axes, label = grid[index], "" if index % columns else "Mean over bins\n(% of total power)"
        drawing.draw_groups(
            page, axes, {name: 100 * power for name, power in groups.items()}, label
        )
        p, *others = (test.p for test in result.tests if test.band == band)
        axes.set(
            title=drawing.wrapped(band, 22) if others else f"{band} (p: {p_value(p)})", xlabel=""
        )
        axes.locator_params("y", nbins=4)
    page.figure(
        f"band_power_{task}",
        plot,
        f"{task}: each subject's band power, with group medians. {_BAND_POWER}",
    )


def _add_scalp_maps(page: Page, task: str, result: Spectra) -> None:
    if (positions := flat_positions(result.axes["channel"])) is None:
        return
    groups = {name: group.scalp for name, group in result.groups.items()}
    bands = list(next(iter(groups.values())))
    columns = len(groups) * (2 if len(bands) > 1 and len(groups) < 4 else 1)
    plot, grid = drawing.panels(len(bands) * len(groups), columns, (11 / max(5, columns), 1.8))
    for index, band in enumerate(bands):
        row = grid[index * len(groups) :][: len(groups)]
        values = 100 * np.array([scalp[band] for scalp in groups.values()])
        for axes, name, power in zip(row, groups, values, strict=True):
            image = drawing.draw_scalp(axes, positions, power, vmin=values.min(), vmax=values.max())
            axes.set_title(f"{name}: {band}")
        plot.colorbar(image, ax=row, shrink=0.8, aspect=14).ax.locator_params(nbins=3)
    caption = f"{task}: band power over the scalp, nose up. {_BAND_POWER}"
    page.figure(f"scalp_{task}", plot, caption)
