"""How each group was recorded, side by side."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from eegdem.errors import listing
from eegdem.recordings.quality.descriptors import DESCRIPTORS, Descriptor, Value
from eegdem.reporting import drawing
from eegdem.reporting.page import Page

Groups = Mapping[str, Sequence[Mapping[str, Value]]]


def add_descriptors(page: Page, groups: Groups) -> None:
    """`groups` holds the descriptors of each member."""
    rows, varied = [], {}
    for name, descriptor in DESCRIPTORS.items():
        columns = {
            group: [member[name] for member in members if member.get(name) is not None]
            for group, members in groups.items()
        }
        if not (values := {value for column in columns.values() for value in column}):
            continue
        title = f"{descriptor.label} ({descriptor.unit})" if descriptor.unit else descriptor.label
        cells = {group: _summary(column, descriptor) for group, column in columns.items()}
        rows.append({"how it was recorded": title} | cells)
        if len(values) > 1 and not any(isinstance(value, str) for value in values):
            varied[title] = columns
    caption = (
        "The median and the range in each group. The length is that of the epochs that are kept. A "
        "filter that no header states counts as 0 Hz, or as half of the rate for a low-pass. A "
        "dash marks what cannot be measured, such as muscle behind a steep low-pass."
    )
    page.table("recording_by_group", rows, caption)
    if varied and len(groups) > 1:
        columns_of_panels = 4 if len(groups) < 5 else 3
        plot, grid = drawing.panels(len(varied), columns_of_panels, (10 / columns_of_panels, 2.0))
        for axes, (title, columns) in zip(grid, varied.items(), strict=True):
            drawing.draw_groups(page, axes, columns, "")
            axes.set(title=drawing.wrapped(title[0].upper() + title[1:], 30), xlabel="")
            axes.locator_params("y", nbins=4)
        caption = "The descriptors that vary, with a dot for each recording and the group's median."
        page.figure("recording_by_group", plot, caption)


def _summary(values: Sequence[Value], descriptor: Descriptor) -> str:
    if any(isinstance(value, str) for value in values):
        counts = Counter(values).most_common()
        return listing((f"{text} ({count})" if counts[1:] else text for text, count in counts), 4)
    if not values:
        return "–"
    low, median, high = (
        f"{round(figure, descriptor.digits):zg}"
        for figure in np.quantile(np.array(values, float), [0, 0.5, 1])
    )
    return median if low == high else f"{median} ({low} to {high})"
