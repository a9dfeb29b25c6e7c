"""Greet each worker that reaches the scheduler, and admit it only if it is fit for its pool."""

import time
from collections import defaultdict

import eegdem
from eegdem.clusters.fleet import Fleet
from eegdem.clusters.worker import Greeting, greet, stranger
from eegdem.execution.calls import Calls, Reply


class Admission:
    def __init__(self, fleet: Fleet, calls: Calls) -> None:
        self._fleet, self._calls = fleet, calls
        self._greetings: dict[str, int] = {}
        # By unit: the workers that are unfit, each with its problem and when it answered.
        self._unfit: dict[str, list[tuple[Greeting, str, float]]] = defaultdict(list)
        self._has_said_no_gpu = False
        self.threads: dict[str, int] = {}

    def look(self) -> list[str]:
        """Greet the newcomers, and return those that have left."""
        self.threads = self._calls.ask_scheduler("ncores")
        for address in self.threads.keys() - self._greetings.keys():
            self._greetings[address] = self._calls.send(address, greet)
            self._fleet.arriving.add(address)
        self._settle_the_unfit()
        return list(self._greetings.keys() - self.threads.keys())

    def forget(self, address: str) -> None:
        self._calls.abandon(self._greetings.pop(address))
        self._fleet.arriving.discard(address)

    def is_greeting(self, reply: Reply) -> bool:
        return reply.call == self._greetings.get(reply.worker)

    def admit(self, reply: Reply) -> None:
        fleet, address = self._fleet, reply.worker
        if reply.is_lost:  # the next look greets it again
            self.forget(address)
            return
        fleet.arriving.discard(address)
        worker = self._stranger(address, reply.error) if reply.error else Greeting(*reply.value)
        if worker is None or fleet.unit_of(worker) in fleet.dismissed | fleet.ended:
            return
        if problem := self._problem(worker):
            unfit = worker, problem + fleet.name_log(worker), time.monotonic()
            self._unfit[fleet.unit_of(worker)].append(unfit)
        else:
            fleet.admit(address, worker)
        self._settle_the_unfit()

    def _settle_the_unfit(self) -> None:
        """A card may have room for only some of a unit's workers, and the others answer first."""
        fleet = self._fleet
        for unit, unfit in list(self._unfit.items()):
            worker, problem, answered_at = unfit[0]
            is_late = time.monotonic() - answered_at > fleet.profile.connect_seconds / 2
            if unit in map(fleet.unit_of, fleet.workers.values()):
                for _, problem, _ in unfit:
                    fleet.report_retired(f"{problem} The other workers of that job go on.")
            elif len(unfit) >= fleet.unit_size(worker.pool) or is_late:
                fleet.turn_away(worker, problem)
            else:
                continue
            del self._unfit[unit]

    def _stranger(self, address: str, error: BaseException) -> Greeting | None:
        known = self._calls.ask_scheduler("identity", n_workers=-1)["workers"].get(address)
        return known and stranger(address, str(known["name"]), known["resources"], error)

    def _problem(self, worker: Greeting) -> str | None:
        who, gpu = self._fleet.describe(worker), self._fleet.profile.gpu
        if worker.version != eegdem.__version__:
            return (
                f"{who} has eegdem {worker.version}, and the driver {eegdem.__version__}. "
                "Give both the same environment."
            )
        is_shared = worker.pool == "gpu" and gpu is not None and gpu.folds_per_gpu > 1
        sharing = " If the card has no room for several workers, lower `gpu.folds_per_gpu`."
        if worker.fault:
            return f"{who} {worker.fault}{sharing * is_shared}"
        reason = f" TensorFlow says: {worker.gpu_reason}" * bool(worker.gpu_reason)
        if worker.lacks_gpu and not (gpu and gpu.allow_cpu):
            return (
                f"A GPU worker sees no GPU, so it stops: {who}. Install the `gpu` extra, or set "
                f"`gpu.allow_cpu: true` to train on the CPU.{sharing * is_shared}{reason}"
            )
        if worker.lacks_gpu and not self._has_said_no_gpu:
            self._has_said_no_gpu = True
            self._fleet.progress.note(
                f"A GPU worker sees no GPU, and trains on its CPU as the profile allows.{reason}"
            )
        return None
