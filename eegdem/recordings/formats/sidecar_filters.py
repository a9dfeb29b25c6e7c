"""The filters that a recording has passed, by its BIDS sidecars."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from eegdem.recordings.channels import scalp_name
from eegdem.recordings.tables import fold_name

Filters = dict[str, float]  # as in `Recording.filters`

_LOWEST_LOW_PASS = 10  # Hz; a cut-off that stands alone and is lower is a high-pass
_HERTZ = re.compile(r"(?i)\s*(\d{0,6}[.,]?\d{1,20})\s*(hz)?\s*")
_CUTOFF = re.compile(r"(?i)cut.?off|freq|hz|pass|edge|corner")
_NO_CUTOFF = re.compile(r"(?i)order|roll|slope|transition|width|sampl|ripple|khz|const|\((s|sec)\)")


def with_sidecar_filters(
    header: Mapping[str, float], rows: list[dict[str, str]], fields: Mapping[str, Any]
) -> Filters:
    """The narrowest of the filters that the header, channels.tsv and eeg.json state."""
    stated = [header, _in_channels(rows, header)]
    for field in ("HardwareFilters", "SoftwareFilters"):
        if isinstance(described := fields.get(field), dict):
            stated.append(_in_json(described))
    return _narrowest(stated)


def _in_channels(rows: list[dict[str, str]], header: Mapping[str, float]) -> Filters:
    """What most scalp channels state. Datasets swap the two cut-offs, so the values decide."""
    if not rows:
        return {}
    of_scalp = [row for row in rows if scalp_name(row["name"])]
    of_eeg = [row for row in rows if row.get("type", "").upper() == "EEG"]
    cells = Counter(
        (row.get("lowcutoff"), row.get("highcutoff"), row.get("notch"))
        for row in of_scalp or of_eeg or rows
    )
    low, high, notch = map(_hertz, cells.most_common(1)[0][0])
    # Converters copy a header's time constant in seconds as if it were a frequency.
    if low and math.isclose(1 / (2 * math.pi * low), header.get("high_pass") or 0, rel_tol=0.02):
        low = 0.0
    cutoffs = sorted(hertz for hertz in (low, high) if hertz is not None)
    filters = {"notch": notch} if notch else {}
    if len(cutoffs) == 2 and cutoffs[0] < cutoffs[1]:
        filters |= {"high_pass": cutoffs[0], "low_pass": cutoffs[1]}
    elif len(cutoffs) == 1:
        filters["high_pass" if cutoffs[0] < _LOWEST_LOW_PASS else "low_pass"] = cutoffs[0]
    return filters


def _in_json(described: Mapping[str, Any]) -> Filters:
    """The filters whose name gives their kind, and whose cut-off is a plain number. No prose."""
    stated = []
    for name, parameters in described.items():
        if not isinstance(parameters, dict):
            parameters = {name: parameters}
        cutoffs = {
            key: value
            for key, value in parameters.items()
            if _CUTOFF.search(key) and not _NO_CUTOFF.search(key)
        }
        if "bandpass" in fold_name(name) and len(edges := _numbers(cutoffs.values())) == 2:
            stated.append({"high_pass": min(edges), "low_pass": max(edges)})
            continue
        for kind in ("high_pass", "low_pass"):
            word = fold_name(kind)
            values = [value for key, value in cutoffs.items() if word in fold_name(name + key)]
            if len(edges := _numbers(values)) == 1:
                stated.append({kind: edges[0]})
    filters = _narrowest(stated)
    is_impossible = filters.get("high_pass", 0) >= filters.get("low_pass", math.inf)
    return {} if is_impossible else filters


def _narrowest(stated: Iterable[Mapping[str, float]]) -> Filters:
    """A cut-off of 0 is no filter. Of several notches, the first stays."""
    filters: Filters = {}
    for one in stated:
        for kind, hertz in one.items():
            if not filters.get(kind):
                filters[kind] = hertz
            elif kind == "high_pass":
                filters[kind] = max(filters[kind], hertz)
            elif kind == "low_pass" and hertz:
                filters[kind] = min(filters[kind], hertz)
    return filters


def _numbers(values: Iterable[Any]) -> list[float]:
    items = [item for value in values for item in (value if isinstance(value, list) else [value])]
    return [hertz for item in items if (hertz := _hertz(item)) is not None]


def _hertz(value: Any) -> float | None:
    """A number such as 0.5 or "70 Hz", and None for anything else."""
    found = _HERTZ.fullmatch(str(value))
    return float(found[1].replace(",", ".")) if found else None
