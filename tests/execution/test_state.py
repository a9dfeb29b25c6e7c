"""The state machine of retries, hangs and retirement, against a simulated fleet and clock."""

import random
from collections import Counter
from dataclasses import dataclass, field

import pytest

from eegdem.clusters.capacity import Outlook
from eegdem.execution import events
from eegdem.execution.state import DispatchState
from eegdem.planning.task import Receipt, Task
from eegdem.settings.profile import Profile

FOR_EVER = float("inf")
ENDINGS = (events.FinishTask, events.FailTask, events.SkipTask)


@dataclass(frozen=True)
class SimulatedTask(Task):
    seconds: float = 1.0
    fault: str = ""  # raises, kills, hangs or changed
    computes: bool = True
    saves: bool = False


@dataclass
class SimulatedWorker:
    joined: events.WorkerJoined
    fault: str  # raises, kills, hangs or freezes
    line: list = field(default_factory=list)
    worked: float = 0.0
    cpu_seconds: float = 0.0


class World:
    """Each new unit takes the next of `faults`. `trouble` is the chance of bad luck in a step."""

    def __init__(self, tasks, faults=(), units=2, unit_size=1, seed=0, trouble=0.0):
        self.tasks, self.faults, self.units, self.unit_size = tasks, list(faults), units, unit_size
        self.random, self.trouble = random.Random(seed), trouble
        self.state, self.workers, self.everyone = DispatchState(Profile()), {}, {}
        self.now, self.log, self.troubles_left = 0.0, [], 2

    def run(self):
        for number, task in enumerate(self.tasks):
            self.tell(events.TaskAdded(number, task))
        while self.state.open:
            assert self.now < 40_000, "it never ends"
            self.now += (step := self.random.choice([1, 2, 4]))
            self.tell(events.Tick(self.now, {"cpu": Outlook(self.lacks_units(), can_replace=True)}))
            if self.lacks_units() and self.random.random() < 0.7:
                self.start_unit()
            for address in self.random.sample(sorted(self.workers), len(self.workers)):
                if address in self.workers:
                    self.advance(self.workers[address], step)
        return self

    def taken(self, kind):
        return [(when, action) for when, action in self.log if isinstance(action, kind)]

    def lacks_units(self):
        stalled = self.state.demand().stalled
        sound = {w.joined.unit for address, w in self.workers.items() if address not in stalled}
        return len(sound) < self.units

    def start_unit(self):
        unit, fault = f"u{len(self.everyone)}", self.faults.pop(0) if self.faults else ""
        for index in range(self.unit_size):
            joined = events.WorkerJoined(f"{unit}-{index}", "cpu", unit, f"node of {unit}")
            self.workers[joined.address] = SimulatedWorker(joined, fault)
        self.everyone |= self.workers
        for worker in [w for w in self.workers.values() if w.joined.unit == unit]:
            if worker.joined.address in self.workers:
                self.tell(worker.joined)

    def end_unit(self, unit, has_died):
        gone = [address for address, w in self.workers.items() if w.joined.unit == unit]
        for address in gone:
            del self.workers[address]
        for address in gone:
            self.tell(events.WorkerLeft(address, was_dismissed=not has_died))

    def advance(self, worker, step):
        if worker.fault == "freezes":
            return
        self.tell(events.Heartbeat(worker.joined.address, worker.cpu_seconds))
        if not worker.line:
            return
        start, task = worker.line[0], self.tasks[worker.line[0].number]
        faults = {worker.fault, task.fault}
        worker.worked += step
        worker.cpu_seconds += step * (task.computes and "hangs" not in faults)
        if task.saves:
            self.tell(events.CheckpointSaved(start.number))
        is_unlucky = self.troubles_left and self.random.random() < self.trouble
        self.troubles_left -= bool(is_unlucky)
        if "kills" in faults or (is_unlucky and self.random.random() < 0.5):
            self.end_unit(worker.joined.unit, has_died=True)
        elif is_unlucky or worker.worked >= (FOR_EVER if "hangs" in faults else task.seconds):
            del worker.line[0]
            worker.worked = 0
            error = "planted" * bool(faults & {"raises", "changed"})
            receipt = Receipt(task.seconds, error, is_final=task.fault == "changed")
            ended = events.AttemptEnded(start.attempt, receipt)
            self.tell(events.AttemptInterrupted(start.attempt) if is_unlucky else ended)
            if self.random.random() < 0.1:  # an answer that comes late, or twice
                self.tell(ended)

    def tell(self, event):
        dismissed = []
        for action in self.state.handle(event):
            self.log.append((self.now, action))
            if isinstance(action, events.StartAttempt):
                self.everyone[action.address].line.append(action)
            elif isinstance(action, events.WithdrawAttempt):
                for worker in self.workers.values():
                    worker.line = [start for start in worker.line if start[0] != action.attempt]
            elif isinstance(action, events.DismissUnit):
                dismissed.append(self.everyone[action.address].joined.unit)
        for unit in dismissed:
            self.end_unit(unit, has_died=False)


