"""The page of `inspect --report`: every recording's quality, with the doubtful ones first."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import eegdem
from eegdem.errors import listing
from eegdem.planning.inspection import InspectedRecording, Inspection
from eegdem.preprocessing.examination import Excerpt
from eegdem.preprocessing.timeline import KEPT
from eegdem.recordings.quality.measurements import SPECTRUM_STEP_HZ
from eegdem.reporting import drawing, html, sketches
from eegdem.reporting.page import COLOURS, Page, Shape
from eegdem.reporting.page_files import without_folders
from eegdem.reporting.sections.descriptors import add_descriptors

_LONGEST_REASON = 220
_TOP_HZ = 45
_UNUSABLE, _DOUBTFUL, _FINE = "unusable", "doubtful", "fine"
_TRACE_LEFT, _TRACE_RIGHT, _TRACE_HEIGHT = 36, 960, 40  # pixels
_GRID, _INK = "#e3e7ec", "#505b6b"


def inspection_page(found: Inspection, data: Path, job: str) -> bytes:
    page = Page(found.simulated, sorted(found.groups))
    by_file = {recording.file: recording for recording in found.recordings}
    reasons = {file: [reason] for file, reason in found.unreadable.items()}
    states = dict.fromkeys(found.unreadable, _UNUSABLE)
    for file, examined in found.details.items():
        reasons[file] = [str(problem) for problem in examined.problems]
        reasons[file] += [doubt.problem.cause for doubt in examined.doubts]
        if examined.problems:
            states[file] = _UNUSABLE
        else:
            states[file] = _DOUBTFUL if examined.doubts else _FINE
    files = sorted(reasons, key=lambda file: (states[file] != _UNUSABLE, -len(reasons[file])))
    names = {file: _name(Path(file).absolute(), data) for file in files}
    anchors = {file: f"recording-{number}" for number, file in enumerate(files)}

    page.section("All recordings")
    page.text(_summary(Counter(states.values()), len(found.problems)), "answer")
    owners = {one.file: subject for subject in found.subjects for one in subject.recordings}
    rows = []
    for file in files:
        row: dict[str, Any] = {"file": names[file]}
        if owners:
            subject = owners.get(file)
            row |= {"subject": subject and subject.id, "group": subject and subject.group}
        row |= {
            "state": states[file],
            "reason": _shortened(" ".join(map(_sentence, reasons[file]))),
        }
        if file in by_file:
            row |= _figures(found, by_file[file])
        rows.append(row)
    caption = "A column's title sorts by it, and a file's name leads to its details."
    page.sortable_table(rows, caption, list(anchors.values()))

    page.section("Problems and notes")
    if kinds := _by_kind(found, names):
        page.facts(kinds)
    for problem in found.problems:
        page.text(problem, "warning")
    for note in found.notes:
        page.text(note)
    with drawing.style():
        _add_groups(page, found)
    page.section("Each recording")
    for file in files:
        page.heading(names[file], anchors[file])
        if file in by_file:
            _add_recording(page, found, by_file[file], names[file])
        else:
            page.text(f"{names[file]}: {found.unreadable[file]}", "warning")
    subtitle = f"As the job {job} would use them. eegdem {eegdem.__version__}, for research."
    rewrite = without_folders(str(Path(file).absolute()) for file in files)
    title = f"Quality of the recordings in {data.name}"
    return html.render(page.blocks, title, subtitle, found.simulated, rewrite)


def _summary(states: Counter[str], problems: int) -> str:
    """The count of each state, and a word if `inspect` fails although every recording is usable."""
    text = (
        f"Of {states.total()} recordings, {states[_UNUSABLE]} cannot be used as they are, "
        f"{states[_DOUBTFUL]} are doubtful, and {states[_FINE]} raise no doubt."
    )
    if problems and not states[_UNUSABLE]:
        text += " A run would stop all the same, for a problem of the cohort or the job: see below."
    return text


def _by_kind(found: Inspection, names: Mapping[str, str]) -> list[tuple[str, str]]:
    """A row for each kind of doubt or remark, with the recordings that have it. Doubts lead."""
    files: dict[str, list[str]] = {}
    for file, examined in found.details.items():
        for doubt in examined.doubts:
            files.setdefault(f"Doubt: {doubt.problem.kind}", []).append(names[file])
    for file, examined in found.details.items():
        for kind in dict.fromkeys(remark.kind for remark in examined.remarks if remark.kind):
            files.setdefault(f"Remark: {kind}", []).append(names[file])
    return [(f"{kind} ({len(named)})", listing(named, 40)) for kind, named in files.items()]


def _name(file: Path, data: Path) -> str:
    """A BIDS file's name says all that its folders do."""
    is_below = data in file.parents and not file.name.startswith("sub-")
    return file.relative_to(data).as_posix() if is_below else file.name


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_REASON else f"{text[: _LONGEST_REASON - 1]}…"


