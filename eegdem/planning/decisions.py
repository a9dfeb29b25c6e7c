"""Settings that the plan decides from the recordings, once for a whole run.

Each decision becomes a setting of the job, so every group is treated alike, and the plan, an
export and a saved model all record it.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegdem import phrasing
from eegdem.cohorts.visits import EXTERNAL
from eegdem.inference.confounders import Confounders, Fact, Origin
from eegdem.planning.recording_cache import RecordingCache
from eegdem.preprocessing.cleaning import with_eyes_decided
from eegdem.preprocessing.selection import seconds_of_rest
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.facts import Facts

_LENGTH = Fact(Origin.RECORDING, "length_s")
_UNEQUAL, _EQUAL = 0.75, 0.95  # the shortest group's mean length, as a share of the longest's
_LEAST_SECONDS = 20  # under which equal lengths would cost more than they give

Decision = tuple[dict[str, Any], list[str]]  # settings of preprocessing, and notes


def eye_artefacts(
    settings: PreprocessingSettings,
    recordings: Mapping[str, Sequence[Facts]],
    of_exports: Sequence[PreprocessingSettings],
    channels: Sequence[str],
) -> Decision:
    """Remove them from everyone if any cohort is raw. An export's owner has decided already."""
    if settings.remove_eye_artefacts != "auto":
        return {}, []
    if of_exports:
        return {"remove_eye_artefacts": of_exports[0].remove_eye_artefacts}, []
    each = (with_eyes_decided(settings, facts, channels) for facts in recordings.values())
    is_needed = any(one.remove_eye_artefacts for one in each)
    other = phrasing.setting("preprocessing.remove_eye_artefacts", not is_needed)
    if is_needed:
        note = "The recordings are raw, so eye artefacts are removed from all of them by ICA"
    else:
        note = "Eye artefacts are not removed, since the recordings show few or do not suit ICA"
    return {"remove_eye_artefacts": is_needed}, [f"{note}; {other} changes that."]


def length_of_export(
    settings: PreprocessingSettings, of_export: PreprocessingSettings
) -> dict[str, Any]:
    """Where the job leaves the length open, the cut that the export's owner made is taken over."""
    if "first_seconds" in settings.model_fields_set:
        return {}
    return {"first_seconds": of_export.first_seconds}


def equal_lengths(
    settings: PreprocessingSettings,
    visits: pd.DataFrame,
    cache: RecordingCache,
    channels: Sequence[str],
) -> Decision:
    """If the recordings of one group or of later visits are shorter, cut everyone's alike."""
    visits = visits[visits.cohort != EXTERNAL]
    if settings.first_seconds or settings.middle_seconds or visits.empty:
        return {}, []

    def rest_in_each(files: Sequence[Path]) -> float:
        """In seconds, as `first_seconds` counts it: by the file, and not in whole epochs."""
        each = [seconds_of_rest(facts, channels, settings) for facts in cache.facts_of(files)]
        return math.ceil(statistics.mean(each)) if each else math.nan

    lengths = visits.files.map(rest_in_each)
    followed = visits[visits.duplicated("person", keep=False)]
    is_first = ~followed.duplicated("person")
    comparisons = {
        "groups": visits,
        "visits": followed.assign(group=np.where(is_first, "first visits", "later visits")),
    }
    cuts = []
    for what, compared in comparisons.items():
        known = Confounders.of_groups(compared)
        if seconds := _equal_length(lengths[compared.index], known):
            cuts.append((seconds, f"The {what} differ in {known.described(_LENGTH)}"))
    if not cuts:
        return {}, []
    seconds, cause = min(cuts)
    setting = phrasing.setting("preprocessing.first_seconds", "SECONDS")
    note = (
        f"{cause}, so only the first {seconds:g} s of each recording are used. To use more, pass "
        f"{setting}."
    )
    return {"first_seconds": seconds}, [note]


def _equal_length(lengths: pd.Series, known: Confounders) -> float | None:
    """The longest cut that makes the classes alike, if they need one.

    They do if one is far shorter, or if length parts them so well that no finding could stand.
    """
    cohorts, groups = known.visits.cohort, known.visits.group

    def evenness(seconds: float) -> float:
        """Within the least even cohort. A difference between cohorts is one of sites."""
        means = lengths.clip(upper=seconds).groupby([cohorts, groups]).mean()
        return (means / means.groupby("cohort").transform("max")).min()

    if lengths.isna().all() or (as_they_are := evenness(lengths.max())) >= _EQUAL:
        return None
    if _LENGTH not in known.differences:
        return None
    if as_they_are >= _UNEQUAL and known.can_hold_equal([_LENGTH]):
        return None
    candidates = sorted(set(lengths[lengths >= _LEAST_SECONDS]), reverse=True)
    return next((float(length) for length in candidates if evenness(length) >= _EQUAL), None)
