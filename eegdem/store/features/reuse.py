"""Choose a job's store among those with the same epochs, and find what the others hold for it.

A job joins the store that holds the most of what it needs, and adds its own measures there. If one
of its names means another measure in that store, it gets a new one, linked to what they share.
"""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from eegdem.errors import InputError
from eegdem.store.features.store import (
    EPOCH_VARIABLES,
    Contents,
    Donation,
    Entry,
    FeatureStore,
    StoredSubject,
)

Recordings = Mapping[str, Sequence[str]]  # the keys of each subject's recordings


@dataclass(frozen=True)
class Holding:
    """A store, and its receipts as they were when first asked for."""

    store: FeatureStore

    @cached_property
    def subjects(self) -> dict[str, list[tuple[int, StoredSubject]]]:
        found: dict[str, list[tuple[int, StoredSubject]]] = {}
        for slot, receipt in self.store.receipts().items():
            found.setdefault(receipt["subject"], []).append((slot, receipt))
        return found

    def of(self, subject: str, recordings: Sequence[str]) -> list[tuple[int, StoredSubject]]:
        key = self.store.subject_key(recordings)
        return [found for found in self.subjects.get(subject, ()) if found[1]["key"] == key]

    def count(self, cohorts: Sequence[Recordings]) -> int:
        """How many of these subjects' wanted measures it lists."""
        return sum(
            self.store.lists(receipt, name)
            for cohort in cohorts
            for subject, recordings in cohort.items()
            for _, receipt in self.of(subject, recordings)[:1]
            for name in self.store.wanted.measures
        )

    def has_room(self, cohorts: Sequence[Recordings], is_guest: bool) -> bool:
        """Whether no name means another measure here, and no cohort's ids mean other people.

        One changed recording takes its old place. If every id in common holds another recording,
        they are other people's. A job that only joins another's store replaces nothing in it.
        """
        wanted = self.store.wanted
        for _, receipt in itertools.chain(*self.subjects.values()):
            if receipt.get("bands_key", wanted.bands) != wanted.bands or any(
                variable.get("key", key) != key
                for name, variable in receipt["variables"].items()
                if (key := wanted.measures.get(name))
            ):
                return False
        matches = (
            [bool(self.of(name, cohort[name])) for name in cohort if name in self.subjects]
            for cohort in cohorts
        )
        return all(all(same) or (any(same) and not is_guest) for same in matches)


def related_stores(
    folder: Path, name: str, wanted: Contents, identify: Callable[[FeatureStore], Contents | None]
) -> list[Holding]:
    """The stores with the wanted epochs. `identify` says what one of format 1 holds, if those."""
    related = []
    for path in sorted(folder.glob("*.zarr")):
        store = FeatureStore(path, wanted)
        try:
            store = replace(store, released=identify(store))
            first = store.first_receipt()
        except InputError:  # a newer release's, which is in the way only if it has this name
            first = {}
        if first.get("epochs_key") == wanted.epochs or path.stem.partition("-")[0] == name:
            related.append(Holding(store))
    return related


def choose_store(
    folder: Path,
    name: str,
    wanted: Contents,
    related: Sequence[Holding],
    cohorts: Sequence[Recordings],
    taken: Collection[Path] = (),
    previous: str = "",
) -> FeatureStore:
    """`name` is that of a store for just these measures, and `previous` of the job's last one."""

    def is_home(holding: Holding) -> bool:
        stem = holding.store.path.stem
        return stem == previous or stem.partition("-")[0] == name

    free = [one for one in related if one.store.path not in taken]
    free = [one for one in free if one.has_room(cohorts, is_guest=not is_home(one))]
    counts = {holding: holding.count(cohorts) for holding in free}
    if any(counts.values()):
        return max(counts, key=lambda one: (counts[one], is_home(one))).store
    known = {holding.store.path: holding for holding in related}
    for number in itertools.count(1):
        path = folder / (f"{name}.zarr" if number == 1 else f"{name}-{number}.zarr")
        if known[path] in counts if path in known else path not in taken:
            break
    return known[path].store if path in known else FeatureStore(path, wanted)


def donations(
    store: FeatureStore,
    entry: Entry,
    lacking: Sequence[str],
    held: Sequence[tuple[Holding, int, StoredSubject]],
) -> Iterator[Donation]:
    """What the subject's receipts in other stores, `held`, can give of what it is `lacking`."""
    receipt, keys = store.receipt_of(entry), store.wanted.measures
    onsets = receipt and receipt["variables"]["onset"]["crc32"]
    for holding, slot, donor in held:
        variables = donor["variables"]
        by_key = {variable.get("key"): name for name, variable in variables.items()}
        names = {
            name: old_name
            for name in lacking
            if (old_name := name if name in EPOCH_VARIABLES else by_key.get(keys[name]))
            and holding.store.is_whole(slot, old_name, donor)
        }
        # Another version of a library may have kept other epochs.
        is_aligned = onsets == variables["onset"]["crc32"]
        if names and (is_aligned or (not onsets and names.keys() >= set(EPOCH_VARIABLES))):
            onsets = variables["onset"]["crc32"]
            lacking = [name for name in lacking if name not in names]
            yield Donation(holding.store, slot, donor, names)
