"""Run a request: lock, plan, compute the features, then the folds and analyses."""

import os
import shutil
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegdem import plugins
from eegdem.clusters import address_space, kinds
from eegdem.errors import ClusterError, InputError, StoreError, listing
from eegdem.execution.visibility import PATIENCE_SECONDS, await_results
from eegdem.planning.plan import Stage
from eegdem.planning.planner import Planner
from eegdem.planning.preview import describe_work
from eegdem.planning.request import Request
from eegdem.planning.task import Task
from eegdem.planning.tasks import ResultTask
from eegdem.planning.trials import notes_on_features, try_inputs, try_networks
from eegdem.progress import Progress
from eegdem.store import atomic
from eegdem.store.claims import LAPSE_SECONDS, Claim, Holder, claimed

if TYPE_CHECKING:
    from eegdem.execution.dispatch import Dispatcher


@dataclass
class Driver:
    """`planner` is set once the input has passed its checks, even if the run is cut short later."""

    request: Request
    progress: Progress
    planner: Planner | None = None
    errors: list[str] = field(default_factory=list)
    _cleanup: ExitStack = field(default_factory=ExitStack)
    _state: dict[str, Any] = field(default_factory=dict)
    _claim: Claim = field(init=False)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Be the job's only driver in its workspace."""
        request = self.request
        with self._holding(
            request.workspace.lock_file(request.job.name), self._meet
        ) as self._claim:
            shutil.rmtree(request.keys_folder, ignore_errors=True)  # a killed driver's
            self._publish_state({"stage": "planning"})
            self.progress.on_wait = self._write_state
            try:
                yield
            finally:
                self.progress.on_wait = lambda: None
                if self._claim.is_held():
                    request.workspace.state_file(request.job.name).unlink(missing_ok=True)

    def execute(self, last_task: Callable[[Planner], ResultTask] | None = None) -> Planner:
        """`last_task` gives one more, which is run beside the folds."""
        planner = Planner(self.request, self.progress, remember=True)
        plan = planner.plan
        with address_space.limit_named(), self._cleanup:
            self._compute_features(planner)
            if last_task:
                with plugins.pinned(planner.plugin_hashes):
                    planner.add_analysis(last_task(planner))
            if work := self._ready_work(planner):
                plan.save()
                self._run("folds and analyses" if plan.analyses.tasks else "folds", work)
        return planner

    @contextmanager
    def _holding(self, lock: Path, reason_to_wait: Callable[[Holder], str]) -> Iterator[Claim]:
        with ExitStack() as held:
            with self.progress.waiting("driver") as say:
                claim = held.enter_context(
                    claimed(lock, lambda other: say(f"{reason_to_wait(other)}: {lock}"))
                )
            yield claim

    def _meet(self, other: Holder) -> str:
        """Give way to another driver, unless it may be dead or is this one's former self."""
        who = f"process {other.pid} on {other.host}"
        lock = self.request.workspace.lock_file(self.request.job.name)
        if other.is_silent:
            return (
                f"Another driver ({who}) has claimed this job. If it is dead, its claim lapses "
                f"within {LAPSE_SECONDS:.0f} s. Waiting for its lock"
            )
        if kinds.is_former_self(other):
            return f"Waiting for this job's earlier driver ({who}) to give up its lock"
        raise InputError(
            f"another driver is running this job ({who}), and holds {lock}.",
            "Wait for it, or end it.",
            where=self.request.outputs,
        )

    def _run(self, title: str, work: list[tuple[Task, Stage]]) -> None:
        dispatcher = self._dispatcher
        try:
            dispatcher.run(title, work)
        except KeyboardInterrupt:
            await_results(dispatcher.finished, self.progress, seconds=0)
            raise
        if problem := await_results(dispatcher.finished, self.progress, PATIENCE_SECONDS):
            raise StoreError(problem)

    def _compute_features(self, planner: Planner) -> None:
        plan, feature_plans = planner.plan, [work.features for work in planner.works]
        waiting = f"Waiting for another job to finish writing in {plan.workspace.root / 'features'}"
        with ExitStack() as locks:
            # In one order, so that two jobs never wait for each other.
            for lock in sorted({features.lock for features in feature_plans}):
                locks.enter_context(self._holding(lock, lambda other: waiting))
            planner.find_work()
            try_networks(planner)
            kinds.check_fleet(self.request, plan, self.progress)
            self.planner = planner
            if plan.features.tasks or plan.folds.tasks:
                self.progress.note("\n".join(describe_work(planner)))
            for features in feature_plans:
                locks.callback(features.publish)
                features.prepare_store()
            if plan.features.tasks:
                plan.save()
                self._run("features", [(task, plan.features) for task in plan.features.tasks])
            if carried := planner.after_features():
                self.progress.note(f"Kept {carried:,} folds, whose samples came out as before.")
            if plan.features.tasks:
                self._dispatcher.expect_networks(sum(task.wants_gpu for task in plan.folds.tasks))

    def _ready_work(self, planner: Planner) -> list[tuple[Task, Stage]]:
        """The folds and analyses whose visits all have their features."""
        plan, lacking = planner.plan, set[str]()
        if plan.features.computed < len(plan.features.tasks):
            for features in (variant.features for variant in planner.works):
                entries = features.entries.items()
                lacking |= {name for name, entry in entries if features.store.lacking(entry)}
            self.progress.note(f"Folds that need {listing(sorted(lacking))} wait for features.")
        work = [(task, stage) for stage in (plan.analyses, plan.folds) for task in stage.tasks]
        for variant in planner.works:
            try_inputs(variant, with_analyses=bool(plan.analyses.tasks))
        notes = (note for variant in planner.works for note in notes_on_features(variant))
        for note in dict.fromkeys(notes):
            plan.notes.append(note)
            if work:
                self.progress.note(f"Note: {note}")
        return [(task, stage) for task, stage in work if lacking.isdisjoint(task.visit_ids)]

    @cached_property
    def _dispatcher(self) -> "Dispatcher":
        """Started on first use: a run with nothing to do never imports Dask."""
        from eegdem.execution.dispatch import Dispatcher

        request = self.request
        places = request.keys_folder, request.outputs
        fleet = self._cleanup.enter_context(
            kinds.open_fleet(request.profile, self.progress, *places, self._claim.is_held)
        )
        return Dispatcher(
            fleet, request.plugin_folders, self.errors, self._publish_state, request.job.backend
        )

    def _publish_state(self, state: dict[str, Any]) -> None:
        if not self._claim.is_held():
            raise ClusterError(
                f"{self.request.outputs}: another driver took over this job while this one was "
                "suspended or cut off. It goes on there."
            )
        if state != self._state:
            self._state = state
            self._write_state()

    def _write_state(self) -> None:
        """For `eegdem status`."""
        who = {"host": socket.gethostname(), "pid": os.getpid(), **kinds.describe_batch_job()}
        content = atomic.to_json(who | self._state | {"waiting": self.progress.waits})
        if self._claim.is_held():
            file = self.request.workspace.state_file(self.request.job.name)
            atomic.write_bytes(file, content, durable=False)
