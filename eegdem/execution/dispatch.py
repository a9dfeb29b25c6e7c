"""Hand tasks to workers, and account for every one that fails or is lost."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from eegdem.clusters.fleet import Fleet, log_tail
from eegdem.clusters.worker import Greeting, load_networks, work_on
from eegdem.errors import StoreError
from eegdem.execution.admission import Admission
from eegdem.execution.backlog import Backlog
from eegdem.execution.calls import Calls, Reply
from eegdem.execution.retries import RetryPolicy, Trail
from eegdem.planning.stage import Stage
from eegdem.tasks.task import Receipt, Task

_TEND_SECONDS = 0.5
_EAGER_SECONDS = 0.05  # while a worker is about to arrive
# A worker with tasks this short is sent its next one early, to hide the round trip.
_SHORT_SECONDS = 2.0


@dataclass
class _Item:
    task: Task
    stage: Stage
    trail: Trail = ()
    failure: Receipt = Receipt(0)  # noqa: RUF009 (it is immutable)
    progress: int = 0


class Dispatcher:
    """`publish` gets the run's state after each look at the workers, and may raise to end it."""

    def __init__(
        self,
        fleet: Fleet,
        plugin_folders: Sequence[str],
        errors: list[str],
        publish: Callable[[dict[str, Any]], None],
    ) -> None:
        self.finished: list[Task] = []  # in the latest run
        self._fleet, self._plugin_folders = fleet, plugin_folders
        self._errors, self._publish = errors, publish
        self._calls = Calls(fleet.client)
        self._admission, self._retries = Admission(fleet, self._calls), RetryPolicy(fleet)
        # By `wants_gpu`, and by what has befallen the tasks so far.
        self._backlogs: dict[tuple[bool, Trail], Backlog[_Item]] = defaultdict(Backlog)
        self._sent: dict[str, dict[int, _Item]] = defaultdict(dict)  # by worker, then call
        self._is_quick: dict[str, bool] = defaultdict(bool)
        self._paused: set[str] = set()  # units that cannot use the store, until it is known why
        self._unheeded: set[int] = set()  # calls whose answers say nothing
        self._waiting: dict[str, str] = {}

    def run(self, title: str, work: Sequence[tuple[Task, Stage]]) -> None:
        """Return when every task is done, has failed, or has no pool left to run on."""
        self.finished = []
        for task, stage in work:
            self._queue(_Item(task, stage))
        fleet = self._fleet
        fleet.progress.start(title, len(work))
        tended_at, pause = 0.0, 0.0
        while any(self._backlogs.values()) or any(self._sent.values()):
            if time.monotonic() - tended_at >= pause:
                pause = self._tend()
                tended_at = time.monotonic()
            for answer in self._calls.answers(pause):
                self._receive(answer)
        fleet.progress.finish()

    def expect_networks(self, count: int) -> None:
        """Have idle workers load TensorFlow while the driver is busy between two runs."""
        pool = self._fleet.pool_for(wants_gpu=True)
        addresses = [address for address, own in self._fleet.workers.items() if own.pool == pool]
        self._unheeded |= {self._calls.send(own, load_networks) for own in addresses[:count]}

    def _queue(self, item: _Item, *, first: bool = False) -> None:
        self._backlogs[item.task.wants_gpu, item.trail].add(item.task.label, item, first=first)

    def _supply(self, address: str) -> None:
        fleet, sent, worker = self._fleet, self._sent[address], self._fleet.workers[address]
        unit = fleet.unit_of(worker)
        if unit in fleet.dismissed or worker.pool in fleet.broken:
            return
        # Tasks that wait for a second opinion come first, and then the quick ones.
        for wants_gpu, trail in sorted(self._backlogs, key=lambda key: (not key[1], key[0])):
            backlog = self._backlogs[wants_gpu, trail]
            if not backlog or fleet.pool_for(wants_gpu) != worker.pool:
                continue
            if trail and address not in self._retries.takers(worker.pool, trail):
                continue
            if not trail and unit in self._paused:
                continue
            while backlog:
                # A worker with several threads would run a second task at once, not next.
                is_ahead = self._is_quick[address] and len(backlog) > len(fleet.workers)
                if len(sent) > (is_ahead and self._admission.threads.get(address) == 1):
                    return
                item = backlog.take(address)
                sent[self._calls.send(address, work_on, item.task, self._plugin_folders)] = item

    def _receive(self, answer: Reply) -> None:
        fleet, address = self._fleet, answer.worker
        if answer.call in self._unheeded:
            return
        if self._admission.is_greeting(answer):
            self._admission.admit(answer)
            self._retries.retire_the_faulty()
        elif answer.error:  # tasks catch their own errors, so this one is the worker's
            self._lose(self._sent[address].pop(answer.call), fleet.workers[address])
        else:
            receipt = Receipt(*answer.value)
            self._is_quick[address] = receipt.seconds < _SHORT_SECONDS and not receipt.error
            self._settle(self._sent[address].pop(answer.call), fleet.workers[address], receipt)
        if address in fleet.workers and address in self._admission.threads:
            self._supply(address)

    def _settle(self, item: _Item, worker: Greeting, receipt: Receipt) -> None:
        if receipt.error:
            if receipt.stops_run:
                self._paused.add(self._fleet.unit_of(worker))
            item.trail += (self._retries.failed(worker, item.task, receipt.error),)
            item.failure = receipt
            self._queue(item)
            self._judge(item.task.wants_gpu, item.trail)
            return
        item.stage.computed += 1
        self.finished.append(item.task)
        self._fleet.credit(worker.pool)
        self._retries.finished(worker, item.task, item.trail)
        self._fleet.progress.advance()

    def _lose(self, item: _Item, worker: Greeting) -> None:
        """Count a lost worker against its task, unless the task got further than before."""
        fleet, progress = self._fleet, item.task.progress()
        if progress == item.progress:
            item.trail += (self._retries.failed(worker, item.task, None),)
        else:
            item.trail, item.progress = (), progress
            fleet.credit(worker.pool)
        if all(mishap.is_loss for mishap in item.trail):
            item.failure = Receipt(
                0,
                f"{len(item.trail)} workers died or ran out of time on it. Give them more memory "
                f"or walltime. {log_tail(fleet.log_of(worker))}",
            )
        self._queue(item, first=True)
        if not self._judge(item.task.wants_gpu, item.trail):
            fleet.progress.note(f"Lost a worker during {item.task.label}; trying again.")

    def _judge(self, wants_gpu: bool, trail: Trail) -> bool:
        """Fail the tasks with this trail if no other worker is worth asking."""
        pool = self._fleet.pool_for(wants_gpu)
        is_hopeless = pool in self._fleet.broken and not all(own.is_loss for own in trail)
        if not (is_hopeless or self._retries.blames_the_task(pool, trail)):
            return False
        self._retries.acquit(pool, trail)
        for item in self._backlogs.pop((wants_gpu, trail)).drain():
            if item.failure.stops_run:
                raise StoreError(item.failure.error)
            item.stage.failed += 1
            item.task.record_failure(item.failure.error, item.failure.details)
            self._fail_once(f"{item.task.label} failed: {item.failure.error}")
            self._fleet.progress.advance()
            if trail[-1].is_loss:  # a cell that kills workers must not hold up the others
                self._backlogs[wants_gpu, ()].postpone(item.task.label)
        return True

    def _take_back(self, address: str) -> None:
        """Of a departed worker's tasks, only the first was running."""
        fleet = self._fleet
        for backlog in self._backlogs.values():
            backlog.forget(address)
        worker, sent = fleet.workers.pop(address, None), self._sent.pop(address, {})
        for position, (call, item) in reversed(list(enumerate(sent.items()))):
            self._calls.abandon(call)
            if position == 0 and worker and fleet.unit_of(worker) not in fleet.dismissed:
                self._lose(item, worker)
            else:
                self._queue(item, first=True)

    def _tend(self) -> float:
        """Return the seconds until the next time."""
        fleet = self._fleet
        self._report()
        departed = self._admission.look()
        for answer in self._calls.answers(0):  # a worker's last words, before it counts as lost
            self._receive(answer)
        for address in departed:
            self._admission.forget(address)
            self._take_back(address)
        for address, worker in list(fleet.workers.items()):
            if (unit := fleet.unit_of(worker)) in fleet.dismissed or unit in fleet.ended:
                self._take_back(address)
        self._review_backlogs()
        demand = Counter(fleet.workers[a].pool for a, sent in self._sent.items() for _ in sent)
        for (wants_gpu, _), backlog in self._backlogs.items():
            demand[fleet.pool_for(wants_gpu)] += len(backlog)
        for address in fleet.workers:
            self._supply(address)
        self._find_second_opinions()
        fleet.tend(demand, {address for address, sent in self._sent.items() if sent})
        self._report()
        is_eager = any(fleet.is_starting(pool) for pool in demand) and not self.finished
        return _EAGER_SECONDS if is_eager else _TEND_SECONDS

    def _review_backlogs(self) -> None:
        fleet = self._fleet
        for (wants_gpu, trail), backlog in list(self._backlogs.items()):
            if backlog and trail and self._judge(wants_gpu, trail):
                continue
            if backlog and (problem := fleet.broken.get(fleet.pool_for(wants_gpu))):
                backlog.drain()
                self._fail_once(problem)
            if not backlog:
                del self._backlogs[wants_gpu, trail]
        trails = [item.trail for sent in self._sent.values() for item in sent.values()]
        trails += [trail for _, trail in self._backlogs]
        self._paused &= {mishap.unit for trail in trails for mishap in trail}

    def _find_second_opinions(self) -> None:
        """Trade idle workers for new ones, where none of those present may try a waiting task."""
        fleet = self._fleet
        busy = {fleet.unit_of(fleet.workers[a]) for a, sent in self._sent.items() if sent}
        for (wants_gpu, trail), backlog in self._backlogs.items():
            pool = fleet.pool_for(wants_gpu)
            if backlog and self._retries.needs_a_new_worker(pool, trail):
                for worker in fleet.workers.values():
                    unit = fleet.unit_of(worker)
                    if worker.pool == pool and unit not in busy and unit not in fleet.dismissed:
                        fleet.retire(worker, is_faulty=False)

    def _report(self) -> None:
        fleet = self._fleet
        for pool, reason in fleet.waiting.items() - self._waiting.items():
            fleet.progress.note(f"{pool} pool: {reason}")
        self._waiting = dict(fleet.waiting)
        self._publish(
            {
                "stage": fleet.progress.title,
                "scheduler": fleet.client.scheduler.address,
                "workers": dict(Counter(worker.pool for worker in fleet.workers.values())),
                "waiting": self._waiting,
                "retired": list(fleet.retired),
            }
        )

    def _fail_once(self, message: str) -> None:
        if message not in self._errors:
            self._errors.append(message)
            self._fleet.progress.note(message)
