"""Workers on this machine: one for each core, and a few for each GPU."""

import itertools
import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster, Status

from eegdem.clusters import address_space, cards
from eegdem.clusters.capacity import Demand
from eegdem.clusters.fleet import Fleet
from eegdem.clusters.logs import log_tail
from eegdem.clusters.nanny import cuda_libraries_first
from eegdem.clusters.scheduler import closed_scheduler
from eegdem.clusters.worker import LOG_VARIABLE, POOL_VARIABLE, SINGLE_THREADED, Greeting
from eegdem.planning.machine import default_workers
from eegdem.progress import Progress
from eegdem.settings.profile import Profile
from eegdem.spawning import main_module_hidden

_ENDED = (Status.closed, Status.failed)


@dataclass
class _Slot:
    """Room for one worker. `device` is what it sees as CUDA_VISIBLE_DEVICES."""

    base: str
    device: str
    replacements: int = 0
    faults: int = 0
    has_started: bool = False
    has_stand_in: bool = False  # another slot has taken its place, since its worker stalled

    @property
    def name(self) -> str:
        return f"{self.base}.{self.replacements}" if self.replacements else self.base


class LocalFleet(Fleet):
    def __init__(
        self, cluster: LocalCluster, client: Client, profile: Profile, progress: Progress, log: Path
    ) -> None:
        super().__init__(client, profile, progress)
        self._cluster, self._log = cluster, log
        cores = profile.workers or default_workers()
        gpus = cards.visible_gpus() if profile.gpu else []
        if gpus and profile.gpu and "folds_per_gpu" not in profile.gpu.model_fields_set:
            self.workers_per_card = cards.workers_to_keep_busy(gpus, cores)
        devices = {"cpu": [""] * cores, "gpu": gpus * self.workers_per_card}
        self._slots = {
            pool: [_Slot(f"{pool}-{index}", device) for index, device in enumerate(of_pool)]
            for pool, of_pool in devices.items()
        }
        self._asked_at: dict[str, float] = {}  # by name, for workers that are not there yet
        self._sizes = {pool: len(slots) for pool, slots in self._slots.items()}
        self._stand_ins = itertools.count(max(self._sizes.values()))

    def has_gpu_pool(self) -> bool:
        """Cards that the back end cannot use must not keep the folds from the other cores."""
        lacking = [worker.lacks_gpu for worker in self.workers.values() if worker.pool == "gpu"]
        is_optional = bool(self.profile.gpu and self.profile.gpu.allow_cpu)
        has_more_cores = len(self._slots["cpu"]) > len(self._slots["gpu"])
        is_unusable = bool(lacking) and all(lacking)
        return bool(self._slots["gpu"]) and not (is_unusable and is_optional and has_more_cores)

    def place_of(self, worker: Greeting) -> str:
        return worker.device

    def describe(self, worker: Greeting) -> str:
        text = super().describe(worker)
        return f"{text} (GPU {worker.device})" if worker.device else text

    def log_of(self, worker: Greeting) -> Path:
        return self._log

    def is_starting(self, pool: str) -> bool:
        if pool == "gpu" and self.testing:
            return True
        overdue = time.monotonic() - self.profile.connect_seconds
        return any(
            self._asked_at.get(slot.name, -math.inf) > overdue for slot in self._usable(pool)
        )

    def can_replace(self, pool: str) -> bool:
        return self.swaps[pool] < self.profile.attempts + self._sizes[pool]

    def avoidable_places(self, pool: str) -> set[str]:
        devices, usable = (
            {slot.device for slot in slots} for slots in (self._slots[pool], self._usable(pool))
        )
        return {device for device in devices if usable - {device}}

    def dismiss(self, worker: Greeting, *, is_faulty: bool) -> None:
        super().dismiss(worker, is_faulty=is_faulty)
        # The last slot stays, since another worker did finish what this one failed.
        self._vacate(worker, is_faulty=is_faulty and len(self._usable(worker.pool)) > 1)

    def turn_away(self, worker: Greeting, problem: str) -> None:
        super().turn_away(worker, problem)
        self._vacate(worker, is_faulty=True)

    def tend(self, demand: Demand) -> None:
        self._stand_in({self.workers[address].name for address in demand.stalled})
        self._replace_ended_nannies()
        specs, now = self._cluster.worker_spec, time.monotonic()
        wanted = {pool: self._usable(pool)[:count] for pool, count in demand.tasks.items() if count}
        named = {slot.name: (pool, slot) for pool, slots in wanted.items() for slot in slots}
        unwanted = self.dismissed & specs.keys()
        # Dask gives up a worker's slot if it dies twice in a short time, so ask for it again.
        if unwanted or not named.keys() <= self._cluster.workers.keys():
            for name in unwanted:
                del specs[name]
            for name, (pool, slot) in named.items():
                specs.setdefault(name, self._spec(pool, slot.device))
            self._cluster.scale(len(specs))
        present = {worker.name for worker in (self.workers | self.testing).values()}
        self._asked_at = {name: self._asked_at.get(name, now) for name in named.keys() - present}
        staffed = {worker.pool for worker in self.workers.values()}
        for pool, slots in wanted.items():
            if not slots:
                self.give_up(pool, self.unfit[pool])
            elif pool not in staffed and not self.is_starting(pool):
                self.give_up(pool, self._no_start(pool))

    def _no_start(self, pool: str) -> str:
        return f"No local {pool} worker started.{address_space.hint()} {log_tail(self._log)}"

    def _replace_ended_nannies(self) -> None:
        """A nanny ends if its worker does not start, or loses its connection to the scheduler."""
        present = {worker.name for worker in self.workers.values()}
        for pool, slots in self._slots.items():
            for slot in slots:
                slot.has_started |= slot.name in present
                nanny = self._cluster.workers.get(slot.name)
                if nanny and nanny.status in _ENDED and slot.name not in present:
                    self.dismissed.add(slot.name)
                    slot.replacements += 1
                    if not slot.has_started:
                        slot.faults += 1
                        self.unfit[pool] = self._no_start(pool)
                    slot.has_started = False

    def _stand_in(self, stalled: set[str]) -> None:
        """A stalled worker's slot goes to a new one, and it leaves once it is stalled no more."""
        for pool, slots in self._slots.items():
            most = self._sizes[pool] + max(self._sizes[pool], self.profile.attempts)
            for slot in list(slots):
                if slot.has_stand_in and slot.name not in stalled:
                    slots.remove(slot)
                    self.dismissed.add(slot.name)
                elif slot.name in stalled and not slot.has_stand_in and len(slots) < most:
                    slot.has_stand_in = True
                    slots.append(_Slot(f"{pool}-{next(self._stand_ins)}", slot.device))

    def _usable(self, pool: str) -> list[_Slot]:
        sound = [slot for slot in self._slots[pool] if slot.faults < self.profile.attempts]
        return [slot for slot in sound if not slot.has_stand_in]

    def _vacate(self, worker: Greeting, *, is_faulty: bool) -> None:
        """Its slot gets a new process, and its card goes to the end of the line."""
        slots = self._slots[worker.pool]
        for slot in slots:
            slot.faults += is_faulty and slot.base == worker.name.split(".")[0]
            slot.replacements += slot.name == worker.name
        slots.sort(key=lambda slot: slot.device == worker.device)

    def _spec(self, pool: str, device: str) -> dict[str, Any]:
        environment = {
            POOL_VARIABLE: pool,
            LOG_VARIABLE: str(self._log),
            "CUDA_VISIBLE_DEVICES": device,
        }
        template = self._cluster.new_spec
        options = {"env": environment, "nthreads": 1, "preload": ["eegdem.clusters.worker"]}
        return template | {"options": template["options"] | options}


@contextmanager
def local_fleet(profile: Profile, progress: Progress, logs: Path) -> Iterator[Fleet]:
    logs.mkdir(parents=True, exist_ok=True)
    log = logs / "workers.log"
    log.write_bytes(b"")
    # Dask would pause a worker near a memory limit, and a paused worker waits for ever.
    options = {"host": "127.0.0.1", "memory_limit": 0, "worker_dashboard_address": "127.0.0.1:0"}
    with (
        _inherited(SINGLE_THREADED | cuda_libraries_first()),
        main_module_hidden(),
        closed_scheduler(profile, progress, **options) as (cluster, client),
    ):
        yield LocalFleet(cluster, client, profile, progress, log)


@contextmanager
def _inherited(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables for the workers to inherit, then undo these and Dask's own changes."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
