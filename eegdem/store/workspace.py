"""Where everything lies in an output folder, which several jobs may share."""

from dataclasses import dataclass
from pathlib import Path

from eegdem import phrasing
from eegdem.errors import InputError, listing, unknown
from eegdem.evaluation.splits import Fold
from eegdem.store.features import FeatureStore
from eegdem.store.keys import fold_key, shuffling_key
from eegdem.store.results import ResultFile

TRAINING = "train"  # the folder in which `train` keeps its plan and report, within the job's


@dataclass(frozen=True)
class Workspace:
    root: Path

    def features(self, key: str) -> FeatureStore:
        return FeatureStore(self.root / "features" / f"{key}.zarr")

    def cell_folder(self, cell_key: str) -> Path:
        return self.root.joinpath("folds", cell_key)

    def has_folds(self, cell_key: str) -> bool:
        return any(self.cell_folder(cell_key).glob("*.json"))

    def fold(self, cell_key: str, fold: Fold, shuffling: int = 0) -> ResultFile:
        key = shuffling_key(cell_key, shuffling)
        return ResultFile(self.cell_folder(key) / f"{fold_key(key, fold)}.json")

    def analysis(self, key: str) -> ResultFile:
        return ResultFile(self.root / "analyses" / f"{key}.json")

    def outputs(self, job: str) -> Path:
        return self.root / job

    def plan_file(self, job: str) -> Path:
        return self.outputs(job) / "plan.json"

    def finished_plan_file(self, job: str) -> Path:
        """It exists while the job's latest plan is not that of a finished run."""
        return self.outputs(job) / "finished-plan.json"

    def ended_plan_file(self, job: str) -> Path:
        """Of a later run that reached its end with failures, until another reaches its end."""
        return self.outputs(job) / "ended-plan.json"

    def set_aside_plans(self, job: str) -> list[Path]:
        files = self.finished_plan_file(job), self.ended_plan_file(job)
        return [file for file in files if file.exists()]

    def inventory_file(self, job: str) -> Path:
        return self.outputs(job) / ".outputs.json"

    def internal(self, *names: str) -> Path:
        """Locks, caches and keys: nothing in here is a result."""
        return self.root.joinpath(".eegdem", *names)

    def lock_file(self, job: str) -> Path:
        """`run` and `train` share it."""
        return self.internal(f"{_job_of(job)}.lock")

    def state_file(self, job: str) -> Path:
        return self.internal(f"{_job_of(job)}.state")

    @property
    def cleaning_lock(self) -> Path:
        return self.internal("cleaning-lock")

    def job_locks(self) -> list[Path]:
        """With those of jobs that have no plan yet."""
        return sorted(self.internal().glob("*.lock"))

    def find_plans(self) -> list[str]:
        """Every folder with a plan, also if that is lost and only its other files tell."""
        signs = ("plan.json", "provenance.json", ".outputs.json")
        patterns = (f"{folder}/{sign}" for folder in ("*", f"*/{TRAINING}") for sign in signs)
        files = (file for pattern in patterns for file in self.root.glob(pattern))
        return sorted({file.parent.relative_to(self.root).as_posix() for file in files})

    def find_jobs(self) -> list[str]:
        """Each job's folder. For a job that was only trained, that of its training."""
        names = self.find_plans()
        return [name for name in names if name == _job_of(name) or _job_of(name) not in names]

    def jobs(self) -> list[str]:
        if not (names := self.find_jobs()):
            remedy = f"Name the folder that was given as {phrasing.option('out')}."
            raise InputError("no job has run here.", remedy, self.root)
        return names

    def choose_job(self, name: str | None) -> str:
        names = self.jobs()
        if name is None and len(names) > 1:
            raise InputError(f"holds several jobs ({listing(names)}).", "Name one.", self.root)
        if name is None:
            return names[0]
        for candidate in (name, f"{name}/{TRAINING}"):
            if candidate in self.find_plans():
                return candidate
        raise InputError(unknown("job", name, names), where=self.root)


def _job_of(folder: str) -> str:
    return folder.partition("/")[0]
