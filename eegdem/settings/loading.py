"""Read a job and its variants from a file, with overrides on top."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from eegdem import phrasing
from eegdem.errors import InputError, within
from eegdem.meaning import plain
from eegdem.settings import vary
from eegdem.settings.files import read_settings, validate
from eegdem.settings.job import PORTABLE_INPUT, Job, with_built_in
from eegdem.settings.overrides import override
from eegdem.shipped import locate


class Variant(NamedTuple):
    varied: vary.Varied
    job: Job


def load_job(name_or_path: str | Path, changes: Iterable[tuple[str, Any]] = ()) -> tuple[Job, Path]:
    """Read a built-in job or a job file, with `changes` as (dotted key, value) on top.

    Of a job that varies settings, this is the first variant.
    """
    variants, path = load_variants(name_or_path, changes)
    return next(variants).job, path


def load_variants(
    name_or_path: str | Path, changes: Iterable[tuple[str, Any]] = ()
) -> tuple[Iterator[Variant], Path]:
    """Each variant is the job that its file would be with the varied settings written in."""
    path, changes = locate(name_or_path, "jobs", "job"), list(changes)
    # A change may reach into a built-in task or protocol.
    in_file = with_built_in({"name": path.stem} | read_settings(path, "jobs", "job"))
    values = with_built_in(override(in_file, changes))
    source = f"{path} with {phrasing.option('overrides')}" if changes else str(path)
    with within(source):
        values["vary"] = vary.blocks_of(values.get("vary"))
        combinations = vary.combinations(values["vary"])
        if fixed := [key for key, _ in changes if key in combinations[0]]:
            raise InputError(
                f"{fixed[0]} is varied, so a single value would change nothing.",
                f"Pick one of its values with {phrasing.option('only')}, or set vary itself.",
            )

    def variant(varied: vary.Varied) -> Variant:
        where = f"{source}, variant {vary.label_of(varied)}" if varied else source
        with within(where):
            written = with_built_in(override(values, varied.items(), merge=False))
        job = _with_portable_input(validate(Job, written, where), where)
        return Variant(plain(varied), job)

    return map(variant, combinations), path


def _with_portable_input(job: Job, source: str) -> Job:
    """Define the portable recipe's input and measures beside the job's own."""
    if not (portable := job.portable):
        return job
    if job.inputs.get(PORTABLE_INPUT, portable.input) != portable.input or _alters_standard(job):
        return job.model_copy(update={"portable": None})
    values = job.model_dump(exclude_unset=True)
    values["inputs"][PORTABLE_INPUT] = portable.input
    values["features"]["measures"] |= portable.measures
    values["features"]["on_demand"] = [
        *dict.fromkeys([*job.features.on_demand, *portable.measures])
    ]
    return validate(Job, values, source)


def _alters_standard(job: Job) -> bool:
    """A job that extends `standard` and changes its recipe keeps that recipe for every cohort."""
    values = read_settings(locate("standard", "jobs", "job"), "jobs", "job")
    standard = Job.model_validate({"name": "standard"} | values)
    if not (portable := standard.portable) or job.portable != portable:
        return False

    def recipe(of: Job) -> list[Any]:
        names = standard.inputs[portable.in_place_of].measures
        measures = [of.features.measures.get(name) for name in names]
        model = of.models.get(portable.model)
        return [of.inputs.get(portable.in_place_of), measures, of.features.bands, model]

    return recipe(job) != recipe(standard)
