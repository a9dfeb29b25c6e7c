"""What the driver needs from a source of workers."""

from collections import Counter
from pathlib import Path

from distributed import Client

from eegdem.clusters.capacity import Demand, Outlook
from eegdem.clusters.worker import Greeting
from eegdem.progress import Progress
from eegdem.settings.profile import Profile


class Fleet:
    """The workers of a run. No method waits for a batch system, however slowly that answers.

    A *unit* is the workers that start and end together, and a *place* is where it runs.
    """

    def __init__(self, client: Client, profile: Profile, progress: Progress) -> None:
        self.client, self.profile, self.progress = client, profile, progress
        self.address = client.scheduler.address
        self.workers: dict[str, Greeting] = {}
        self.arriving: set[str] = set()  # addresses that have yet to answer their greeting
        self.testing: dict[str, Greeting] = {}  # by address: GPU workers that are trying their card
        self.workers_per_card = profile.gpu.folds_per_gpu if profile.gpu else 1
        self.dismissed: set[str] = set()  # units that get no more work
        self.swaps: Counter[str] = Counter()  # by pool: blameless dismissals since any progress
        self.ended: set[str] = set()  # units that went by themselves
        self.retired: list[str] = []  # what the user was told of each bad worker
        self.broken: dict[str, str] = {}
        self.waiting: dict[str, str] = {}
        self.unfit: dict[str, str] = {}  # by pool: why a worker was last turned away
        self._has_left_gpus = False

    def has_gpu_pool(self) -> bool:
        workers = (self.workers | self.testing).values()
        return "gpu" in self.unfit or any(worker.pool == "gpu" for worker in workers)

    def pool_for(self, wants_gpu: bool) -> str:
        return "gpu" if wants_gpu and self.has_gpu_pool() and not self._has_left_gpus else "cpu"

    def unit_of(self, worker: Greeting) -> str:
        return worker.name

    def unit_size(self, pool: str) -> int:
        return 1

    def place_of(self, worker: Greeting) -> str:
        return worker.host

    def describe(self, worker: Greeting) -> str:
        return f"Worker {worker.name} on {worker.host}"

    def log_of(self, worker: Greeting) -> Path | None:
        return None

    def name_log(self, worker: Greeting) -> str:
        return f" Log: {log}" if (log := self.log_of(worker)) else ""

    def outlook(self, pool: str) -> Outlook:
        promises = self.is_starting(pool), self.can_replace(pool), self.avoidable_places(pool)
        return Outlook(*promises, self.broken.get(pool, ""))

    def is_starting(self, pool: str) -> bool:
        """Whether a worker will be there shortly."""
        return bool(self.arriving)

    def can_replace(self, pool: str) -> bool:
        return False

    def avoidable_places(self, pool: str) -> set[str]:
        return set()

    def begin_test(self, address: str, worker: Greeting) -> None:
        """It has connected, and now tries its card. `connect_seconds` no longer applies to it."""
        self.testing[address] = worker

    def admit(self, address: str, worker: Greeting) -> None:
        self.workers[address] = worker

    def credit(self, pool: str) -> None:
        """A task of this pool has got further."""
        self.swaps[pool] = 0

    def suspect(self, worker: Greeting) -> None:
        """A task came to nothing there, so it will matter whether its place is avoidable."""

    def pardon(self, pool: str, place: str) -> None:
        """What failed there has failed elsewhere too."""

    def dismiss(self, worker: Greeting, *, is_faulty: bool) -> None:
        """Give its unit no more work. `tend` replaces it, in another place if there is one."""
        self.dismissed.add(self.unit_of(worker))
        self.swaps[worker.pool] += not is_faulty

    def turn_away(self, worker: Greeting, problem: str) -> None:
        """Retire a worker that is unfit from the start."""
        self.dismissed.add(self.unit_of(worker))
        self.unfit[worker.pool] = problem
        self.report_retired(problem)

    def report_retired(self, message: str) -> None:
        self.retired.append(message)
        self.progress.note(message)

    def give_up(self, pool: str, problem: str) -> None:
        is_optional = pool == "gpu" and self.profile.gpu and self.profile.gpu.allow_cpu
        if not (is_optional and problem == self.unfit.get(pool)):
            self.broken[pool] = problem
        elif not self._has_left_gpus:
            self._has_left_gpus = True
            self.progress.note(
                "No GPU works, so the networks go to the CPUs as the profile allows."
            )

    def tend(self, demand: Demand) -> None:
        """Match the workers to the unfinished tasks of each pool, and say what is waited for."""
        raise NotImplementedError