def _figures(found: Inspection, recording: InspectedRecording) -> dict[str, Any]:
    periods = found.details[recording.file].timeline
    kept = sum(period.stop - period.start for period in periods if period.kind == KEPT)
    return {
        "rate (Hz)": f"{recording.sfreq:g}",
        "duration (s)": round(recording.duration_s),
        "kept (%)": round(100 * kept / recording.duration_s),
        "epochs": recording.usable_epochs,
        "SD (µV)": recording.amplitude_uv,
        "bad channels": len(recording.bad_channels),
        "muscle (dB)": recording.descriptors["muscle_db"],
        "blinks a minute": recording.descriptors["blinks_per_minute"],
    }


def _add_groups(page: Page, found: Inspection) -> None:
    groups: dict[str, list[InspectedRecording]] = {}
    for subject in found.subjects:
        groups.setdefault(subject.group, []).extend(subject.recordings)
    if len(found.recordings) < 2:
        return
    page.section("The groups side by side" if len(groups) > 1 else "How they were recorded")
    groups = {name: members for name, members in groups.items() if members}
    groups = groups or {"all": found.recordings}
    plot, (axes,) = drawing.panels(1, size=(7, 3))
    hertz = np.arange(0, _TOP_HZ, SPECTRUM_STEP_HZ)
    for name, members in groups.items():
        known = (found.details[one.file].facts.measurements.get("spectrum_db") for one in members)
        if spectra := [(one + one[-1:] * len(hertz))[: len(hertz)] for one in known if one]:
            low, median, high = np.percentile(spectra, [25, 50, 75], axis=0)
            axes.fill_between(hertz, low, high, color=page.colour(name), alpha=0.15, lw=0)
            axes.plot(hertz, median, color=page.colour(name), label=f"{name} ({len(spectra)})")
    if axes.lines:
        axes.set(xlabel="Frequency (Hz)", ylabel="Density (dB re 1 µV²/Hz)", xlim=(0, _TOP_HZ))
        axes.legend()
        page.figure("spectra", plot, "The median spectrum of each group, and its middle half.")
    add_descriptors(page, {n: [one.descriptors for one in group] for n, group in groups.items()})


def _add_recording(page: Page, found: Inspection, recording: InspectedRecording, name: str) -> None:
    """Each warning names the file, because a page shows the same warning only once."""
    details = found.details[recording.file]
    for problem in details.problems:
        page.text(f"{name}: {problem}", "warning")
    for doubt in details.doubts:
        page.text(f"{name}: {doubt.problem}", "warning")
        _add_excerpt(page, doubt.excerpt)
    remarks = [f"{channel} is {why}." for channel, why in recording.bad_channels.items()]
    remarks += [_sentence(str(remark)) for remark in details.remarks]
    if counts := [f"{text} ({count})" for text, count in recording.annotations.items()]:
        remarks.append(f"Annotations: {listing(counts, 20)}.")
    if remarks:
        page.text(" ".join(remarks))
    sketches.add_spectrum(page, details.facts)
    sketches.add_channels(page, details.facts, found.channels, recording.bad_channels)
    sketches.add_timeline(page, details.facts, details.timeline)


def _add_excerpt(page: Page, excerpt: Excerpt) -> None:
    """Draw the traces one under another, on one scale that holds the largest of them."""
    if not excerpt.data.size:
        return
    traces = excerpt.data - np.median(excerpt.data, axis=1, keepdims=True)
    microvolts = float(f"{max(1.5 * np.abs(traces).max(), 1e-6):.1g}")  # between two traces
    seconds = traces.shape[1] / excerpt.sfreq
    height = _TRACE_HEIGHT * (len(traces) + 1)
    xs = np.linspace(_TRACE_LEFT, _TRACE_RIGHT, traces.shape[1], endpoint=False)
    shapes: list[Shape] = []
    for second in range(math.ceil(excerpt.start), math.ceil(excerpt.start + seconds)):
        x = np.interp(second - excerpt.start, (0, seconds), (_TRACE_LEFT, _TRACE_RIGHT))
        shapes.append(_polyline([x, x], [0, height], _GRID))
        shapes.append(_label(x, height + 12, f"{second} s", "middle"))
    for row, (name, trace) in enumerate(zip(excerpt.channels, traces, strict=True)):
        middle = (row + 1) * _TRACE_HEIGHT
        shapes.append(_label(_TRACE_LEFT - 6, middle + 3, name, "end"))
        shapes.append(_polyline(xs, middle - trace / microvolts * _TRACE_HEIGHT, COLOURS[0]))
    bar = _TRACE_RIGHT + 10
    shapes.append(_polyline([bar, bar], [height - _TRACE_HEIGHT, height], _INK))
    shapes.append(_label(bar + 5, height - _TRACE_HEIGHT / 2, f"{microvolts:g} µV", "start"))
    page.sketch((_TRACE_RIGHT + 80, height + 16), shapes, "The signal, as it was recorded")


def _polyline(xs: Iterable[float], ys: Iterable[float], colour: str) -> Shape:
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    return "polyline", {"points": points, "fill": "none", "stroke": colour}, ""


def _label(x: float, y: float, text: str, anchor: str) -> Shape:
    return "text", {"x": f"{x:.0f}", "y": f"{y:.0f}", "text-anchor": anchor, "fill": _INK}, text


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
