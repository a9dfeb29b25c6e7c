"""Get one worker in each pool, as a run would, and put some questions to it."""

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from eegdem.clusters.capacity import Demand
from eegdem.clusters.fleet import Fleet
from eegdem.clusters.logs import log_tail
from eegdem.clusters.worker import Greeting
from eegdem.execution.admission import CARD_TOPIC, Admission
from eegdem.execution.calls import Calls, Reply

Question = tuple[Any, ...]  # a function and its arguments
_ANSWERING_SECONDS = 300


@dataclass
class PoolTrial:
    """`answers` stop short of the questions if there is a `problem`."""

    worker: Greeting | None = None
    address: str = ""
    seconds_to_arrive: float = 0.0
    answers: list[Any] = field(default_factory=list)
    problem: str = ""
    absence: Literal["queued", "unfit", "unreached"] = "unreached"  # why it has no worker


def run_trials(
    fleet: Fleet,
    left_out: Collection[str],
    questions: Callable[[str], Sequence[Question]],
    backend: str,
) -> dict[str, PoolTrial]:
    """The queue and a worker's start each get the profile's `connect_seconds`."""
    calls = Calls(fleet.client, fleet.progress, fleet.profile.connect_seconds)
    admission, started = Admission(fleet, calls, backend), time.monotonic()
    patience = fleet.profile.connect_seconds
    trials: dict[str, PoolTrial] = {}
    while True:
        departed = admission.look()
        for reply in calls.replies(0.2):
            if admission.is_greeting(reply):
                admission.admit(reply)
            else:
                _note_reply(trials[fleet.workers[reply.worker].pool], reply)
        for address in departed:
            admission.forget(address)
        for pool in {"cpu", "gpu" if fleet.has_gpu_pool() else "cpu"} - set(left_out):
            trials.setdefault(pool, PoolTrial())
        unfinished = []
        for pool, trial in trials.items():
            if not trial.problem and len(trial.answers) < len(questions(pool)):
                unfinished.append(pool)
                elapsed = time.monotonic() - started
                if trial.worker is None and _meet(fleet, pool, trial, elapsed):
                    for question in questions(pool):
                        calls.send(trial.address, *question)
                trial.problem = _trouble(fleet, pool, trial, departed, elapsed)
        # Only its greeting shows that a worker of an existing scheduler has a GPU.
        may_find_gpu = fleet.profile.kind == "existing" and fleet.arriving
        if not unfinished and not (may_find_gpu and time.monotonic() - started < patience):
            for topic in (*trials, CARD_TOPIC):
                fleet.progress.wait(topic, "")
            return dict(sorted(trials.items()))
        busy = {trials[pool].address for pool in unfinished} & fleet.workers.keys()
        fleet.tend(Demand({pool: 1 for pool in unfinished if not trials[pool].problem}, busy))
        for pool in trials:
            fleet.progress.wait(pool, fleet.waiting.get(pool, ""))


def _note_reply(trial: PoolTrial, reply: Reply) -> None:
    if reply.is_lost:
        trial.problem = trial.problem or "The connection to the scheduler broke."
    elif reply.error:
        trial.problem = trial.problem or f"The worker raised {reply.error!r}."
    elif not trial.problem:
        trial.answers.append(reply.value)


def _meet(fleet: Fleet, pool: str, trial: PoolTrial, elapsed: float) -> bool:
    for address, worker in fleet.workers.items():
        if worker.pool == pool:
            trial.worker, trial.address, trial.seconds_to_arrive = worker, address, elapsed
            return True
    return False


def _trouble(fleet: Fleet, pool: str, trial: PoolTrial, departed: list[str], elapsed: float) -> str:
    patience = fleet.profile.connect_seconds
    if trial.worker:
        if trial.address in departed or fleet.unit_of(trial.worker) in fleet.ended:
            return f"The worker died. {log_tail(fleet.log_of(trial.worker))}"
        is_late = elapsed - trial.seconds_to_arrive > max(patience, _ANSWERING_SECONDS)
        return f"The worker hangs. {log_tail(fleet.log_of(trial.worker))}" if is_late else ""
    if problem := fleet.unfit.get(pool) or fleet.broken.get(pool):
        trial.absence = "unfit" if pool in fleet.unfit else "unreached"
        return problem
    if pool == "gpu" and fleet.testing:  # which has a limit of its own
        return ""
    if elapsed > patience * (3 if fleet.is_starting(pool) or pool not in fleet.waiting else 1):
        trial.absence = "queued"
        return f"No worker within {elapsed:.0f} s: {fleet.waiting.get(pool, 'it is starting')}."
    return ""
