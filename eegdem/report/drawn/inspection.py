"""The page of `inspect --report`: every recording's quality, with the doubtful ones first."""

from pathlib import Path
from typing import Any

import numpy as np

import eegdem
from eegdem.errors import listing
from eegdem.planning.inspection import InspectedRecording, Inspection
from eegdem.preprocessing.timeline import KEPT
from eegdem.recordings.quality.measurements import SPECTRUM_STEP_HZ
from eegdem.report.drawn import drawing, html, sketches
from eegdem.report.drawn.groups.descriptors import add_descriptors
from eegdem.report.drawn.page import Page
from eegdem.report.page_files import without_folders

_LONGEST_REASON = 220
_TOP_HZ = 45


def inspection_page(found: Inspection, data: Path, job: str) -> bytes:
    page = Page(found.simulated, sorted(found.groups), saves_files=False)
    by_file = {recording.file: recording for recording in found.recordings}
    reasons = {file: [reason] for file, reason in found.unreadable.items()}
    reasons |= {file: [*one.problems, *found.details[file].doubts] for file, one in by_file.items()}
    unusable = {*found.unreadable, *(file for file, one in by_file.items() if one.problems)}
    files = sorted(reasons, key=lambda file: (file not in unusable, -len(reasons[file])))
    names = {file: _name(Path(file).absolute(), data) for file in files}
    anchors = {file: f"recording-{number}" for number, file in enumerate(files)}
    doubtful = sum(map(bool, reasons.values())) - len(unusable)

    page.section("All recordings")
    page.text(
        f"Of {len(files)} recordings, {len(unusable)} cannot be used as they are, {doubtful} are "
        f"doubtful, and {len(files) - len(unusable) - doubtful} raise no doubt.",
        "answer",
    )
    owners = {one.file: subject for subject in found.subjects for one in subject.recordings}
    rows = []
    for file in files:
        state = "unusable" if file in unusable else "doubtful" if reasons[file] else "fine"
        row: dict[str, Any] = {"file": names[file]}
        if owners:
            subject = owners.get(file)
            row |= {"subject": subject and subject.id, "group": subject and subject.group}
        row |= {"state": state, "reason": _shortened(" ".join(reasons[file]))}
        rows.append(row | (_figures(found, by_file[file]) if file in by_file else {}))
    caption = "A column's title sorts by it, and a file's name leads to its details."
    page.sortable_table(rows, caption, list(anchors.values()))

    page.section("Problems and notes")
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
            _add_recording(page, found, by_file[file])
        else:
            page.text(found.unreadable[file], "warning")
    subtitle = f"As the job {job} would use them. eegdem {eegdem.__version__}, for research."
    rewrite = without_folders(str(Path(file).absolute()) for file in files)
    title = f"Quality of the recordings in {data.name}"
    return html.render(page.blocks, title, subtitle, found.simulated, rewrite)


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


def _add_recording(page: Page, found: Inspection, recording: InspectedRecording) -> None:
    details = found.details[recording.file]
    for text in (*recording.problems, *recording.notes):
        page.text(_sentence(text), "warning")
    remarks = [f"{name} is {why}." for name, why in recording.bad_channels.items()]
    remarks += map(_sentence, details.remarks)
    if counts := [f"{text} ({count})" for text, count in recording.annotations.items()]:
        remarks.append(f"Annotations: {listing(counts, 20)}.")
    if remarks:
        page.text(" ".join(remarks))
    sketches.add_spectrum(page, details.facts)
    sketches.add_channels(page, details.facts, found.channels, recording.bad_channels)
    sketches.add_timeline(page, details.facts, details.timeline)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