@pytest.mark.parametrize(
    "seeds", [range(30), pytest.param(range(30, 150), marks=pytest.mark.slow)], ids=str
)
def test_every_task_ends_once_and_no_healthy_worker_is_retired(seeds):
    for seed in seeds:
        choose = random.Random(seed).choice
        tasks = [
            SimulatedTask(choose("ab"), choose([0.1, 1, 5, 200]), fault)
            for fault in [choose([""] * 12 + ["raises", "kills", "changed"]) for _ in range(12)]
        ]
        tasks += [SimulatedTask("a", fault="hangs")] * (seed % 5 == 0)
        faults = [choose(["", "", "raises", "kills", "hangs", "freezes"]) for _ in range(3)]
        world = World(tasks, faults, choose([1, 2, 3]), choose([1, 2]), seed, 0.03).run()
        endings = [action for _, action in world.taken(ENDINGS)]
        assert sorted(ending.number for ending in endings) == list(range(len(tasks))), seed
        for _, dismissal in world.taken(events.DismissUnit):
            assert not dismissal.fault or world.everyone[dismissal.address].fault, seed
        # A sound task may meet `attempts` faulty units, or die with each unit that another kills.
        is_fair = not any(faults) and world.unit_size == 1
        for ending in endings:
            if tasks[ending.number].fault or is_fair:
                assert isinstance(ending, events.FailTask) == bool(tasks[ending.number].fault), seed


@pytest.mark.parametrize("fault", ["raises", "kills", "hangs", "freezes"])
def test_one_faulty_unit_fails_no_task(fault):
    for seed in range(10):
        world = World([SimulatedTask("a")] * 9, [fault], 1 + seed % 2, seed=seed).run()
        assert len(world.taken(events.FinishTask)) == 9 and world.now < 180


def test_a_task_that_hangs_everywhere_fails_after_three_copies():
    world = World([SimulatedTask("a")] * 4 + [SimulatedTask("a", fault="hangs")], units=1).run()
    starts = [when for when, start in world.taken(events.StartAttempt) if start.number == 4]
    ((failed_at, failure),) = world.taken(events.FailTask)
    assert [setback.kind for setback in failure.setbacks] == ["hung"] * len(starts)
    assert len(starts) == 3 and 60 < starts[1] - starts[0] < 180 and 360 < failed_at < 540


@pytest.mark.parametrize(
    "tasks, copies",
    [
        ([SimulatedTask("quick")] * 4 + [SimulatedTask("long", 9000)] * 3, 0),
        ([SimulatedTask("a")] * 4 + [SimulatedTask("a", 9000, saves=True)], 0),
        ([SimulatedTask("a", 280, computes=False)] * 3, 0),
        ([SimulatedTask("a")] * 4 + [SimulatedTask("a", 1000)], 3),
    ],
    ids=["long siblings", "checkpoints", "idle like its siblings", "an outlier that computes"],
)
def test_an_honestly_long_task_is_never_stopped(tasks, copies):
    world = World(tasks).run()
    assert len(world.taken(events.FinishTask)) == len(tasks) and not world.taken(events.DismissUnit)
    assert len(world.taken(events.StartAttempt)) <= len(tasks) + copies


def test_a_task_whose_input_changed_fails_at_once_and_blames_nobody():
    world = World([SimulatedTask("a", fault="changed")] * 5 + [SimulatedTask("a")]).run()
    kinds = Counter(type(action) for _, action in world.log)
    assert kinds == {events.StartAttempt: 6, events.FailTask: 5, events.FinishTask: 1}


def test_answers_that_are_always_lost_end_in_a_failure():
    state = DispatchState(Profile())
    state.handle(events.TaskAdded(0, SimulatedTask("a")))
    actions = state.handle(events.WorkerJoined("w", "cpu", "u", "n"))
    for now in range(10):
        actions = state.handle(events.AttemptInterrupted(actions[0].attempt))
        actions += state.handle(events.Tick(now, {}))
    assert [type(action) for action in actions] == [events.FailTask]


@pytest.mark.parametrize("seed", range(8))
def test_no_worker_is_traded_for_a_second_opinion_while_another_is_starting(seed):
    world = World([SimulatedTask("x", fault="raises")], seed=seed).run()
    assert world.taken(events.FailTask) and not world.taken(events.DismissUnit)
