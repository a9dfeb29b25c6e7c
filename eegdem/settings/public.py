"""A job's settings for files that may be handed on."""

from collections.abc import Mapping, Sequence
from typing import Any

from eegdem.settings.job import Job
from eegdem.settings.vary import Varied

# These `data` settings can hold a file's name, a date, or the id of someone outside the study.
PRIVATE = ("table", "pipeline", "files", "session", "entities", "rows", "exclude", "reasons")
_SECTIONS_OF_DATA = ("data", "external", "cohorts")


def public_data(data: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in data.items() if name not in PRIVATE}


def public_settings(job: Job) -> dict[str, Any]:
    """Every setting, but those that say which files and people were chosen."""
    settings = job.model_dump(mode="json", exclude={"first_run", "norms"})
    settings["data"] = public_data(settings["data"])
    settings["external"] = settings["external"] and public_data(settings["external"])
    settings["cohorts"] = {name: public_data(data) for name, data in settings["cohorts"].items()}
    settings["vary"] = [
        {key: values for key, values in block.items() if not _is_private(key)}
        for block in settings["vary"]
    ]
    return settings


def public_varied(variants: Sequence[Varied]) -> list[Varied]:
    """Each variant's values, with "choice 1", "choice 2" and so on for those that are private."""
    public = [dict(varied) for varied in variants]
    for key in filter(_is_private, variants[0]):
        values = [varied[key] for varied in variants]
        distinct = [value for index, value in enumerate(values) if values.index(value) == index]
        for varied in public:
            varied[key] = f"choice {distinct.index(varied[key]) + 1}"
    return public


def _is_private(key: str) -> bool:
    """Whether a dotted name leads to a private setting, or to a whole section that has some."""
    section, *names = key.split(".")
    names = names[1:] if section == "cohorts" else names
    is_of_data = section in _SECTIONS_OF_DATA and (not names or names[0] in PRIVATE)
    return is_of_data or section == "norms"
