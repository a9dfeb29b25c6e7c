"""Choose a job's store among those with the same epochs, and find what the others hold for it.

A job joins the store that holds the most of what it needs, and adds its own measures there. Nothing
that is stored is ever replaced, since another job or an earlier run may use it. So if one of the
job's names means another measure or recording in that store, it gets a new one, with links to
whatever the two share.
"""

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from eegdem.errors import InputError
from eegdem.store.features.store import (
    EPOCH_VARIABLES,
    Contents,
    Entry,
    FeatureStore,
    StoredSubject,
    Transfer,
)
from eegdem.store.keys import digest

Recordings = Mapping[str, Sequence[str]]  # the keys of each visit's recordings


@dataclass(frozen=True)
class StoreIndex:
    """A store, and its receipts as they were when first asked for."""

    store: FeatureStore

    @cached_property
    def subjects(self) -> dict[str, list[tuple[int, StoredSubject]]]:
        found: dict[str, list[tuple[int, StoredSubject]]] = {}
        for slot, receipt in self.store.receipts().items():
            found.setdefault(receipt["subject"], []).append((slot, receipt))
        return found

    def of(self, subject: str, recordings: Sequence[str]) -> list[tuple[int, StoredSubject]]:
        """The slots that hold this visit, from these recordings."""
        key = self.store.subject_key(recordings)
        return [found for found in self.subjects.get(subject, ()) if found[1]["key"] == key]

    def count(self, visits: Recordings) -> int:
        """How many of these visits' wanted measures it lists."""
        return sum(
            self.store.lists(receipt, name)
            for subject, recordings in visits.items()
            for _, receipt in self.of(subject, recordings)[:1]
            for name in self.store.wanted.measures
        )

    def has_room(self, visits: Recordings) -> bool:
        """Whether no name means another measure here, and no id other recordings."""
        wanted = self.store.wanted
        for _, receipt in itertools.chain(*self.subjects.values()):
            clashes = (
                name in receipt["variables"] and not self.store.lists(receipt, name)
                for name in wanted.measures
            )
            if receipt.get("bands_key") != wanted.bands or any(clashes):
                return False
        return all(self.of(name, visits[name]) for name in visits if name in self.subjects)


def name_of(wanted: Contents) -> str:
    """Of a store for just these measures."""
    return digest(wanted)[:12]


def related_stores(folder: Path, wanted: Contents) -> list[StoreIndex]:
    """The stores with the wanted epochs."""
    related = []
    for path in sorted(folder.glob("*.zarr")):
        store = FeatureStore(path, wanted)
        try:
            first = store.first_receipt()
        except InputError:  # a newer release's, which is in the way only if it has this name
            first = {}
        has_our_name = path.stem.partition("-")[0] == name_of(wanted)
        if has_our_name or first.get("epochs_key") == wanted.epochs:
            related.append(StoreIndex(store))
    return related


def choose_store(
    folder: Path,
    wanted: Contents,
    related: Sequence[StoreIndex],
    visits: Recordings,
    taken: Collection[Path] = (),
) -> FeatureStore:
    """The store that holds the most for these visits, or else a new one. None that is `taken`."""
    free = [index for index in related if index.store.path not in taken and index.has_room(visits)]
    name = name_of(wanted)

    def merit(index: StoreIndex) -> tuple[int, bool]:
        return index.count(visits), index.store.path.stem.startswith(name)

    best = max(free, key=merit, default=None)
    if best and any(merit(best)):
        return best.store
    in_use = {*taken, *(index.store.path for index in related)}
    names = (name if number == 1 else f"{name}-{number}" for number in itertools.count(1))
    paths = (folder / f"{candidate}.zarr" for candidate in names)
    return FeatureStore(next(path for path in paths if path not in in_use), wanted)


def transfers(
    store: FeatureStore,
    entry: Entry,
    lacking: Sequence[str],
    held: Sequence[tuple[FeatureStore, int, StoredSubject]],
) -> Iterator[Transfer]:
    """What a visit's receipts in other stores, `held`, can give of what it is `lacking`."""
    receipt, keys = store.receipt_of(entry), store.wanted.measures
    onsets = receipt and receipt["variables"]["onset"]["crc32"]
    for other, slot, donor in held:
        variables = donor["variables"]
        by_key = {variable.get("key"): name for name, variable in variables.items()}
        names = {
            name: old_name
            for name in lacking
            if (old_name := name if name in EPOCH_VARIABLES else by_key.get(keys[name]))
            and other.is_whole(slot, old_name, donor)
        }
        # Another version of a library may have kept other epochs.
        is_aligned = onsets == variables["onset"]["crc32"]
        if names and (is_aligned or (not onsets and names.keys() >= set(EPOCH_VARIABLES))):
            onsets = variables["onset"]["crc32"]
            lacking = [name for name in lacking if name not in names]
            yield Transfer(other, slot, donor, names)
