"""A trained model as a folder of data. Loading it runs no code from the folder."""

import secrets
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from pydantic import ValidationError

from eegdem import phrasing
from eegdem.errors import InputError
from eegdem.evaluation.fitting import Member
from eegdem.evaluation.recipes import Recipe, Single
from eegdem.settings.files import describe_errors, validate
from eegdem.settings.grid import Cell, recipe_of
from eegdem.settings.job import Job
from eegdem.store import atomic
from eegdem.store.estimator_files import load_estimator, save_estimator
from eegdem.store.keys import file_sha256
from eegdem.store.model_card import ModelCard

FORMAT = 2  # in format 1, a linear model was a skops file too
_CARD = "model.json"
_NETWORK_ARRAYS = ("classes_", "mean_", "scale_", "shape_")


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


def save_model(folder: Path, card: ModelCard, members: list[Member]) -> None:
    partial = folder.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with atomic.disk_errors(folder):
            partial.mkdir(parents=True)
            for index, member in enumerate(members):
                _save_member(member, partial / f"member-{index}")
            files = {file.name: file_sha256(file) for file in sorted(partial.iterdir())}
            contents = {"members": [member.single.name for member in members], "files": files}
            stored = {"format": FORMAT} | card.model_dump() | contents
            (partial / _CARD).write_bytes(atomic.to_json(stored, 1))
            partial.replace(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def load_model(folder: Path) -> TrainedModel:
    stored = atomic.read_json(folder / _CARD)
    if stored is None:
        raise InputError(f"no readable {_CARD}.", "Name a folder that `train` wrote.", where=folder)
    atomic.check_format(folder / _CARD, stored.get("format"), FORMAT)
    try:
        for name, checksum in stored["files"].items():
            if file_sha256(folder / Path(name).name) != checksum:
                raise ValueError(f"{name} has changed")
        card = ModelCard.model_validate(stored)
        job = validate(Job, card.settings, str(folder / _CARD))
        recipe = recipe_of(job, Cell(**card.cell))
        check_portable(job, recipe)
        singles = {single.name: single for single in recipe.singles}
        members = [
            _load_member(singles[name], folder / f"member-{index}")
            for index, name in enumerate(stored["members"])
        ]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, BadZipFile) as error:
        cause = (
            describe_errors(error)[0].rstrip(".") if isinstance(error, ValidationError) else error
        )
        raise InputError(f"damaged ({cause}).", "Copy or train it again.", where=folder) from error
    return TrainedModel(card, job, recipe, members)


def _save_member(member: Member, stem: Path) -> None:
    arrays: dict[str, Any] = {} if member.selected is None else {"selected": member.selected}
    if member.single.is_network:
        arrays |= {name: getattr(member.estimator, name) for name in _NETWORK_ARRAYS}
        member.estimator.save(stem.with_suffix(".keras"))
    else:
        arrays |= save_estimator(member.estimator, stem.with_suffix(".skops"))
    np.savez(stem.with_suffix(".npz"), **arrays)


def _load_member(single: Single, stem: Path) -> Member:
    with np.load(stem.with_suffix(".npz"), allow_pickle=False) as saved:
        arrays = dict(saved)
    if not single.is_network:
        estimator = load_estimator(stem.with_suffix(".skops"), arrays)
        return Member(single, estimator, arrays.get("selected"))
    network = single.model.build(seed=0)
    for name in _NETWORK_ARRAYS:
        setattr(network, name, arrays[name].tolist() if name == "shape_" else arrays[name])
    network.load(stem.with_suffix(".keras"))
    return Member(single, network, arrays.get("selected"))
