"""Tell `DispatchState` what the workers do, and carry out what it decides."""

import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from eegdem.clusters import address_space
from eegdem.clusters.fleet import Fleet
from eegdem.clusters.logs import log_tail
from eegdem.clusters.worker import CPU_METRIC, Greeting, load_networks, work_on
from eegdem.errors import StoreError
from eegdem.execution import events
from eegdem.execution.admission import CARD_TOPIC, Admission
from eegdem.execution.calls import Calls, Reply
from eegdem.execution.state import DispatchState
from eegdem.planning.plan import Stage
from eegdem.planning.task import Receipt, Task

_TEND_SECONDS = 0.5
_EAGER_SECONDS = 0.05  # while a worker is about to arrive
_LISTEN_SECONDS = 2.0  # between looks at heartbeats and checkpoints
_LONGEST_STEP_SECONDS = 5.0  # a driver that was suspended must not think that everything hangs
_LULL_SECONDS = 45.0


@dataclass
class _Work:
    task: Task
    stage: Stage
    progress: int = 0


class Dispatcher:
    """`publish` gets the run's state after each look at the workers, and may raise to end it."""

    def __init__(
        self,
        fleet: Fleet,
        plugin_folders: Sequence[str],
        errors: list[str],
        publish: Callable[[dict[str, Any]], None],
        backend: str,
    ) -> None:
        self.finished: list[Task] = []  # in the latest run
        self._fleet, self._plugin_folders = fleet, plugin_folders
        self._errors, self._publish = errors, publish
        self._calls = Calls(fleet.client, fleet.progress, fleet.profile.connect_seconds)
        self._admission = Admission(fleet, self._calls, backend)
        self._state = DispatchState(fleet.profile)
        self._work: dict[int, _Work] = {}
        self._numbers = itertools.count()
        self._attempt_of: dict[int, int] = {}  # by call
        self._greetings: dict[str, Greeting] = {}  # by address, also of those that have left
        self._last_seen: dict[str, float] = {}
        self._have_raised: set[str] = set()
        self._now, self._tended_at, self._listened_at, self._advanced_at = 0.0, -math.inf, 0.0, 0.0

    def run(self, title: str, work: Sequence[tuple[Task, Stage]]) -> None:
        """Return when every task is done, has failed, or has no pool left to run on."""
        self.finished, self._advanced_at, pause = [], self._now, 0.0
        for (task, stage), number in zip(work, self._numbers, strict=False):
            self._work[number] = _Work(task, stage)
            self._tell(events.TaskAdded(number, task))
        progress = self._fleet.progress
        progress.start(title, len(work))
        try:
            while self._state.open:
                if time.monotonic() - self._tended_at >= pause:
                    pause = self._tend()
                for reply in self._calls.replies(pause):
                    self._receive(reply)
        finally:
            for topic in ("cpu", "gpu", "tasks", CARD_TOPIC):
                progress.wait(topic, "")
        progress.finish()

    def expect_networks(self, count: int) -> None:
        """Have idle workers load the back end while the driver is busy between two runs."""
        pool, busy = self._fleet.pool_for(wants_gpu=True), self._state.demand().stalled
        workers = self._fleet.workers.items()
        idle = [
            address for address, worker in workers if worker.pool == pool and address not in busy
        ]
        for address in idle[:count]:
            self._calls.send(address, load_networks)

    def _receive(self, reply: Reply) -> None:
        if self._admission.is_greeting(reply):
            self._admission.admit(reply)
            self._count_workers()
        elif (attempt := self._attempt_of.pop(reply.call, None)) is None:
            return
        elif reply.is_lost:
            self._tell(events.AttemptInterrupted(attempt))
        else:
            self._tell(events.AttemptEnded(attempt, None if reply.error else Receipt(*reply.value)))

    def _tend(self) -> float:
        """Return the seconds until the next time."""
        fleet = self._fleet
        self._now += min(time.monotonic() - self._tended_at, _LONGEST_STEP_SECONDS)
        self._tended_at = time.monotonic()
        self._report()
        departed = self._admission.look()
        for reply in self._calls.replies(0):  # a worker's last words, before it counts as lost
            self._receive(reply)
        for address in departed:
            self._admission.forget(address)
        for address, worker in list(fleet.workers.items()):
            unit = fleet.unit_of(worker)
            if address in departed or unit in fleet.dismissed or unit in fleet.ended:
                del fleet.workers[address]
                self._look_for_checkpoints(address)
                self._tell(events.WorkerLeft(address, unit in fleet.dismissed))
        if self._now - self._listened_at >= _LISTEN_SECONDS:
            self._listen()
        outlooks = {pool: fleet.outlook(pool) for pool in {"cpu", fleet.pool_for(wants_gpu=True)}}
        self._tell(events.Tick(self._now, outlooks, fleet.pool_for(wants_gpu=True)))
        demand = self._state.demand()
        fleet.tend(demand)
        self._report()
        is_eager = not self.finished and any(fleet.is_starting(pool) for pool in demand.tasks)
        return _EAGER_SECONDS if is_eager else _TEND_SECONDS

    def _count_workers(self) -> None:
        fleet = self._fleet
        for address, worker in list(fleet.workers.items()):
            if self._greetings.get(address) is not worker:
                self._greetings[address] = worker
                where = worker.pool, fleet.unit_of(worker), fleet.place_of(worker)
                threads = self._admission.threads.get(address, 1)
                self._tell(events.WorkerJoined(address, *where, threads))

    def _listen(self) -> None:
        self._listened_at = self._now
        for address, known in self._calls.ask_scheduler("identity", n_workers=-1)[
            "workers"
        ].items():
            if known["last_seen"] != self._last_seen.get(address):
                self._last_seen[address] = known["last_seen"]
                self._tell(events.Heartbeat(address, known["metrics"].get(CPU_METRIC, 0)))
        for attempt in self._state.running():
            if self._now - attempt.quiet_since > self._fleet.profile.hang_seconds / 2:
                self._look_for_checkpoints(attempt.worker.address)

    def _look_for_checkpoints(self, address: str) -> None:
        for attempt in self._state.running():
            work = self._work[attempt.of.number]
            if (
                attempt.worker.address == address
                and (found := work.task.progress()) != work.progress
            ):
                work.progress = found
                self._fleet.credit(attempt.worker.pool)
                self._tell(events.CheckpointSaved(attempt.of.number))

    def _tell(self, event: events.Event) -> None:
        for action in self._state.handle(event):
            self._act(action)

    def _act(self, action: events.Action) -> None:
        fleet = self._fleet
        match action:
            case events.StartAttempt(attempt, number, address):
                arguments = self._work[number].task, self._plugin_folders
                self._attempt_of[self._calls.send(address, work_on, *arguments)] = attempt
            case events.WithdrawAttempt(attempt):
                for call in [call for call, sent in self._attempt_of.items() if sent == attempt]:
                    del self._attempt_of[call]
                    self._calls.abandon(call)
            case events.FinishTask(number, address):
                work = self._work.pop(number)
                work.stage.computed += 1
                self.finished.append(work.task)
                fleet.credit(self._greetings[address].pool)
                self._advance()
            case events.FailTask():
                self._fail(action)
            case events.SkipTask(number, problem):
                del self._work[number]
                self._add_error(problem)
            case events.ReportSetback():
                self._report_setback(action)
            case events.DismissUnit(address, fault):
                worker = self._greetings[address]
                fleet.dismiss(worker, is_faulty=bool(fault))
                if fault:
                    cause = f"it fails what others finish ({fault})."
                    fleet.report_retired(
                        f"Retired {fleet.describe(worker)}: {cause}{fleet.name_log(worker)}"
                    )

    def _fail(self, failure: events.FailTask) -> None:
        fleet, work, receipt = self._fleet, self._work.pop(failure.number), failure.receipt
        for setback in failure.setbacks:
            fleet.pardon(fleet.pool_for(work.task.wants_gpu), setback.place)
        if receipt is None:
            worker, count = self._greetings[failure.address], len(failure.setbacks)
            cause = (
                f"{count} workers died or ran out of time on it. Give them more memory or walltime."
            )
            if any(setback.kind == "hung" for setback in failure.setbacks):
                cause = (
                    f"it hangs on every worker that tried it, last on {fleet.describe(worker)}. "
                    "If it is only slow, raise `hang_seconds` in the profile."
                )
            receipt = Receipt(0, f"{cause} {log_tail(fleet.log_of(worker))}")
        if receipt.stops_run:
            raise StoreError(receipt.error)
        error = receipt.error if receipt.is_final else receipt.error + address_space.hint()
        work.stage.failed += 1
        work.task.record_failure(error, receipt.details)
        self._add_error(f"{work.task.label} failed: {error}")
        self._advance()

    def _report_setback(self, report: events.ReportSetback) -> None:
        fleet, worker = self._fleet, self._greetings[report.address]
        who, label = fleet.describe(worker), self._work[report.number].task.label
        fleet.suspect(worker)
        if report.setback.kind == "died":
            fleet.progress.note(
                f"Lost a worker during {label}; trying again.{address_space.hint()}"
            )
        elif report.setback.kind == "hung":
            fleet.progress.note(
                f"{who} seems to hang during {label}. It goes on there, and is started again on "
                f"another worker if one is left to try.{fleet.name_log(worker)}"
            )
        elif report.setback.unit not in self._have_raised:
            self._have_raised.add(report.setback.unit)
            fleet.progress.note(f"{who} raised during {label}: {report.error}")

    def _advance(self) -> None:
        self._advanced_at = self._now
        self._fleet.progress.advance()

    def _add_error(self, message: str) -> None:
        if message not in self._errors:
            self._errors.append(message)
            self._fleet.progress.note(message)

    def _report(self) -> None:
        fleet, lull = self._fleet, self._now - self._advanced_at
        for pool in ("cpu", "gpu"):
            fleet.progress.wait(pool, fleet.waiting.get(pool, ""))
        fleet.progress.wait("tasks", self._awaited(lull), already=lull)
        self._publish(
            {
                "stage": fleet.progress.title,
                "scheduler": fleet.address,
                "workers": dict(Counter(worker.pool for worker in fleet.workers.values())),
                "retired": list(fleet.retired),
            }
        )

    def _awaited(self, lull: float) -> str:
        running = self._state.running()
        overdue = [attempt for attempt in running if attempt.standing != "sound"]
        if not overdue and lull < _LULL_SECONDS:
            return ""
        if not running:
            return (
                ""
                if self._fleet.waiting or self._fleet.testing
                else "Waiting for a worker to start"
            )
        oldest = min(overdue or running, key=lambda attempt: attempt.number)
        who = self._fleet.describe(self._greetings[oldest.worker.address])
        doubt = ", which seems to hang," if overdue else ""
        others = f", and for {len(running) - 1} more" if len(running) > 1 and not overdue else ""
        return f"Waiting for {oldest.of.task.label}{doubt} at {who}{others}"
