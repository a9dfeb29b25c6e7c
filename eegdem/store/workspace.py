"""Where everything lies in an output folder, which several jobs may share."""

from dataclasses import dataclass
from pathlib import Path

from eegdem import phrasing
from eegdem.errors import InputError, listing, unknown
from eegdem.evaluation.splits import Fold
from eegdem.store.features import FeatureStore
from eegdem.store.keys import fold_key
from eegdem.store.results import ResultFile


@dataclass(frozen=True)
class Workspace:
    root: Path

    def features(self, key: str) -> FeatureStore:
        return FeatureStore(self.root / "features" / f"{key}.zarr")

    def cell_folder(self, cell_key: str) -> Path:
        return self.root.joinpath("folds", cell_key)

    def fold(self, cell_key: str, fold: Fold) -> ResultFile:
        return ResultFile(self.cell_folder(cell_key) / f"{fold_key(cell_key, fold)}.json")

    def analysis(self, key: str) -> ResultFile:
        return ResultFile(self.root / "analyses" / f"{key}.json")

    def outputs(self, job: str) -> Path:
        return self.root / job

    def plan_file(self, job: str) -> Path:
        return self.outputs(job) / "plan.json"

    def inventory_file(self, job: str) -> Path:
        return self.outputs(job) / ".outputs.json"

    def internal(self, *names: str) -> Path:
        """Locks, caches and keys: nothing in here is a result."""
        return self.root.joinpath(".eegdem", *names)

    def lock_file(self, job: str) -> Path:
        return self.internal(f"{job}.lock")

    def state_file(self, job: str) -> Path:
        return self.internal(f"{job}.state")

    @property
    def cleaning_lock(self) -> Path:
        return self.internal("cleaning-lock")

    def job_locks(self) -> list[Path]:
        """With those of jobs that have no plan yet."""
        return sorted(self.internal().glob("*.lock"))

    def find_jobs(self) -> list[str]:
        """With those whose plan is lost, which their other files tell."""
        signs = ("plan.json", "provenance.json", ".outputs.json")
        return sorted({file.parent.name for sign in signs for file in self.root.glob(f"*/{sign}")})

    def jobs(self) -> list[str]:
        if not (names := self.find_jobs()):
            remedy = f"Name the folder that was given as {phrasing.option('out')}."
            raise InputError("no job has run here.", remedy, self.root)
        return names

    def choose_job(self, name: str | None) -> str:
        names = self.jobs()
        if name is None and len(names) > 1:
            raise InputError(f"holds several jobs ({listing(names)}).", "Name one.", self.root)
        if name is not None and name not in names:
            raise InputError(unknown("job", name, names), where=self.root)
        return name or names[0]
