"""A set of connections, as a matrix or over the head."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from eegdem.reporting import drawing

MOST_PLANES = 6


def draw_edges(axes: Axes, edges: np.ndarray, channels: Sequence[str], **colours: Any) -> Any:
    """Only the outer panels of a grid name the channels, since text is most of the cost."""
    matrix, place = drawing.square(edges, len(channels)), axes.get_subplotspec()
    if place is None or place.is_first_col() or place.is_last_row():
        return drawing.draw_matrix(axes, matrix, channels, **colours)
    axes.set(xticks=[], yticks=[])
    return axes.imshow(matrix, **colours)


def draw_links(
    axes: Axes, positions: np.ndarray, channels: Sequence[str], edges: np.ndarray, **style: Any
) -> None:
    """Join the pairs of electrodes with these indices on the edge axis."""
    ends = np.column_stack(np.triu_indices(len(positions), 1))[edges]
    axes.add_collection(LineCollection(list(positions[ends]), **style))
    drawing.draw_head(axes, positions, channels)
