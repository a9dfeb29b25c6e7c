"""What `DispatchState` is told, and what it decides.

A task goes by its number, and so does an *attempt*: one start of a task on one worker. Workers that
start and end together are a *unit*: those of one batch job, or the restarts of one process.
A *place* is what a fault may be tied to: a node, or on one machine a card.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from eegdem.clusters.capacity import Outlook
from eegdem.planning.task import Receipt, Task


class Setback(NamedTuple):
    """An attempt that came to nothing. `was_proven`: the unit had finished work of this kind."""

    unit: str
    place: str
    kind: Literal["raised", "died", "hung"]
    was_proven: bool


Setbacks = tuple[Setback, ...]

# Events


class TaskAdded(NamedTuple):
    number: int
    task: Task


class WorkerJoined(NamedTuple):
    address: str
    pool: str
    unit: str
    place: str
    threads: int = 1


class WorkerLeft(NamedTuple):
    address: str
    was_dismissed: bool = False


class Heartbeat(NamedTuple):
    address: str
    cpu_seconds: float


class CheckpointSaved(NamedTuple):
    number: int


class AttemptEnded(NamedTuple):
    """Without a receipt, the worker could not run it: a task catches its own errors."""

    attempt: int
    receipt: Receipt | None


class AttemptInterrupted(NamedTuple):
    """Its future was cancelled or its answer lost, which is neither side's fault."""

    attempt: int


class Tick(NamedTuple):
    now: float
    outlooks: Mapping[str, Outlook]  # by pool
    pool_of_networks: str = "cpu"


Event = (
    TaskAdded
    | WorkerJoined
    | WorkerLeft
    | Heartbeat
    | CheckpointSaved
    | AttemptEnded
    | AttemptInterrupted
    | Tick
)

# Actions. Each task ends with exactly one of `FinishTask`, `FailTask` and `SkipTask`.


class StartAttempt(NamedTuple):
    attempt: int
    number: int
    address: str


class WithdrawAttempt(NamedTuple):
    attempt: int


class FinishTask(NamedTuple):
    number: int
    address: str


class FailTask(NamedTuple):
    """`receipt` has the latest error, if it ever raised. `address` is its latest worker."""

    number: int
    address: str
    receipt: Receipt | None
    setbacks: Setbacks


class SkipTask(NamedTuple):
    """Its pool will get no worker any more."""

    number: int
    problem: str


class ReportSetback(NamedTuple):
    number: int
    address: str
    setback: Setback
    error: str = ""


class DismissUnit(NamedTuple):
    """The unit of this worker gets no more work. One with a `fault` is blamed, or *retired*."""

    address: str
    fault: str = ""


Action = (
    StartAttempt | WithdrawAttempt | FinishTask | FailTask | SkipTask | ReportSetback | DismissUnit
)
