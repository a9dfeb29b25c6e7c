"""Try a plan's inputs on stored features, before every fold finds the same fault in them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from eegdem.errors import InputError
from eegdem.features.inputs import InputSettings
from eegdem.planning.plan import Plan
from eegdem.settings.grid import recipe_of

if TYPE_CHECKING:
    import numpy as np


def try_inputs(plan: Plan) -> list[str]:
    """Refuse an input that cannot be arranged, and return notes on those that never vary.

    Only stored features show which axes and labels a user's own measure has.
    """
    job, is_constant = plan.job, dict[str, bool]()
    for record in plan.records:
        if record.cell in plan.cells and record.constant_inputs is None:
            used = [single.input for single in recipe_of(job, record.cell).singles]
            names = [name for name, input in job.inputs.items() if input in used]
            for name in names:
                if name not in is_constant:
                    is_constant[name] = _is_constant(plan, job.inputs[name], f"inputs.{name}")
            record.constant_inputs = [name for name in names if is_constant[name]]
    for kind, input in job.analyses.items():
        if input and plan.analyses.tasks:
            next(
                _samples(plan, input.model_copy(update={"layout": "vector"}), f"analyses.{kind}"), 0
            )
    return plan.input_notes()


def _is_constant(plan: Plan, input: InputSettings, where: str) -> bool:
    """The first subject or two settle it, unless it is so."""
    seen = []
    for values in _samples(plan, input, where):
        seen.append(values[0])
        if (values != seen[0]).any():
            return False
    return len(seen) > 1


def _samples(plan: Plan, input: InputSettings, where: str) -> Iterator["np.ndarray"]:
    from eegdem.features.arrange import arrange

    for entry in plan.extraction.entries.values():
        if not plan.extraction.store.why_needed(entry):
            try:
                yield arrange(plan.extraction.store.read(entry, input.measures), input).values
            except InputError as error:
                raise error.at(f"Job {plan.job.name}, {where}") from error
