"""The measures that a job's analyses bring with them, so that the job need not list them.

Each function completes a job that is not validated yet. What is malformed is left for validation.
"""

from typing import Any

from eegdem.features.measures import OPEN_SPECTRUM
from eegdem.frozen import as_list
from eegdem.meaning import word_of

MEASURES: dict[str, dict[str, Any]] = {
    "regional_spectrum": {},
    OPEN_SPECTRUM: {"function": "regional_spectrum", "eyes_open": True},
    "pli_theta": {"function": "pli", "bands": {"theta": (4, 8)}},
    "aec_alpha": {"function": "corrected_aec", "bands": {"alpha": (8, 13)}},
}

# These are above 0 for uncoupled channels, by an amount that follows the spectrum.
_UNSIGNED = ("coherence", "imcoh", "ispc", "wpli", "pli", "cross_correlation")
# These average 0 for uncoupled channels, unless their sign is dropped.
_SIGNED = ("pearson", "coherency", "aec", "corrected_aec", "covariance")
_OF_CONNECTIONS = ("connectivity", "individuals", "profiles", "graphs", "links")
_OF_ANY_MEASURE = ("markers", "discriminative", "contrasts")


def with_norms(job: dict[str, Any]) -> dict[str, Any]:
    """The setting `norms` brings an analysis of its own, and the markers, which show its scores."""
    analyses, features = job.get("analyses") or {}, job.get("features")
    if not (isinstance(analyses, dict) and isinstance(features, dict)):
        return job
    if not job.get("norms") or word_of(job["norms"]) == "off":
        return job
    measures = features.get("measures")
    if isinstance(measures, list | tuple):
        measures = dict.fromkeys(map(str, measures))
    if not isinstance(measures, dict):
        return job
    return job | {
        "analyses": {"markers": {}} | analyses | {"norms": {"measures": ["norm_spectrum"]}},
        "features": features | {"measures": measures | {"norm_spectrum": {}}},
    }


def with_marker_measures(job: dict[str, Any]) -> dict[str, Any]:
    analyses, features = job.get("analyses"), job.get("features")
    if not (isinstance(analyses, dict) and isinstance(features, dict)):
        return job
    markers, measures = analyses.get("markers"), features.get("measures")
    if isinstance(measures, list | tuple):
        measures = dict.fromkeys(map(str, measures))
    if not (isinstance(markers, dict) and isinstance(measures, dict)) or "measures" in markers:
        return job
    added = {name: measure for name, measure in MEASURES.items() if name not in measures}
    return job | {
        "analyses": analyses | {"markers": markers | {"measures": list(MEASURES)}},
        "features": features | {"measures": measures | added},
    }


def uncoupled_name(measure: str) -> str:
    return f"uncoupled_{measure}"[:64]


def with_uncoupled_measures(job: dict[str, Any]) -> dict[str, Any]:
    """Give each measure of coupling that an analysis reads a twin, which measures its floor."""
    analyses, features = job.get("analyses"), job.get("features")
    if not (isinstance(analyses, dict) and isinstance(features, dict)):
        return job
    measures = features.get("measures")
    if isinstance(measures, list | tuple):
        measures = dict.fromkeys(map(str, measures))
    if job.get("coupling_floor") == "keep" or not isinstance(measures, dict):
        return job
    twins = {
        uncoupled_name(name): {"function": name} | (measures[name] or {}) | {"uncoupled": True}
        for kind, input in analyses.items()
        if isinstance(input, dict)
        for name in measures_with_floor(measures, input, kind)
    }
    on_demand = dict.fromkeys([*map(str, as_list(features.get("on_demand") or ())), *twins])
    return job | {"features": features | {"measures": measures | twins, "on_demand": [*on_demand]}}


def measures_with_floor(measures: dict[str, Any], input: dict[str, Any], kind: str) -> list[str]:
    """Those of an analysis's measures that are above 0 even for uncoupled channels."""
    if kind not in (*_OF_CONNECTIONS, *_OF_ANY_MEASURE):
        return []
    return [
        name
        for name in map(str, as_list(input.get("measures") or ()))
        if isinstance(measure := measures.get(name, ""), dict | None)
        and _has_floor({"function": name} | (measure or {}), input, kind)
    ]


def _has_floor(measure: dict[str, Any], input: dict[str, Any], kind: str) -> bool:
    function, options = str(measure["function"]), measure.get("options")
    if ":" in function:  # a user's own measure is known to be one of coupling only by its use
        return kind in _OF_CONNECTIONS
    is_magnitude = isinstance(options, dict) and options.get("part") == "magnitude"
    loses_sign = any(input.get(name) for name in ("absolute", "threshold", "proportion", "pool"))
    return function in _UNSIGNED or (function in _SIGNED and (is_magnitude or loses_sign))
