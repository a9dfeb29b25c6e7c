"""A trained model as a folder of data.

A folder may be a stranger's. Loading it runs no code from it, builds only the types on a fixed
list, and takes no more memory than its card accounts for.
"""

import math
import secrets
import shutil
import stat
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile, is_zipfile

import numpy as np
from pydantic import ValidationError

from eegdem import phrasing
from eegdem.errors import InputError
from eegdem.evaluation.cell import CellName
from eegdem.evaluation.fitting import Member
from eegdem.evaluation.recipes import Chain, Recipe, Single, stages
from eegdem.inference.calibration import Familiarity
from eegdem.models.linear import LinearScorer
from eegdem.settings.checks import measured_noise
from eegdem.settings.files import describe_errors, validate
from eegdem.settings.grid import recipe_of
from eegdem.settings.job import Job
from eegdem.store import atomic, migrations, sealed
from eegdem.store.keys import file_sha256
from eegdem.store.model_card import ModelCard

FORMAT = 3
_CARD = "model.json"
_NETWORK_ARRAYS = ("classes_", "mean_", "scale_", "shape_")
_CARD_BYTES = 64 * 2**20
_SPARE_BYTES = 2**20
# Beyond those that skops trusts by itself. They hold arrays and settings only.
_TRUSTED = [
    "eegdem.models.svm.KernelSVM",
    "eegdem.models.ridge.KernelRidge",
    "eegdem.models.classical.Standardised",
    "eegdem.models.classical.Neighbours",
    "eegdem.models.naive_bayes.KernelNaiveBayes",
    "eegdem.models.tangent.TangentSpace",
    "sklearn.tree._tree.Tree",
    "numpy.dtype",
]


@dataclass(frozen=True)
class TrainedModel:
    card: ModelCard
    job: Job
    recipe: Recipe
    members: list[Member]


def check_portable(job: Job, recipe: Recipe) -> None:
    """Refuse a model that only a user's own code could run."""
    for single in recipe.singles:
        measures = [job.features.measures[name] for name in single.input.measures]
        if not single.model.can_be_saved or any(measure.is_plugin for measure in measures):
            raise InputError(
                f"{single.name} names code by import path, and a model folder never runs code.",
                "Train a cell whose measures and model are built in.",
            )


