"""How far each job of a workspace has come. It claims nothing, so it works during a run."""

from collections import Counter
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from eegdem.errors import EegdemError
from eegdem.evaluation.cell import Cell
from eegdem.planning.plan import Plan
from eegdem.store import atomic
from eegdem.store.claims import holder_of
from eegdem.store.results import Standing
from eegdem.store.workspace import Workspace


@dataclass(frozen=True)
class DriverStatus:
    """`workers` and `waiting` go by pool. `retired` says why each bad worker was sent away."""

    host: str
    pid: int | str
    slurm_job: str | None = None
    stage: str = "planning"
    scheduler: str | None = None
    workers: dict[str, int] = field(default_factory=dict)
    waiting: dict[str, str] = field(default_factory=dict)
    retired: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class FeatureCounts:
    total: int
    done: int


@dataclass(frozen=True)
class FoldCounts:
    total: int
    done: int
    failed: int
    missing: int


_NONE = FoldCounts(0, 0, 0, 0)


@dataclass(frozen=True)
class CellStatus:
    task: str
    input: str
    model: str
    protocol: str
    leaky: bool
    total: int
    done: int
    failed: int
    missing: int
    errors: list[str]
    varied: dict[str, Any] = field(default_factory=dict)  # its variant's settings


@dataclass(frozen=True)
class JobStatus:
    """`driver` is None unless one is running, on any host. `errors` are those of the last run."""

    job: str
    driver: DriverStatus | None
    features: FeatureCounts
    folds: FoldCounts
    cells: list[CellStatus]
    errors: list[str]
    analyses: FoldCounts = _NONE  # group statistics, baselines and patterns
    shufflings: FoldCounts = _NONE  # batches of them; those that need whole fits count as folds
    is_damaged: bool = False  # its plan cannot be read, so nothing is counted, and `errors` says so

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def job_status(workspace: Workspace, job: str) -> JobStatus:
    plan = Plan.load(workspace, job)
    cells, distinct = [], dict[tuple[object, str], CellStatus]()
    for cell in plan.cells:
        cells.append(status := _cell_status(workspace, cell))
        # Variants share a cell that their settings do not touch, and its first repeats.
        if status.total >= distinct.get((cell.name, cell.key), status).total:
            distinct[cell.name, cell.key] = status
    counts = [count.name for count in fields(FoldCounts)]
    folds = (sum(getattr(cell, count) for cell in distinct.values()) for count in counts)
    shufflings = {key for cell in plan.cells for key in cell.analyses.get("shufflings", ())}
    analyses = plan.analysis_keys().keys() - shufflings
    return JobStatus(
        job=job,
        driver=_driver_status(workspace, job),
        features=_feature_counts(plan),
        folds=FoldCounts(*folds),
        cells=cells,
        errors=plan.errors,
        analyses=_counts([workspace.analysis(key).standing() for key in analyses]),
        shufflings=_counts([workspace.analysis(key).standing() for key in shufflings]),
    )


def damaged_status(workspace: Workspace, job: str, error: EegdemError) -> JobStatus:
    driver = _driver_status(workspace, job)
    return JobStatus(job, driver, FeatureCounts(0, 0), _NONE, [], [str(error)], is_damaged=True)


def _counts(standings: list[Standing]) -> FoldCounts:
    counts = Counter(standing.state for standing in standings)
    missing = counts["missing"] + counts["damaged"]
    return FoldCounts(len(standings), counts["stored"], counts["failed"], missing)


def _feature_counts(plan: Plan) -> FeatureCounts:
    total = done = 0
    for name, variant in {variant.store: variant for variant in plan.variants}.items():
        store = variant.feature_store(plan.workspace)
        sharing = (other for other in plan.variants if other.store == name)
        keys = {visit: key for other in sharing for visit, key in other.used.key.items()}
        stored = (e for e in store.entries(keys).values() if keys.get(e.subject) == e.key)
        total, done = total + len(keys), done + sum(not store.lacking(entry) for entry in stored)
    return FeatureCounts(total, done)


def _driver_status(workspace: Workspace, job: str) -> DriverStatus | None:
    if not (holder := holder_of(workspace.lock_file(job))):
        return None
    state: dict[str, Any] = {"host": holder.host, "pid": holder.pid}
    state |= atomic.read_json(workspace.state_file(job)) or {}
    known = {part.name: state[part.name] for part in fields(DriverStatus) if part.name in state}
    return DriverStatus(**known)


def _cell_status(workspace: Workspace, cell: Cell) -> CellStatus:
    files = [workspace.fold(cell.key, fold, shuffling) for fold, shuffling in cell.all_folds()]
    standings = [file.standing() for file in files]
    errors = {f.error() for f, one in zip(files, standings, strict=True) if one.state == "failed"}
    return CellStatus(
        *cell.name,
        leaky=bool(cell.protocol.leaks),
        **asdict(_counts(standings)),
        errors=sorted(errors),
        varied=cell.varied,
    )
