"""What a table's codes mean, by the job and by the JSON file beside the table."""

import json
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegdem import limits
from eegdem.cohorts.columns import cell_key
from eegdem.recordings.settings import DEMENTIA_GROUPS, DataSettings
from eegdem.recordings.tables import matching_columns
from eegdem.recordings.text import read_text

# A description gives a known group only if nothing but these words and `FILLERS` are in it.
_DESCRIBED_GROUPS = {
    "CN": r"healthy|controls?|kontroll\w*|gesunde?|normals?|unimpaired|(no|without) dementia|cn|hc",
    "FTD": r"fronto-? ?temporal( dementia| lobar degeneration)?|(bv)?ftl?d|behaviou?ral variant",
    "AD": r"alzheimer('?s)?( disease| dementia| type)*|ad|dementia (due to|of the)",
}
FILLERS = (
    r"patients?|subjects?|participants?|persons?|people|volunteers?|adults?|individuals?|groups?"
    r"|gruppe|with|the|of|diagnos(ed|is)|probable|possible|clinical(ly)?|cognitively|elderly|older"
    r"|age|matched|mild|moderate|to|krankheit|demenz"
)
_CONTROLS = re.compile(
    r"cn|nc|h|hc|hv|hs|nl|cu|c(on)?tr?l|ctr|con|co|(.* )?controls?( .*)?|healthy( .*)?|normals?"
    r"|(cognitively )?(normal|unimpaired)|non ?demented|kontroll\w*|gesunde?"
)
# Comments, last commas and a fence, as typing or pasting leaves them. Strings stay as they are.
_SLIPS = re.compile(r'("(?:[^"\\]|\\.)*")|(?://|#|```).*|,(?=\s*[}\]])')


@dataclass(frozen=True)
class Codebook:
    """The descriptions of columns in participants.json and its like."""

    columns: dict[str, tuple[Path, dict[str, Any]]] = field(default_factory=dict)

    def source(self, column: str) -> Path:
        return self._entry(column)[0]

    def unit(self, column: str) -> str:
        return str(self._entry(column)[1].get("Units", ""))

    def meaning(self, column: str, code: str) -> str:
        """What the column's levels say of a code, or nothing."""
        levels = self._entry(column)[1].get("Levels")
        for level, text in levels.items() if isinstance(levels, dict) else ():
            if cell_key(level) == cell_key(code):
                said = text.get("Description") if isinstance(text, dict) else text
                return said.strip() if isinstance(said, str) else ""
        return ""

    def _entry(self, column: str) -> tuple[Path, dict[str, Any]]:
        found = matching_columns(column, self.columns)
        return self.columns[found[0]] if found else (Path(), {})


def read_codebook(files: Iterable[Path], notes: list[str]) -> Codebook:
    """Of two descriptions of one column, the later file's holds."""
    columns: dict[str, tuple[Path, dict[str, Any]]] = {}
    for file in filter(Path.is_file, files):
        described = None
        with suppress(ValueError, RecursionError):
            described = json.loads(_SLIPS.sub(r"\1", read_text(file, limits.TABLE_BYTES)))
        if isinstance(described, dict):
            columns |= {name: (file, it) for name, it in described.items() if isinstance(it, dict)}
        else:
            notes.append(f"{file}: not a JSON object, so what it says of the columns is ignored.")
    return Codebook(columns)


def group_name(spelling: str, groups: dict[str, tuple[str, ...]]) -> str | None:
    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold().replace("’", "'").rstrip(".")

    named = (
        name for name, more in groups.items() if folded(spelling) in map(folded, (name, *more))
    )
    return next(named, None)


def group_of(
    code: str, column: str, codebook: Codebook, settings: DataSettings, notes: list[str]
) -> str:
    """A cell's group: by the job, else by the codebook, else by the built-in spellings."""
    by_job, built_in = group_name(code, settings.groups), group_name(code, DEMENTIA_GROUPS)
    meaning = codebook.meaning(column, code)
    is_code = len(code) == 1 or cell_key(code).isdecimal()
    if not (meaning and is_code) or by_job not in (None, built_in):
        return by_job or code
    group = group_name(meaning, settings.groups) or _described_group(meaning, settings)
    group = group or (meaning if by_job else code)
    if group != (by_job or code):
        instead = f", and not as {by_job}" if by_job else ""
        notes.append(
            f"{codebook.source(column)}: it says that {column} {code} means {meaning!r}, so "
            f"{code} is read as {group}{instead}."
        )
    return group


def is_control(group: str) -> bool:
    """Whether a group's name says that its people are healthy."""
    return _CONTROLS.fullmatch(re.sub(r"[\W_]+", " ", group.casefold()).strip()) is not None


def _described_group(description: str, settings: DataSettings) -> str | None:
    text = description.casefold().replace("’", "'")
    for name, words in _DESCRIBED_GROUPS.items():
        rest, count = re.subn(rf"\b({words})\b", " ", text)
        if count and not re.search(r"\w", re.sub(rf"\b({FILLERS})\b", " ", rest)):
            return group_name(name, settings.groups)
    return None
