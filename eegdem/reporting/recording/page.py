"""Write one recording's call, with what drove it, as a single HTML file."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import eegdem
from eegdem.analyses import norms
from eegdem.analyses.norms import Comparison
from eegdem.errors import listing
from eegdem.evaluation.statistics import ALPHA
from eegdem.features.peak import posterior_rows
from eegdem.prediction.controls import Controls
from eegdem.prediction.scoring import UNCLEAR, Prediction, Scored, Scorer
from eegdem.prediction.screening import Screened
from eegdem.prediction.spectrum import BANDS, Summary, contributions, excess_by_band, summary_of
from eegdem.recordings.positions import flat_positions
from eegdem.reporting import drawing, html
from eegdem.reporting.page import Page
from eegdem.reporting.recording import figures
from eegdem.store import atomic
from eegdem.store.model_card import ModelCard

_NOTABLE = 0.1  # in log odds


def write_page(
    file: Path, scorer: Scorer, scored: Scored, result: Prediction, controls: Controls | None
) -> None:
    card, summary = scorer.predictor.card, summary_of(scored.signal.epochs)
    page, years = Page(groups=card.classes), scorer.age_of(scored.file)
    with drawing.style():
        _call(page, result, card)
        if controls:
            _among_controls(page, result, card, controls)
        if comparison := scorer.against_norms(scored):
            _against_norms(page, comparison, result, card)
        _spectrum(page, scorer, scored, summary)
        _score(page, result, card, years)
        _maps(page, summary, card)
    page.section("Data quality")
    page.facts(_quality(scored.signal, card))
    age = "" if years is None else f", age {years:g}"
    subtitle = f"{result.file}{age}. Model: {result.model}. eegdem {eegdem.__version__}."
    atomic.write_bytes(file, html.page_bytes(page, Path(result.file).name, subtitle))


def _call(page: Page, result: Prediction, card: ModelCard) -> None:
    if result.call == UNCLEAR:
        said = "Unclear. The model makes no call on this recording."
    elif result.control_p is None:
        said = f"Call: {result.call}. This EEG resembles those of the model's {result.call} group."
    elif result.control_p <= ALPHA:
        said = (
            f"Call: {result.call}. This EEG stands out from the local controls in that direction."
        )
    else:
        said = f"Call: {result.call}. This EEG does not stand out from the local controls."
    page.text(" ".join([said, *result.reasons]), "answer")
    ill = " or ".join(card.classes[:-1])
    page.text(
        f"{result.notice} No figure here is this person's chance of having {ill}, and no call "
        "rules a disease in or out.",
        "notice",
    )
    for warning in result.warnings:
        page.text(warning, "warning")


def _among_controls(page: Page, result: Prediction, card: ModelCard, controls: Controls) -> None:
    count, p = len(controls.members), result.control_p or 1
    page.section("Among the local controls")
    page.text(
        f"Of the {count} controls, {round(p * (count + 1)) - 1} look at least as ill to the model, "
        f"so control_p is {p:.2g}. A disease is named only at {ALPHA} or less. A healthy person "
        "who is recorded as the controls were then stands out at most one time in twenty. "
        "This limits false alarms. It does not promise to find the disease: many patients do not "
        "stand out."
    )
    caption = "Each dot is one control. Further to the right looks more ill to the model."
    _figure(page, figures.draw_controls(page, result, controls), caption, card)


def _against_norms(page: Page, comparison: Comparison, result: Prediction, card: ModelCard) -> None:
    page.section("Against the norms for this age")
    if (slowing := result.slowing_z) is not None:
        how = "above" if slowing > norms.THRESHOLDS[0] else "not above"
        page.text(
            f"The slowing score is {slowing:z.2f}. That is {how} 1, which few healthy people pass.",
            "answer",
        )
    page.text(f"{norms.WHAT_SLOWING_IS} The norms are those of the {norms.CREDIT}.")
    caption = (
        "Z-scores of power, seen from above with the nose up. Red is more than is usual at this "
        "age, and blue is less. A healthy person often passes ±2 somewhere."
    )
    _figure(page, figures.draw_z_maps(comparison), caption, card)
    caption = (
        "The spectrum beside the norm for this age. The shading is ±1 and ±2 SD. The recording's "
        "overall size is removed, so only the shape counts."
    )
    _figure(page, figures.draw_norm_spectrum(comparison), caption, card)


def _spectrum(page: Page, scorer: Scorer, scored: Scored, summary: Summary) -> None:
    card, leader = scorer.predictor.card, int(scored.probabilities.argmax())
    excess = excess_by_band(card, summary)
    by_class = contributions(scorer.predictor, scored.signal.epochs, excess)
    pushes = {band: float(odds[leader]) for band, odds in by_class.items()}
    toward = card.classes[leader]
    away = card.classes[1 - leader] if len(card.classes) == 2 else "the other classes"
    page.section("What drove the score")
    if not pushes:
        page.text(
            "This model's card holds no ranges of its training groups, so the recording is shown "
            "alone. They come with a model that is trained on the recordings of at least three "
            "people in a group.",
            "warning",
        )
    elif abs(pushes[band := max(pushes, key=lambda band: abs(pushes[band]))]) >= _NOTABLE:
        page.text(
            f"{'High' if excess[band] > 0 else 'Low'} power at {band[0]}–{band[1]} Hz moved the "
            f"score most, towards {toward if pushes[band] > 0 else away}."
        )
    else:
        page.text("No band's power moved the score much. The model reads other things too.")
    posterior = listing((card.channels[row] for row in posterior_rows(card.channels)), 8)
    caption = f"The spectrum over {posterior}, under the average reference."
    if pushes:
        caption += (
            " A group's shading holds about 90% of its whole recordings, and a short recording "
            "strays further. Each bar is how far the score would move back if that band alone lay "
            "midway between the groups. How power is spread over the head can move the score too, "
            "and has no bar."
        )
    _figure(page, figures.draw_spectrum(page, summary, card, pushes, toward, away), caption, card)
    caption = "The peak is where the spectrum stands highest over its background, from 4 to 14 Hz."
    page.table("measures", _measures(summary, card), caption)


def _score(page: Page, result: Prediction, card: ModelCard, age: float | None) -> None:
    leader = max(result.probabilities, key=result.probabilities.__getitem__)
    low, high = result.intervals[leader]
    page.section("The score and the model")
    page.text(
        f"The model gives {leader} {result.probabilities[leader]:.0%} (95% interval {low:.0%} to "
        f"{high:.0%}). That says which training group the EEG resembles, as if all groups were "
        "equally common and nobody had anything else. Neither holds in any clinic."
    )
    hospitals = "and a simulated" if card.shifts else "but no"
    caption = (
        "A bar is a 95% interval. It covers the recording's length, the size of the training "
        f"groups, {hospitals} difference between hospitals."
    )
    _figure(page, figures.draw_score(page, result), caption, card)
    if age is None:
        page.text(f"{result.intended_for} No age was given, so none was checked.")
    else:
        page.text(result.intended_for)
    page.text(result.performance)


def _maps(page: Page, summary: Summary, card: ModelCard) -> None:
    page.section("Band power")
    if len(card.channels) <= 3 or (positions := flat_positions(card.channels)) is None:
        page.text("No maps are shown: they need four or more channels with standard positions.")
        return
    caption = "Each band's share of a channel's power, seen from above with the nose up."
    if card.ranges:
        caption += (
            " On a group's map, a triangle marks each channel at which this recording lies above "
            "(▲) or below (▼) that group's range. One channel in ten does so by chance."
        )
    caption += (
        " Eye movements add delta, muscle adds beta, and a high-pass filter takes delta away."
    )
    _figure(page, figures.draw_maps(summary, card, positions), caption, card)


def _figure(page: Page, figure: Figure, caption: str, card: ModelCard) -> None:
    note = "Research, not diagnosis."
    if card.simulated:
        note = f"Model of simulated data. {note}"
    figure.supxlabel(note, x=0.995, ha="right", fontsize=7, color="0.35")
    page.figure("", figure, caption)


def _measures(summary: Summary, card: ModelCard) -> list[dict[str, str]]:
    named = [("Peak frequency (Hz)", "peak", 0)]
    named += [(f"{name.capitalize()} (% of 1–30 Hz)", "bands", i) for i, name in enumerate(BANDS)]
    rows = []
    for title, part, index in named:
        value = summary[part][index]
        row = {"Measure": title, "This recording": _shown(value, part)}
        for name, group in figures.ranges_of(card, part).items():
            low, high = group.low[index], group.high[index]
            text = f"{_shown(low, part)} to {_shown(high, part)}"
            if value > high:
                text += " (this is above)"
            elif value < low:
                text += " (this is below)"
            row[f"Range of {name}"] = text
        rows.append(row)
    return rows


def _shown(value: float, part: str) -> str:
    if np.isnan(value):
        return "no peak"
    return f"{value if part == 'peak' else min(100, 100 * 10**value):.1f}"


def _quality(signal: Screened, card: ModelCard) -> list[tuple[str, str]]:
    facts, epochs = signal.facts, signal.epochs
    quality = signal.features.attrs["quality"][0]
    suspects = [f"{name} ({why})" for name, why in quality["suspect"].items()]
    rows = [
        ("Recorded", f"{facts.duration:.0f} s at {facts.sfreq:g} Hz, {len(facts.labels)} channels"),
        (
            "Used",
            f"{epochs.seconds:.0f} s in {len(epochs.data)} epochs, {len(card.channels)} channels",
        ),
        ("Breaks in the signal", str(quality["boundaries"])),
        ("Interpolated channels", listing(quality["interpolated"], 30) or "none"),
        ("Suspect channels", listing(suspects, 30) or "none"),
    ]
    if rejected := quality.get("epochs_rejected"):
        rows.append(("Epochs left out for their amplitude", str(rejected)))
    if (blinks := signal.descriptors["blinks_per_minute"]) is not None:
        rows.append(("Blinks a minute", f"{blinks:g}"))
    for name, value in quality["traits"].items():
        known = card.traits.get(name)
        theirs = f" (training data: {known[0]:.3g} to {known[1]:.3g})" if known else ""
        rows.append((name[0].upper() + name[1:], f"{value:.3g}{theirs}"))
    return rows