def check_destination(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        remedy = f"Give {phrasing.option('model_dir')} a new or empty folder."
        raise InputError("already holds files.", remedy, where=folder)


def save_model(folder: Path, card: ModelCard, names: Sequence[str], members: Path) -> None:
    """`members` is the folder in which `save_members` wrote the members with these `names`."""
    partial = folder.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with atomic.disk_errors(folder):
            partial.mkdir(parents=True)
            for file in members.glob("member-*"):
                shutil.copyfile(file, partial / file.name)
            files = {file.name: file_sha256(file) for file in sorted(partial.iterdir())}
            contents = {"members": list(names), "files": files}
            stored = {"format": FORMAT} | card.model_dump() | contents
            (partial / _CARD).write_bytes(sealed.seal(stored, indent=1))
            partial.replace(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def load_model(folder: Path) -> TrainedModel:
    from eegdem.features.arrange import arrange

    try:
        stored = _read_card(folder)
        card = ModelCard.model_validate(stored)
        job = validate(Job, migrations.upgraded_settings(card.settings), str(folder / _CARD))
        name = CellName(**card.cell)
        recipe = recipe_of(job, name)
        check_portable(job, recipe)
        if not (tuple(card.classes) == tuple(card.subjects) == job.target(name.task).classes):
            raise ValueError("its classes are not those of its task")
        singles = _singles_named(stored["members"], recipe)
        classes = [count for _, count in stages(recipe, len(card.classes))]
        if len(card.calibration.offsets) != len(card.classes) or len(card.familiarity) != len(
            singles
        ):
            raise ValueError("the parts of its card do not agree")
        members = []
        for index, single in enumerate(singles):
            features = job.features.with_only(single.input.measures)
            noise = measured_noise(features, job.preprocessing, card.channels)
            sample = arrange(noise, single.input).values[:1]
            _check_files(folder, index, stored["files"], sample.size * len(card.classes))
            members.append(load_member(single, folder, index))
            _check_member(members[-1], sample, classes[index], card.familiarity[index])
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        BadZipFile,
        MemoryError,
    ) as error:
        cause = (
            describe_errors(error)[0].rstrip(".") if isinstance(error, ValidationError) else error
        )
        raise InputError(f"damaged ({cause}).", "Copy or train it again.", where=folder) from error
    return TrainedModel(card, job, recipe, members)


def save_members(folder: Path, members: Sequence[Member]) -> None:
    """A linear model is kept as plain weights, which load without skops or scikit-learn."""
    folder.mkdir(parents=True, exist_ok=True)
    for index, member in enumerate(members):
        stem, estimator = folder / f"member-{index}", member.estimator
        arrays: dict[str, Any] = {} if member.selected is None else {"selected": member.selected}
        if member.single.is_network:
            arrays |= {name: getattr(estimator, name) for name in _NETWORK_ARRAYS}
            estimator.save(stem.with_suffix(".keras"))
        elif linear := getattr(estimator, "linear_scorer", None):
            arrays |= asdict(linear)
        else:
            import skops.io

            skops.io.dump(estimator, stem.with_suffix(".skops"))
        np.savez(stem.with_suffix(".npz"), **arrays)


def load_member(single: Single, folder: Path, index: int) -> Member:
    stem = folder / f"member-{index}"
    with np.load(stem.with_suffix(".npz"), allow_pickle=False) as saved:
        arrays = dict(saved)
    if single.is_network:
        estimator = single.model.build(seed=0)
        for name in _NETWORK_ARRAYS:
            setattr(estimator, name, arrays[name].tolist() if name == "shape_" else arrays[name])
        estimator.load(stem.with_suffix(".keras"))
    elif "weights" in arrays:
        estimator = LinearScorer(*(arrays[field.name] for field in fields(LinearScorer)))
    else:
        import skops.io

        estimator = skops.io.load(stem.with_suffix(".skops"), trusted=_TRUSTED)
    return Member(single, estimator, arrays.get("selected"))


def _read_card(folder: Path) -> dict[str, Any]:
    file = folder / _CARD
    if file.is_symlink() or file.exists():
        _check_plain(file, _CARD_BYTES)
    if (stored := atomic.read_json(file)) is None:
        raise InputError(f"no readable {_CARD}.", "Name a folder that `train` wrote.", where=folder)
    atomic.check_format(file, stored.get("format"), FORMAT)
    is_sound = sealed.unseal(stored)  # None if it has no checksum
    if is_sound is False or (
        not is_sound and migrations.has_checksum("model card", stored["format"])
    ):
        raise ValueError(f"{_CARD} has changed since it was written")
    return stored


def _singles_named(names: Sequence[str], recipe: Recipe) -> list[Single]:
    by_name = {single.name: single for single in recipe.singles}
    expected = 2 if isinstance(recipe, Chain) else min(getattr(recipe, "keep", 1), len(by_name))
    if len(names) != expected:
        raise ValueError(f"it lists {len(names)} members, and its model has {expected}")
    return [by_name[name] for name in names]


def _check_plain(file: Path, most_bytes: float = math.inf) -> None:
    status = file.lstat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"{file.name} is a link or a special file")
    if status.st_size > most_bytes:
        raise ValueError(f"{file.name} is far larger than its model")


def _check_files(folder: Path, index: int, checksums: dict[str, str], values: int) -> None:
    """Look at a member's files before anything unpacks them. `values` is what its weights need."""
    for suffix in (".npz", ".skops", ".keras"):
        file = folder / f"member-{index}{suffix}"
        if not (file.name in checksums or file.exists() or file.is_symlink()):
            continue
        _check_plain(file, _SPARE_BYTES + 32 * values if suffix == ".npz" else math.inf)
        if is_zipfile(file):  # eegdem compresses none of them
            with ZipFile(file) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
            if unpacked > _SPARE_BYTES + 2 * file.stat().st_size:
                raise ValueError(f"{file.name} unpacks to far more than its model needs")
        if file_sha256(file) != checksums.get(file.name):
            raise ValueError(f"{file.name} has changed")


def _check_member(member: Member, sample: np.ndarray, classes: int, known: Familiarity) -> None:
    """It must score a sample of the size that the card implies, for the card's classes."""
    size = len(known.features_of(sample))
    try:
        agrees = member.scores(sample).shape == (1, classes)
    except ValueError:
        agrees = False
    if not (agrees and size == len(known.mean) == len(known.spread)):
        raise ValueError(f"{_CARD} does not agree with its arrays")
