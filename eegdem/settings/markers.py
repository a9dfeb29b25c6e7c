"""The analysis `markers` brings its measures with it, so a job need not list them."""

from typing import Any

MEASURES: dict[str, dict[str, Any]] = {
    "regional_spectrum": {},
    "pli_theta": {"function": "pli", "bands": {"theta": (4, 8)}},
    "aec_alpha": {"function": "corrected_aec", "bands": {"alpha": (8, 13)}},
}


def with_marker_measures(job: dict[str, Any]) -> dict[str, Any]:
    """Complete a job that is not validated yet. What is malformed is left for validation."""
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
