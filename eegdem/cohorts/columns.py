"""Tell which column of a table holds the person, visit, file, diagnosis, age and sex."""

import re
import unicodedata
from functools import partial

from eegdem.errors import listing
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import Table, fold_name

# Folded names. Where a table has several of one role, the earliest here is used.
USUAL_NAMES = {
    "id": (
        *("participantid", "participant", "subjectid", "subject", "patientid", "patient", "id"),
        *("personid", "person", "subjid", "subj", "sub", "patid", "ptid", "pid", "rid"),
        *("recordid", "studyid", "caseid", "case", "pseudonym", "proband", "mrn"),
        *("participantcode", "subjectcode", "patientcode", "patientno", "patientnumber"),
        *("subjectno", "subjectnumber", "srcsubjectid"),
    ),
    "visit": (
        *("sessionid", "visit", "visitid", "session", "ses", "timepoint", "wave", "viscode"),
        *("visitno", "visitnr", "visitnum", "visitnumber", "visitname", "visitcode", "visitlabel"),
        *("redcapeventname", "eventname", "visite", "visita"),
    ),
    "file": (
        *("file", "filename", "path", "recording"),
        *("filepath", "eegfile", "eegfilename", "eegpath", "edffile", "datei", "fichier"),
    ),
    "group": (
        *("group", "diagnosis", "dx", "class", "label"),
        *("diag", "diagnose", "diagnostic", "diagnostico", "diagnosi", "clinicaldiagnosis"),
        *("diagnosticgroup", "diagnosisgroup", "dxgroup", "researchgroup"),
    ),
    "age": (
        *("age", "ageateeg", "ageeeg", "eegage", "ageatrecording", "ageatvisit", "ageatsession"),
        *("ageatscan", "ageatexam", "ageattest", "ageatassessment", "ageyears", "ageinyears"),
        *("ageyrs", "agey", "patientage", "subjectage", "alter", "edad", "eta", "leeftijd"),
        *("idade", "ageatbaseline", "baselineage"),
    ),
    "sex": (
        *("sex", "gender", "sexatbirth", "biologicalsex", "patientsex", "ptgender"),
        *("geschlecht", "sexe", "sexo", "sesso", "geslacht"),
    ),
}
_QUALIFIERS = (
    "(clin(ical)?|primary|main|haupt|final|consensus|current|baseline|bl|research|patient"
    "|cognitive|dementia|group|class|category|code|label|name|status|[0-9])*"
)
_DIAGNOSIS_COLUMN = re.compile(f"{_QUALIFIERS}(dx|diag|diagnos(is?|es?|tico?)){_QUALIFIERS}")
_PURPOSES = {"id": "person", "group": "diagnosis"}


def match_key(name: str) -> str:
    """Make "sub-007", "SUB-007", "007" and a spreadsheet's "7" equal."""
    bare = re.sub(r"^sub[-_ ]", "", name.casefold())
    number = re.fullmatch(r"0*(\d+)(\.0+)?", bare)
    return number[1] if number else bare


def visit_key(label: str) -> str:
    """Make "ses-02", "V2", "visit 2" and "2" equal, and "follow-up" and "followup"."""
    bare = re.sub(r"^(ses(sion)?|visit)[-_ ]+", "", label.casefold())
    bare = match_key(re.sub(r"^(ses(sion)?|visit|v)(?=\d+$)", "", bare))
    return re.sub(r"[-_ ]", "", bare) or bare


def cell_key(text: str) -> str:
    """As `match_key`. "0.5" and "0.50" are equal too."""
    plain = unicodedata.normalize("NFKC", text).rstrip(".")
    return match_key(re.sub(r"^(-?\d+\.\d+?)0+$", r"\1", plain))


def is_diagnosis(column: str) -> bool:
    """Whether a column's whole name says so, as "final dx" does and "age at diagnosis" does not."""
    return _DIAGNOSIS_COLUMN.fullmatch(fold_name(column)) is not None


def named_column(role: str, settings: DataSettings) -> str | None:
    return getattr(settings, f"{role}_column")


def roles_of(table: Table, settings: DataSettings, notes: list[str]) -> dict[str, str]:
    """Map each role that the table fills to its column, noting the rivals that disagree."""
    roles: dict[str, str] = {}
    named = {fold_name(name) for role in USUAL_NAMES if (name := named_column(role, settings))}
    for role, usual in USUAL_NAMES.items():
        if name := named_column(role, settings):
            found = list(filter(None, [table.column(name)]))
        else:
            found = list(filter(None, (table.column(name) for name in usual if name not in named)))
        if role == "group":
            found = sorted(found, key=partial(_gives_way, table, found))
        if not found:
            continue
        roles[role], *others = found
        if rivals := [column for column in others if _disagrees(table, role, column, found[0])]:
            notes.append(
                f"{table.path}: the column {found[0]!r} gives the {_PURPOSES.get(role, role)}, "
                f"although {listing(map(repr, rivals))} could too, and differs from it. To use "
                f"that, pass {settings.override(f'{role}_column', rivals[0])}."
            )
    return roles


def _distinct(table: Table, column: str) -> set[str]:
    return {cell_key(cell) for cell in table.cells(column) if cell}


def _gives_way(table: Table, candidates: list[str], column: str) -> bool:
    """Converters fill `group` with one word for everyone, beside the lab's own diagnoses."""
    diagnoses = (other for other in candidates if is_diagnosis(other))
    has_better = any(len(_distinct(table, other)) > 1 for other in diagnoses)
    return len(_distinct(table, column)) < 2 and has_better


def _disagrees(table: Table, role: str, rival: str, chosen: str) -> bool:
    if role == "id":  # only fewer people matter, since one person would count as two
        return 1 < len(_distinct(table, rival)) < len(_distinct(table, chosen))
    pairs = zip(table.cells(rival), table.cells(chosen), strict=True)
    return role != "file" and any(one and cell_key(one) != cell_key(other) for one, other in pairs)
