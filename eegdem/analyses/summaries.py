"""Sum each visit's features up for an analysis, and store the summaries as JSON."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import xarray as xr

from eegdem.analyses import connectivity, features, graphs, markers, norms, spectra
from eegdem.features.inputs import InputSettings
from eegdem.preprocessing.settings import PreprocessingSettings

Summary = Callable[[xr.Dataset, InputSettings, PreprocessingSettings], xr.DataArray]
SUMMARIES: dict[str, Summary] = {
    "spectra": spectra.mean_spectrum,
    "connectivity": connectivity.mean_connections,
    "individuals": connectivity.mean_connections,
    "profiles": connectivity.mean_connections,
    "graphs": graphs.mean_graph_metrics,
    "links": graphs.share_of_links,
    "discriminative": features.mean_features,
    "contrasts": features.mean_features,
    "markers": markers.markers_of,
    "norms": norms.mean_norm_spectrum,
}


def summarise(
    *,
    kind: str,
    ids: Sequence[str],
    each_visit: Iterable[xr.Dataset],
    input: InputSettings,
    floors: Mapping[str, str],
    preprocessing: PreprocessingSettings,
) -> dict[str, Any]:
    """The summaries of these visits, which `joined` reads.

    `floors` names the uncoupled twin of some measures. Its summary is subtracted from theirs.
    """
    summaries = []
    for visit in each_visit:
        summary = SUMMARIES[kind](visit, input, preprocessing)
        if floors:
            in_their_place = {
                name: visit[name].copy(data=visit[twin].values) for name, twin in floors.items()
            }
            only_those = input.model_copy(update={"measures": tuple(floors)})
            floor = SUMMARIES[kind](visit.assign(in_their_place), only_those, preprocessing)
            summary = summary.copy(
                data=(summary - floor.reindex_like(summary, fill_value=0)).values
            )
        summaries.append(summary)
    return xr.concat(summaries, "visit", join="exact").assign_coords(visit=list(ids)).to_dict()


def joined(stored: Iterable[dict[str, Any]]) -> xr.DataArray:
    """Several tasks' summaries as one array, whose first axis is `visit`."""
    return xr.concat([xr.DataArray.from_dict(part) for part in stored], "visit", join="exact")
