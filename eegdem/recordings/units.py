"""Understand a unit of voltage in any usual spelling."""

import re

PLAUSIBLE_MICROVOLTS = (0.5, 1000.0)  # the SD of a typical EEG channel

# µ as such, as Greek mu, and as UTF-8, Shift JIS, GBK, DOS and Mac bytes shown as Latin-1.
_MICRO = "u|\xb5|\u03bc|\xc2\xb5|\xce\xbc|\x83\xca|\xa6\xcc|\xe6|\ufffd|micro|mikro|mc|mk|mu"
_PREFIXES = ((_MICRO, 1.0), ("m|milli", 1e3), ("n|nano", 1e-3), ("", 1e6))
_CYRILLIC = {"мкв": 1.0, "мв": 1e3}
_BLANK = re.compile(r"|n/?a|none|unknown|\?+|-+", re.IGNORECASE)


def microvolts_in(unit: str) -> float | None:
    """How many µV one `unit` is. None if it is blank or no voltage."""
    text = re.sub(r"[\s\0_.\-\[\]()]", "", unit)
    for prefix, factor in _PREFIXES:
        if re.fullmatch(f"({prefix})(v|volts?)", text, re.IGNORECASE):
            return factor
    spellings = (
        text.encode("latin1", "ignore").decode(encoding, "replace")
        for encoding in ("utf8", "cp1251")
    )
    return next(
        (_CYRILLIC[word.lower()] for word in (text, *spellings) if word.lower() in _CYRILLIC), None
    )


def unit_name(microvolts: float) -> str:
    return {1e-3: "nV", 1.0: "µV", 1e3: "mV", 1e6: "V"}[microvolts]


def is_blank(unit: str) -> bool:
    return bool(_BLANK.fullmatch(unit.strip(" \0")))
