"""Greet each worker that reaches the scheduler, and admit it only if it is fit for its pool."""

import time
from collections import defaultdict
from dataclasses import dataclass

import eegdem
from eegdem.clusters.fleet import Fleet
from eegdem.clusters.worker import Greeting, greet, stranger, try_gpu
from eegdem.execution.calls import Calls, Reply
from eegdem.models.neural.runtime import GPU_EXTRAS
from eegdem.settings.profile import GpuPool

CARD_TOPIC = "card"  # under which the wait for a worker's test is shown
_USUAL_TEST_SECONDS = 30


@dataclass
class _Deadline:
    """When a GPU worker's test counts as failed, and what is then said of the worker."""

    at: float
    fault: str


class Admission:
    """A worker first says who it is. A GPU worker then tries its card, which can take long."""

    def __init__(self, fleet: Fleet, calls: Calls, backend: str) -> None:
        self._fleet, self._calls, self._backend = fleet, calls, backend
        self._gpu = fleet.profile.gpu or GpuPool()
        self._greetings: dict[str, int] = {}  # by address: the latest of these calls
        self._deadlines: dict[str, _Deadline] = {}  # by address, of those in `fleet.testing`
        self._testing_since = 0.0  # without a pause
        # By unit: the workers that are unfit, each with its problem and when it answered.
        self._unfit: dict[str, list[tuple[Greeting, str, float]]] = defaultdict(list)
        self._has_said_no_gpu = False
        self.threads: dict[str, int] = {}

    def look(self) -> list[str]:
        """Greet the newcomers, and return those that have left."""
        self.threads = self._calls.ask_scheduler("ncores")
        for address in self.threads.keys() - self._greetings.keys():
            self._greetings[address] = self._calls.send(address, greet, self._backend)
            self._fleet.arriving.add(address)
        self._end_overdue_tests()
        self._settle_the_unfit()
        return list(self._greetings.keys() - self.threads.keys())

    def forget(self, address: str) -> None:
        self._calls.abandon(self._greetings.pop(address))
        self._fleet.arriving.discard(address)
        if address in self._deadlines:
            # Its card is not to blame if its job was cancelled, which the next polls would show.
            at = time.monotonic() + 2 * self._fleet.profile.poll_seconds
            fault = "died while it tried its GPU. Give it more memory, or try another `backend`."
            self._deadlines[address] = _Deadline(at, fault)

    def is_greeting(self, reply: Reply) -> bool:
        return reply.call == self._greetings.get(reply.worker)

    def admit(self, reply: Reply) -> None:
        address = reply.worker
        if reply.is_lost:  # the next look greets it again
            self._end_test(address)
            self.forget(address)
            return
        was_testing = self._end_test(address) is not None
        worker = self._stranger(address, reply.error) if reply.error else Greeting(*reply.value)
        if worker and worker.pool == "gpu" and not was_testing and not self._problem(worker):
            self._begin_test(address, worker)
            return
        self._judge(address, worker)
        self._settle_the_unfit()

    def _begin_test(self, address: str, worker: Greeting) -> None:
        arguments = worker, self._backend, self._gpu.deterministic
        self._greetings[address] = self._calls.send(address, try_gpu, *arguments)
        if not self._deadlines:
            self._testing_since = time.monotonic()
        seconds = self._gpu.start_seconds
        fault = (
            f"has not passed the test of its GPU in {seconds} s. If the card is newer than the "
            "back end, raise `gpu.start_seconds`, or try another `backend`."
        )
        self._deadlines[address] = _Deadline(time.monotonic() + seconds, fault)
        self._fleet.begin_test(address, worker)

    def _end_test(self, address: str) -> Greeting | None:
        self._deadlines.pop(address, None)
        return self._fleet.testing.pop(address, None)

    def _end_overdue_tests(self) -> None:
        fleet = self._fleet
        for address, deadline in list(self._deadlines.items()):
            worker = fleet.testing[address]
            if time.monotonic() > deadline.at or self._is_gone(worker):
                self._end_test(address)
                if address in self._greetings:
                    self._calls.abandon(self._greetings[address])
                self._judge(address, worker._replace(fault=deadline.fault))
        awaited = ""
        if self._deadlines and time.monotonic() - self._testing_since > _USUAL_TEST_SECONDS:
            awaited = (
                "Waiting for a GPU worker to test its card. One that is newer than the back end "
                "first compiles kernels, which can take half an hour"
            )
        fleet.progress.wait(CARD_TOPIC, awaited)

    def _is_gone(self, worker: Greeting) -> bool:
        return self._fleet.unit_of(worker) in self._fleet.dismissed | self._fleet.ended

    def _judge(self, address: str, worker: Greeting | None) -> None:
        fleet = self._fleet
        fleet.arriving.discard(address)
        if worker is None or self._is_gone(worker):
            return
        if problem := self._problem(worker):
            unfit = worker, problem + fleet.name_log(worker), time.monotonic()
            self._unfit[fleet.unit_of(worker)].append(unfit)
        else:
            fleet.admit(address, worker)

    def _settle_the_unfit(self) -> None:
        """A card may have room for only some of a unit's workers, and the others answer first."""
        fleet = self._fleet
        for unit, unfit in list(self._unfit.items()):
            worker, problem, answered_at = unfit[0]
            is_late = time.monotonic() - answered_at > fleet.profile.connect_seconds / 2
            if unit in map(fleet.unit_of, fleet.testing.values()):
                is_late = False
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
        who = self._fleet.describe(worker)
        if worker.version != eegdem.__version__:
            return (
                f"{who} has eegdem {worker.version}, and the driver {eegdem.__version__}. "
                "Give both the same environment."
            )
        sharing = ""
        if worker.pool == "gpu" and self._fleet.workers_per_card > 1:
            sharing = " If the card has no room for several workers, lower `gpu.folds_per_gpu`."
        if worker.fault:
            return f"{who} {worker.fault}{sharing}"
        if worker.lacks_gpu and not self._gpu.allow_cpu:
            return (
                f"A GPU worker sees no GPU, so it stops: {who}. Install the "
                f"`{GPU_EXTRAS[self._backend]}` extra, or set `gpu.allow_cpu: true` to train on "
                f"the CPU.{sharing} {worker.gpu_reason}"
            )
        if worker.lacks_gpu and not self._has_said_no_gpu:
            self._has_said_no_gpu = True
            self._fleet.progress.note(
                "A GPU worker sees no GPU, and trains on its CPU as the profile allows. "
                f"{worker.gpu_reason}"
            )
        return None
