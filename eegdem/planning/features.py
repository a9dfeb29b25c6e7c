"""The features that a job needs: their keys, their places in the store, and what is missing."""

import itertools
from collections.abc import Collection, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from eegdem import plugins
from eegdem.errors import InputError, raise_all
from eegdem.evaluation.roster import Roster
from eegdem.features.measures import FeatureSettings
from eegdem.planning.cohorts import Intake
from eegdem.planning.exported import measure_problems
from eegdem.planning.stage import Work
from eegdem.plugin_sources import sources_of
from eegdem.store import atomic, keys
from eegdem.store.features import reuse
from eegdem.store.features.metadata import publish
from eegdem.store.features.store import Contents, Donation, Entry, FeatureStore, StoredSubject
from eegdem.store.manifest import Manifest
from eegdem.store.workspace import Workspace
from eegdem.tasks.features import FeatureTask
from eegdem.tasks.source import Source

_DESCRIBING = ("id", "person", "group", "cohort", "age", "sex")


class FeaturePlan:
    """`used` names the measures that the selected cells and the analyses read.

    A driver holds `lock` while it calls `find_work`, `prepare_store`, the tasks and `publish`.
    The variants of a job that share a store share its `entries` too.
    """

    def __init__(
        self, intake: Intake, workspace: Workspace, used: Collection[str], work: Work
    ) -> None:
        self.intake, self.workspace, self._work = intake, workspace, work
        job = intake.job
        self.entries: dict[str, Entry] = {}
        self.computing: list[str] = []  # the subjects that this plan has made tasks for
        extracted = job.features.extracted_for(used).measures
        self.store: FeatureStore
        self._want(self._in_exports(used) if intake.exported else extracted)
        self.keys_of_all = self._keys(job.features)
        self.lock: Path = workspace.internal(f"{self.keys.epochs}.store-lock")
        self.recordings = {
            subject.id: [
                intake.survey.recording_key(file, intake.channels, job.preprocessing)
                for file in subject.files
            ]
            for subject in intake.subjects
            if all(file in intake.survey.facts for file in subject.files)
        } | {name: exported.visit.recordings for name, exported in intake.exported.items()}
        self._stored: dict[str, Entry] = {}
        self._earlier: dict[str, dict[str, Any]] = {}
        self._donations: list[tuple[Entry, Donation]] = []

    def subject_key(self, name: str) -> str:
        return self.store.subject_key(self.recordings[name])

    def source(self, roster: Roster) -> Source:
        """Only the subjects of the selected cells have places in the store."""
        entries = (self.entries[name] for name in roster.subjects if name in self.entries)
        return Source(roster, self.store, tuple((e.subject, e.slot, e.key) for e in entries))

    def find_work(self, needed: list[str], earlier: Manifest | None) -> None:
        rows = (*earlier.unused, *earlier.subjects) if earlier else ()
        self._earlier = {row["id"]: row for row in rows}
        cohorts = [
            {s.id: self.recordings[s.id] for s in site.cohort.subjects if s.id in self.recordings}
            for site in self.intake.sites
        ]
        if not self.intake.exported and (spare := self._spare_measures(needed)):
            self._want([*self._extracted.measures, *spare])
        folder, wanted = self.store.path.parent, self.store.wanted
        # Two variants that add different measures to one store would write the same receipts.
        taken = {path for path, other in self._work.stores.items() if other != wanted}
        name, previous = self.keys.store, earlier.store if earlier else ""
        self.store = reuse.choose_store(
            folder, name, wanted, self._related, cohorts, taken, previous
        )
        self._work.stores[self.store.path] = wanted
        self._stored = self.store.entries(
            {name: self.subject_key(name) for name in self.recordings}
        )
        self.entries = self._work.entries.setdefault(self.store.path, {})
        unplaced = [name for name in needed if name not in self.entries]
        self._work.features.total += len(unplaced)
        self._place(unplaced)

    def find_lost(self, shown: Iterable[str]) -> None:
        """Add the subjects whom only the job's other, finished cells use, if they need work."""
        others = sorted(set(shown).difference(self.entries))
        self._work.features.total += self._place(others)

    def prepare_store(self) -> None:
        """Migrate the receipts, clear out what cannot be read, and link what other stores hold."""
        store = self.store
        for slot, receipt in reversed(store.receipts().items()):  # the first tells if it is done
            entry = Entry(receipt["subject"], slot, receipt["key"])
            is_damaged = entry.subject not in self.entries and any(
                store.lists(receipt, name) for name in store.lacking(entry)
            )
            if is_damaged or self._stored.get(entry.subject, entry).slot != slot:
                store.forget(slot)
            elif receipt["format"] == 1 and store.released:
                store.save_receipt(slot, receipt)
        for entry, donation in self._donations:
            store.take(entry, donation)

    def publish(self) -> None:
        job = self.intake.job
        settings = {"preprocessing": job.preprocessing, "features": self._extracted}
        publish(self.store, {name: part.model_dump(mode="json") for name, part in settings.items()})

    def describe(self, name: str) -> dict[str, Any]:
        """A manifest's record of a subject's features. While they are lost, the last one holds."""
        key, earlier = self.subject_key(name), self._earlier.get(name, {})
        receipt = self.store.receipt_of(self.entries[name]) if name in self.entries else None
        known = receipt or (earlier if earlier.get("key") == key else {})
        prints = self.intake.fingerprints(self.intake.by_id[name])
        row = {"key": key, "recordings": self.recordings[name], "fingerprints": [*prints.values()]}
        return row | {field: known.get(field) for field in ("epochs", "amplitude_uv", "quality")}

    def origins(self) -> dict[str, Any]:
        """The manifest's fields from which an export says how its features came about."""
        intake, cohorts = self.intake, {}
        for name, settings, cohort in intake.sites:
            for first in (intake.exported[s.id] for s in cohort.subjects[:1] if not s.files):
                settings = first.export.index.data[first.visit.cohort]
            cohorts[name] = settings.model_dump(mode="json")
        functions = (one.function for one in self._extracted.measures.values() if one.is_plugin)
        with plugins.pinned(self._work.plugin_hashes):
            digests = {name.partition(":")[0]: plugins.source_digest(name) for name in functions}
        return {"cohorts": cohorts, "plugins": digests}

    def unused(self, shown: Collection[str]) -> list[dict[str, Any]]:
        """What is known of the store's other subjects, such as those whom the job now excludes."""
        known = self._earlier | {
            subject.id: vars(subject) | {"cohort": site.name}
            for site in self.intake.sites
            for subject in site.cohort.subjects
        }
        names = sorted((self._stored.keys() & known.keys()).difference(shown))
        return [{column: known[name].get(column) for column in _DESCRIBING} for name in names]

    def _want(self, names: Collection[str]) -> None:
        features = self.intake.job.features
        measures = {name: measure for name, measure in features.measures.items() if name in names}
        self._extracted = features.model_copy(update={"measures": measures, "on_demand": ()})
        self.keys = self._keys(self._extracted)
        self.store = FeatureStore(
            self.workspace.features(self.keys.store).path, _contents(self.keys)
        )
        vars(self).pop("_related", None)

    def _spare_measures(self, needed: list[str]) -> list[str]:
        """The measures on demand that need no task of their own, so that an export holds them.

        Those are the ones that are stored, and the portable recipe's, which is small and is what
        answers for another hospital.
        """
        job, keys = self.intake.job, self.keys_of_all.measures
        if not (idle := [name for name in keys if name not in self._extracted.measures]):
            return []
        stored = [
            {
                variable.get("key")
                for *_, receipt in self._held(name)
                for variable in receipt["variables"].values()
            }
            for name in needed
        ]
        portable = job.portable.measures if job.portable else ()
        return [
            name
            for name in idle
            if all(keys[name] in held or (name in portable and not held) for held in stored)
        ]

    def _held(self, name: str) -> list[tuple[reuse.Holding, int, StoredSubject]]:
        recordings = self.recordings[name]
        return [(one, *found) for one in self._related for found in one.of(name, recordings)]

    def _in_exports(self, used: Collection[str]) -> Collection[str]:
        """Nothing can be computed for an export, so go without a measure that nothing reads."""
        intake = self.intake
        if not any(subject.files for subject in intake.subjects):  # so no plug-in has to run
            for module, digest in intake.exports[0].index.plugins.items():
                if not sources_of(module):
                    self._work.plugin_hashes.setdefault(module, {module: (module, digest)})
        found = self._keys(intake.job.features).measures
        kept = {
            name: found[name]
            for name in found
            if name in used or all(found[name] in e.index.measures.values() for e in intake.exports)
        }
        raise_all(p for e in intake.exports for p in measure_problems(e, intake.job, kept))
        return kept

    def _place(self, names: list[str]) -> int:
        """Give each subject a slot, and a task if it needs one. Return how many do."""
        taken = {entry.slot for entry in (*self._stored.values(), *self.entries.values())}
        free = (slot for slot in itertools.count() if slot not in taken)
        stage, before = self._work.features, len(self.computing)
        for name in names:
            slot = self._stored[name].slot if name in self._stored else next(free)
            entry = self.entries[name] = Entry(name, slot, self.subject_key(name))
            lacking = self.store.lacking(entry)
            for donation in self._donations_for(entry, lacking) if lacking else ():
                self._donations.append((entry, donation))
                lacking = [variable for variable in lacking if variable not in donation.names]
            if lacking:
                stage.add(self._task(entry), name, self.store.reason(entry, lacking))
                self.computing.append(name)
        return len(self.computing) - before

    def _donations_for(self, entry: Entry, lacking: list[str]) -> Iterable[Donation]:
        if exported := self.intake.exported.get(entry.subject):
            return [exported.donation(self.store.wanted)]
        held = [
            (holding, slot, receipt)
            for holding, slot, receipt in self._held(entry.subject)
            if holding.store.path != self.store.path or slot == entry.slot
        ]
        return reuse.donations(self.store, entry, lacking, held)

    def _task(self, entry: Entry) -> FeatureTask:
        intake, name = self.intake, entry.subject
        files = tuple(map(intake.survey.planned, intake.by_id[name].files))
        how = intake.channels, intake.job.preprocessing, self._extracted
        return FeatureTask(
            f"features of {name}", self.store, entry, files, *how, intake.site_of[name].settings
        )

    @cached_property
    def _related(self) -> list[reuse.Holding]:
        folder, wanted = self.store.path.parent, self.store.wanted
        return reuse.related_stores(folder, self.keys.store, wanted, self._released_contents)

    def _released_contents(self, store: FeatureStore) -> Contents | None:
        """A store of format 1 is named by a hash of its measures, which proves a guess at them."""
        first = store.first_receipt()
        if first.get("format") != 1:
            return None
        names = first["variables"]
        stated = (atomic.read_json(store.path / ".zattrs") or {}).get("features")
        for guess in (self.intake.job.features, stated):
            try:
                settings = FeatureSettings.model_validate(guess)
                measures = {name: m for name, m in settings.measures.items() if name in names}
                found = self._keys(settings.model_copy(update={"measures": measures}), True)
            except (InputError, ValueError):  # damaged, or with a plug-in that is gone
                continue
            if found.store == store.path.stem.partition("-")[0]:
                return _contents(found)
        return None

    def _keys(self, settings: FeatureSettings, as_released: bool = False) -> keys.FeatureKeys:
        intake = self.intake
        how = intake.channels, intake.job.preprocessing, settings, intake.sites[0].settings
        return keys.FeatureKeys(*how, as_released=as_released)


def _contents(found: keys.FeatureKeys) -> Contents:
    return Contents(found.epochs, found.bands, found.measures)
