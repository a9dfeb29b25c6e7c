"""One recording's spectrum, channels and time line, as plain shapes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegdem.preprocessing import timeline
from eegdem.recordings.facts import Facts
from eegdem.recordings.quality.measurements import SPECTRUM_STEP_HZ
from eegdem.reporting.page import COLOURS, Page, Shape

_GOOD, _BAD, _GRID, _INK = COLOURS[0], COLOURS[1], "#e3e7ec", "#505b6b"
_FILLS = {
    timeline.KEPT: _GOOD,
    timeline.REJECTED: _BAD,
    timeline.FAULT: COLOURS[3],
    timeline.ANNOTATED: COLOURS[4],
    timeline.UNUSED: "#c9ced6",
}
_PANEL = (520, 160)
_LEFT, _TOP, _BOTTOM = 36, 18, 128
_WIDE = 1040
_DECIBELS = (-30, 30)
_MOST_NAMES, _MOST_REASONS = 40, 8


def add_spectrum(page: Page, facts: Facts) -> None:
    if not (spectrum := facts.measurements.get("spectrum_db")):
        return
    top_hz, right = len(spectrum) * SPECTRUM_STEP_HZ, _PANEL[0] - 20

    def at(hertz: Any, decibels: Any) -> tuple[Any, Any]:
        return (
            np.interp(hertz, (0, top_hz), (_LEFT, right)).round(1),
            np.interp(decibels, _DECIBELS, (_BOTTOM, _TOP)).round(1),
        )

    shapes = [_text(_LEFT, 11, "Spectrum of the median channel (dB re 1 µV²/Hz, by Hz)", "start")]
    for level in range(_DECIBELS[0], _DECIBELS[1] + 1, 20):
        y = at(0, level)[1]
        shapes += [
            _box(_LEFT, y, right - _LEFT, 1, _GRID),
            _text(_LEFT - 4, y + 3, str(level), "end"),
        ]
    for hertz in range(0, int(top_hz) + 1, 10):
        x = at(hertz, 0)[0]
        shapes += [_box(x, _TOP, 1, _BOTTOM - _TOP, _GRID), _text(x, _BOTTOM + 13, str(hertz))]
    for line in facts.measurements["lines"]:
        if line["hertz"] < top_hz:
            x, name = at(line["hertz"], 0)[0], f"a line at {line['hertz']:g} Hz"
            shapes.append(_box(x - 1, _TOP, 2, 10, _BAD, name))
    xs, ys = at(np.arange(len(spectrum)) * SPECTRUM_STEP_HZ, spectrum)
    points = " ".join(f"{x:g},{y:g}" for x, y in zip(xs, ys, strict=True))
    shapes.append(("polyline", {"points": points, "fill": "none", "stroke": _GOOD}, ""))
    page.sketch(_PANEL, shapes, "The spectrum")


def add_channels(page: Page, facts: Facts, channels: Sequence[str], bad: Mapping[str, str]) -> None:
    """A bad channel has another colour, in its bar and its name."""
    known = dict(zip(facts.names, facts.amplitudes, strict=True))
    sizes = {name: known.get(name) or 0.0 for name in channels}
    if not any(sizes.values()):
        return
    top = float(f"{2.5 * np.median([size for size in sizes.values() if size]):.1g}")
    width, every = (_PANEL[0] - _LEFT) / len(sizes), -(-len(sizes) // _MOST_NAMES)
    shapes = [_text(_LEFT, 11, "Typical SD of each channel as recorded (µV)", "start")]
    for level, y in ((0, _BOTTOM), (top, _TOP)):
        shapes += [
            _box(_LEFT, y, _PANEL[0], 1, _GRID),
            _text(_LEFT - 4, y + 3, f"{level:g}", "end"),
        ]
    for index, (name, size) in enumerate(sizes.items()):
        x, height = _LEFT + index * width, min(size / top, 1) * (_BOTTOM - _TOP)
        title = f"{name}: {size:.3g} µV" + (f", {bad[name]}" if name in bad else "")
        fill = _BAD if name in bad else _GOOD
        shapes.append(_box(x, _BOTTOM - height, 0.8 * width, height, fill, title))
        if name in bad or not index % every:
            row = index % 2 if width < 22 else 0  # narrow bars' labels take turns on two rows
            label = _text(x + 0.4 * width, _BOTTOM + 13 + 11 * row, name)
            label[1].update({"fill": _BAD, "font-weight": "bold"} if name in bad else {})
            shapes.append(label)
    page.sketch(_PANEL, shapes, "The size of each channel")


def add_timeline(page: Page, facts: Facts, periods: Sequence[timeline.Period]) -> None:
    """Each reason is named below the bar, with its seconds."""
    if not periods:
        return
    scale, totals = (_WIDE - _LEFT) / facts.duration, dict[tuple[str, str], float]()
    shapes = []
    for start, stop, kind, reason in periods:
        totals[kind, reason] = totals.get((kind, reason), 0) + stop - start
        title = f"{start:.1f} to {stop:.1f} s: {reason}"
        shapes.append(
            _box(_LEFT + start * scale, 3, (stop - start) * scale, 14, _FILLS[kind], title)
        )
    shapes += [_box(_LEFT + at * scale, 0, 1, 20, "#000", "a break") for at in facts.boundaries]
    shapes += [
        _text(_LEFT - 4, 14, "0 s", "end"),
        _text(_WIDE, 32, f"{facts.duration:.0f} s", "end"),
    ]
    ranked = sorted(totals.items(), key=lambda total: -total[1])[:_MOST_REASONS]
    for index, ((kind, reason), seconds) in enumerate(ranked):
        x, y = _LEFT + index % 2 * 480, 32 + index // 2 * 13
        label = f"{seconds:.{int(seconds < 10)}f} s {reason}"[:90]
        shapes += [_box(x, y - 8, 9, 9, _FILLS[kind]), _text(x + 13, y, label, "start")]
    page.sketch((_WIDE, 25 + 13 * -(-len(ranked) // 2)), shapes, "What was kept")


def _box(x: float, y: float, width: float, height: float, fill: str, title: str = "") -> Shape:
    sizes = {"x": x, "y": y, "width": width, "height": height}
    return "rect", {name: f"{size:.1f}" for name, size in sizes.items()} | {"fill": fill}, title


def _text(x: float, y: float, text: str, anchor: str = "middle") -> Shape:
    return "text", {"x": f"{x:.0f}", "y": f"{y:.0f}", "text-anchor": anchor, "fill": _INK}, text
