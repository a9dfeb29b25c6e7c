"""Settings that the plan decides from the recordings, once for a whole run.

Each decision becomes a setting of the job, so every group is treated alike, and the plan, an
export and a saved model all record it.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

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


def equal_lengths(
    settings: PreprocessingSettings,
    visits: pd.DataFrame,
    cache: RecordingCache,
    channels: Sequence[str],
) -> Decision:
    """If one group's recordings are far shorter, use only so much of everyone's."""
    visits = visits[visits.cohort != EXTERNAL]
    if settings.first_seconds or settings.middle_seconds or visits.empty:
        return {}, []

    def rest_in_each(files: Sequence[Path]) -> float:
        """In seconds, as `first_seconds` counts it: by the file, and not in whole epochs."""
        each = [seconds_of_rest(facts, channels, settings) for facts in cache.facts_of(files)]
        return math.ceil(statistics.mean(each)) if each else math.nan

    lengths = visits.files.map(rest_in_each)

    def evenness(seconds: float) -> float:
        """Within the least even cohort. A difference between cohorts is one of sites."""
        means = lengths.clip(upper=seconds).groupby([visits.cohort, visits.group]).mean()
        return (means / means.groupby("cohort").transform("max")).min()

    if lengths.isna().all() or evenness(lengths.max()) >= _UNEQUAL:
        return {}, []
    known = Confounders.of_groups(visits)
    candidates = pd.Series(lengths[lengths >= _LEAST_SECONDS].unique()).sort_values(ascending=False)
    seconds = next((float(length) for length in candidates if evenness(length) >= _EQUAL), None)
    if seconds is None or _LENGTH not in known.differences:
        return {}, []
    setting = phrasing.setting("preprocessing.first_seconds", "SECONDS")
    note = (
        f"The groups differ in {known.described(_LENGTH)}, so only the first {seconds:g} s of each "
        f"recording are used. To use more, pass {setting}."
    )
    return {"first_seconds": seconds}, [note]
