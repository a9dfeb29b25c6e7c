"""Try a plan's inputs and networks once, before every fold finds the same fault in them."""

from collections.abc import Iterator

import numpy as np

from eegdem import plugins
from eegdem.errors import InputError
from eegdem.evaluation.recipes import stages
from eegdem.features.inputs import InputSettings
from eegdem.planning.planner import Planner, VariantWork
from eegdem.planning.recording_checks import by_cause
from eegdem.planning.sizes import Sizes
from eegdem.preprocessing.cleaning import cleaning_notes
from eegdem.preprocessing.examination import lines_left


def try_networks(planner: Planner) -> None:
    """Refuse a user's network that cannot be trained, or that is to be saved and cannot be."""
    to_be_saved = planner.request.saves_model
    with plugins.pinned(planner.plugin_hashes):
        for work in planner.works:
            sizes = Sizes(work)
            for cell in work.selected if to_be_saved else work.missing_folds:
                for single, classes in stages(cell.recipe, len(cell.target.classes)):
                    if not (shape := sizes.trial_shape(single)):
                        continue
                    if to_be_saved:
                        single.model.check_loadable(shape, classes)
                    if cell in work.missing_folds:
                        single.model.try_out(shape, classes)


def try_inputs(work: VariantWork, *, with_analyses: bool) -> None:
    """Refuse an input that cannot be arranged, and note in each cell those that never vary.

    Only stored features show which axes and labels a user's own measure has.
    """
    job, is_constant = work.variant.job, dict[str, bool]()
    for cell in work.selected:
        if cell.constant_inputs is not None:
            continue
        used = [single.input for single in cell.recipe.singles]
        names = [name for name, input in job.inputs.items() if input in used]
        for name in names:
            if name not in is_constant:
                is_constant[name] = _is_constant(work, job.inputs[name], f"inputs.{name}")
        cell.constant_inputs = [name for name in names if is_constant[name]]
    for kind, input in job.analyses.items():
        if input and with_analyses:
            # Not every visit has open eyes, so such a measure may be missing.
            there = tuple(
                name for name in input.measures if not job.features.measures[name].eyes_open
            )
            flat = input.model_copy(update={"layout": "vector", "measures": there})
            next(_samples(work, flat, f"analyses.{kind}"), None)


def notes_on_features(work: VariantWork) -> list[str]:
    """What only the stored features show."""
    settings = work.variant.job.preprocessing
    cleaned = [
        (str(file), str(note))
        for visit in work.variant.used.itertuples()
        for file, quality in zip(visit.files, visit.quality or (), strict=False)
        for note in (*cleaning_notes(quality), lines_left(quality, settings))
        if note
    ]
    constant = (name for cell in work.variant.cells for name in cell.constant_inputs or ())
    return by_cause(cleaned) + [
        f"Input {name} is the same in every sample of every subject, so a model can learn "
        "nothing from it. Check its threshold and its selection."
        for name in dict.fromkeys(constant)
    ]


def _is_constant(work: VariantWork, input: InputSettings, where: str) -> bool:
    """Whether all samples are the same. It stops at the first visit that differs."""
    if input.columns:
        return False
    first, visits = None, 0
    for values in _samples(work, input, where):
        visits += 1
        if first is None:
            first = values[0]
        if (values != first).any():
            return False
    return visits > 1


def _samples(work: VariantWork, input: InputSettings, where: str) -> Iterator[np.ndarray]:
    from eegdem.features.arrange import arrange

    store = work.features.store
    for entry in work.features.entries.values():
        if not store.lacking(entry):
            try:
                yield arrange(store.read(entry, input.measures), input).values
            except InputError as error:
                raise error.at(f"Job {work.variant.job.name}, {where}") from error
