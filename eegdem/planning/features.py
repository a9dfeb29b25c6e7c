"""The features that a variant needs: their keys, their places in the store, and what is missing."""

import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from eegdem import plugins
from eegdem.cohorts.visits import rows_of, table_of
from eegdem.errors import raise_all
from eegdem.planning import exports
from eegdem.planning.cohorts import Cohorts
from eegdem.planning.plan import Stage
from eegdem.planning.source import Source
from eegdem.planning.tasks import FeatureTask
from eegdem.plugin_sources import sources_of
from eegdem.store import keys
from eegdem.store.features import reuse
from eegdem.store.features.metadata import publish
from eegdem.store.features.store import Contents, Entry, FeatureStore, Transfer
from eegdem.store.workspace import Workspace


@dataclass
class Slots:
    """What the variants of a job have claimed in each store, so that they can share one."""

    wanted: dict[Path, Contents] = field(default_factory=dict)
    entries: dict[Path, dict[str, Entry]] = field(default_factory=dict)


class FeaturePlan:
    """A driver holds `lock` from `find_work` through `prepare_store` and the tasks to `publish`."""

    def __init__(
        self, cohorts: Cohorts, workspace: Workspace, plugin_hashes: plugins.Hashes
    ) -> None:
        self.cohorts, self.job = cohorts, cohorts.job
        if not any(cohorts.visits.files):  # nothing is computed, so a plug-in need not be here
            for export in cohorts.exports:
                for module, digest in export.index.plugins.items():
                    if not sources_of(module):
                        plugin_hashes.setdefault(module, {module: (module, digest)})
        self._epochs_key = keys.epochs_key(cohorts.channels, self.job.preprocessing)
        self._measure_keys = keys.measure_keys(self._epochs_key, self.job.features)
        self._recordings: dict[str, list[str]] = cohorts.visits.recordings.dropna().to_dict()
        self.lock = workspace.internal(f"{self._epochs_key}.store-lock")
        # Keys do not depend on the store, so they can be made before `find_work` chooses one.
        self.store = workspace.features("unchosen")
        self.entries: dict[str, Entry] = {}
        self.computing: list[str] = []  # the visits that it has made tasks for
        self._stored: dict[str, Entry] = {}
        self._related: list[reuse.StoreIndex] = []
        self._transfers: list[tuple[Entry, Transfer]] = []

    def source(
        self, visits: pd.DataFrame, measures: Sequence[str], columns: Sequence[str] = ()
    ) -> Source:
        measure_keys = {name: self._measure_keys[name] for name in measures}
        return Source.of(visits, measure_keys, self.store, self.entries, columns)

    def plugin_digests(self) -> dict[str, str]:
        """Of the module behind each of the user's own measures."""
        functions = (one.function for one in self.job.features.measures.values() if one.is_plugin)
        return {name.partition(":")[0]: plugins.source_digest(name) for name in functions}

    def find_work(
        self,
        *,
        measures: Collection[str],
        needed: Iterable[str],
        also_shown: Iterable[str],
        stage: Stage,
        slots: Slots,
    ) -> None:
        """Choose the store, and give each visit a place in it and, if it needs one, a task.

        `measures` are those in use. Visits that are `also_shown` count only if they need work.
        """
        wanted = Contents(
            epochs=self._epochs_key,
            bands=keys.digest(list(self.job.features.bands.items())),
            measures={name: self._measure_keys[name] for name in self._to_store(measures)},
        )
        folder = self.store.path.parent
        self._related = reuse.related_stores(folder, wanted)
        # Two variants that add different measures or recordings would write the same receipts.
        taken = {
            path
            for path, other in slots.wanted.items()
            if other != wanted or self._clashes(FeatureStore(path), slots.entries[path])
        }
        shared = [path for path in slots.wanted if path not in taken]
        if shared:
            self.store = FeatureStore(shared[0], wanted)
        else:
            self.store = reuse.choose_store(folder, wanted, self._related, self._recordings, taken)
        slots.wanted[self.store.path] = wanted
        self.entries = slots.entries.setdefault(self.store.path, {})
        self._stored = self.store.entries({name: self._key(name) for name in self._recordings})

        unplaced = [name for name in needed if name not in self.entries]
        self._place(unplaced, stage)
        stage.total += len(unplaced)
        stage.total += self._place([name for name in also_shown if name not in self.entries], stage)

    def prepare_store(self) -> None:
        """Clear out what cannot be read, and link or copy what other stores hold."""
        store = self.store
        for slot, receipt in store.receipts().items():
            entry = Entry(receipt["subject"], slot, receipt["key"])
            is_damaged = entry.subject not in self.entries and any(
                store.lists(receipt, name) for name in store.lacking(entry)
            )
            is_second_copy = self._stored.get(entry.subject, entry).slot != slot
            if is_damaged or is_second_copy:
                store.forget(slot)
        for entry, transfer in self._transfers:
            store.take(entry, transfer)

    def publish(self) -> None:
        features = self.job.features.with_only(self.store.wanted.measures)
        settings = {"preprocessing": self.job.preprocessing, "features": features}
        publish(self.store, {name: part.model_dump(mode="json") for name, part in settings.items()})

    def described(self, visits: pd.DataFrame) -> pd.DataFrame:
        """The visits with the key of their features, and with what their receipts say."""
        rows = rows_of(visits)
        for row in rows:
            entry = self.entries.get(row["id"])
            receipt = (self.store.receipt_of(entry) if entry else None) or {}
            row["key"] = self._key(row["id"]) if row["recordings"] else None
            row["epochs"] = receipt.get("epochs", 0)
            row["amplitude_uv"], row["quality"] = (
                receipt.get("amplitude_uv"),
                receipt.get("quality"),
            )
        return table_of(rows)

    def _key(self, visit: str) -> str:
        return self.store.subject_key(self._recordings[visit])

    def _to_store(self, used: Collection[str]) -> list[str]:
        """Every measure but those on demand that nothing reads.

        The portable recipe's are small, and always stored so that an export holds them. Nothing can
        be computed for an export, so there a measure that nothing reads may be absent.
        """
        job, held = self.job, self.cohorts.exports
        if not held:
            portable = job.portable.measures if job.portable else ()
            return list(job.features.extracted_for([*used, *portable]).measures)
        # An export may lack what uncoupled channels give. Only the tests of coupling are then lost.
        needed = [name for name in used if not job.features.measures[name].uncoupled]
        raise_all(problem for one in held for problem in exports.measure_problems(one, job, needed))
        return [
            name
            for name in job.features.measures
            if all(exports.name_in(export, job, name) for export in held)
        ]

    def _clashes(self, store: FeatureStore, entries: dict[str, Entry]) -> bool:
        return any(
            entry.key != store.subject_key(self._recordings[name])
            for name, entry in entries.items()
            if name in self._recordings
        )

    def _place(self, names: list[str], stage: Stage) -> int:
        """Give these visits their slots in the store, and return how many of them need a task."""
        tasks = 0
        taken = {entry.slot for entry in (*self._stored.values(), *self.entries.values())}
        free = (slot for slot in itertools.count() if slot not in taken)
        for name in names:
            slot = self._stored[name].slot if name in self._stored else next(free)
            entry = self.entries[name] = Entry(name, slot, self._key(name))
            if not (lacking := self.store.lacking(entry)):
                continue
            for transfer in self._transfers_for(entry, lacking):
                self._transfers.append((entry, transfer))
                lacking = [variable for variable in lacking if variable not in transfer.names]
            if lacking:
                stage.add(self._task(entry), name, self._reason(entry, lacking))
                self.computing.append(name)
                tasks += 1
        return tasks

    def _reason(self, entry: Entry, lacking: list[str]) -> str:
        name = entry.subject
        holding = [index for index in self._related if name in index.subjects]
        if holding and not any(index.of(name, self._recordings[name]) for index in holding):
            return "the recording changed"
        return self.store.reason(entry, lacking)

    def _transfers_for(self, entry: Entry, lacking: list[str]) -> Iterable[Transfer]:
        visit = self.cohorts.visits.loc[entry.subject]
        if not visit.files:
            export, _ = self.cohorts.origins[visit.cohort]
            return [exports.transfer(export, visit.slot, self.job, self.store.wanted.measures)]
        held = [
            (index.store, slot, receipt)
            for index in self._related
            for slot, receipt in index.of(entry.subject, visit.recordings)
            if index.store.path != self.store.path or slot == entry.slot
        ]
        return reuse.transfers(self.store, entry, lacking, held)

    def _task(self, entry: Entry) -> FeatureTask:
        visit = self.cohorts.visits.loc[entry.subject]
        return FeatureTask(
            label=f"features of {entry.subject}",
            store=self.store,
            entry=entry,
            recordings=tuple(map(self.cohorts.cache.planned, visit.files)),
            with_open_eyes=tuple(map(self.cohorts.cache.planned, visit.open_files)),
            channels=self.cohorts.channels,
            preprocessing=self.job.preprocessing,
            settings=self.job.features.with_only(self.store.wanted.measures),
            data=self.cohorts.settings[visit.cohort],
        )
