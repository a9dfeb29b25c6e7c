"""Read the filters that a header states as free text, such as "HP:0.5Hz LP:70Hz N:50Hz"."""

import math
import re
from collections import Counter
from collections.abc import Iterable

_NAMES = {
    "high_pass": r"HPF?|LFF?|TC|high[ -]?pass",
    "low_pass": r"LPF?|HFF?|low[ -]?pass",
    "notch": r"NF?|notch",
}
_VALUE = r"\s*[:=]?\s*(\d{0,6}[.,]?\d{1,9})\s*(khz|hz|s)?"


def stated_filters(texts: Iterable[str]) -> dict[str, float]:
    """The filters in Hz that most channels state. `texts` has one entry for each channel.

    >>> stated_filters(["HP:0.5Hz LP:70Hz", "HP:0.5Hz LP:70Hz", "HP:DC"])
    {'high_pass': 0.5, 'low_pass': 70.0}
    """
    usual = Counter(texts).most_common(1)[0][0]
    filters = {}
    for name, spellings in _NAMES.items():
        found = re.search(rf"(?i)(?<![a-z])({spellings}){_VALUE}", usual)
        if found and (value := float(found[2].replace(",", "."))):
            unit = (found[3] or "").lower()
            is_time_constant = unit == "s" or (found[1].upper() == "TC" and not unit)
            hertz = 1000 * value if unit == "khz" else value
            filters[name] = 1 / (2 * math.pi * value) if is_time_constant else hertz
    return filters
