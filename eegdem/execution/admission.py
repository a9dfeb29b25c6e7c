"""Greet each worker that reaches the scheduler, and admit it only if it is fit for its pool."""

import re

import eegdem
from eegdem.clusters.fleet import Fleet
from eegdem.clusters.worker import Greeting, greet
from eegdem.execution.calls import Calls, Reply


class Admission:
    def __init__(self, fleet: Fleet, calls: Calls) -> None:
        self._fleet, self._calls = fleet, calls
        self._greetings: dict[str, int] = {}
        self._has_said_no_gpu = False
        self.threads: dict[str, int] = {}

    def look(self) -> list[str]:
        """Greet the newcomers, and return those that have left."""
        self.threads = self._fleet.client.nthreads()
        for address in self.threads.keys() - self._greetings.keys():
            self._greetings[address] = self._calls.send(address, greet)
            self._fleet.arriving.add(address)
        return list(self._greetings.keys() - self.threads.keys())

    def forget(self, address: str) -> None:
        self._calls.abandon(self._greetings.pop(address))
        self._fleet.arriving.discard(address)

    def is_greeting(self, answer: Reply) -> bool:
        return answer.call == self._greetings.get(answer.worker)

    def admit(self, answer: Reply) -> None:
        fleet, address = self._fleet, answer.worker
        fleet.arriving.discard(address)
        worker = self._stranger(address, answer.error) if answer.error else Greeting(*answer.value)
        if worker is None or fleet.unit_of(worker) in fleet.dismissed | fleet.ended:
            return
        if not (problem := self._problem(worker)):
            fleet.admit(address, worker)
            return
        log = fleet.log_of(worker)
        problem += f" Log: {log}" * bool(log)
        # On a card with room for only some of a job's workers, those that fit go on.
        if fleet.unit_of(worker) in map(fleet.unit_of, fleet.workers.values()):
            fleet.report_retired(problem)
        else:
            fleet.turn_away(worker, problem)

    def _stranger(self, address: str, error: BaseException) -> Greeting | None:
        """What the scheduler knows of a worker that cannot even say who it is."""
        known = self._fleet.client.scheduler_info(n_workers=-1)["workers"].get(address)
        if known is None:
            return None
        name = str(known["name"])
        pool = "gpu" if name.startswith("gpu-") or "GPU" in known["resources"] else "cpu"
        job = re.match(r"[cg]pu-(\d+)", name)
        fault = f"cannot start ({error!r}). Install the driver's version of eegdem there."
        return Greeting(pool, job and job[1], eegdem.__version__, False, name, address, fault=fault)

    def _problem(self, worker: Greeting) -> str | None:
        who, gpu = self._fleet.describe(worker), self._fleet.profile.gpu
        if worker.version != eegdem.__version__:
            return (
                f"{who} has eegdem {worker.version}, and the driver {eegdem.__version__}. "
                "Give both the same environment."
            )
        if worker.fault:
            return f"{who} {worker.fault}"
        reason = f" TensorFlow says: {worker.gpu_reason}" * bool(worker.gpu_reason)
        if worker.lacks_gpu and not (gpu and gpu.allow_cpu):
            return (
                f"A GPU worker sees no GPU, so it stops: {who}. Install the `gpu` extra and load "
                "CUDA in the profile's `setup`, or set `gpu.allow_cpu: true` to train on the CPU."
                + reason
            )
        if worker.lacks_gpu and not self._has_said_no_gpu:
            self._has_said_no_gpu = True
            self._fleet.progress.note(
                f"A GPU worker sees no GPU, and trains on its CPU as the profile allows.{reason}"
            )
        return None
