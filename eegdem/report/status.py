"""How far each job of a workspace has come. It claims nothing, so it works during a run."""

from collections import Counter
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from eegdem.errors import EegdemError
from eegdem.store import atomic
from eegdem.store.claims import holder_of
from eegdem.store.manifest import CellRecord, Manifest, load_manifest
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
    manifest = load_manifest(workspace, job)
    cells, distinct = [], dict[tuple[object, str], CellStatus]()
    for variant in manifest.every:
        for record in variant.cells:
            cells.append(_cell_status(workspace, record, variant.varied))
            # Variants share a cell that their settings do not touch, and its first repeats.
            if cells[-1].total >= distinct.get((record.cell, record.key), cells[-1]).total:
                distinct[record.cell, record.key] = cells[-1]
    counts = [count.name for count in fields(FoldCounts)]
    folds = (sum(getattr(cell, count) for cell in distinct.values()) for count in counts)
    analyses = {analysis["key"] for variant in manifest.every for analysis in variant.analyses}
    shufflings = {key for one in manifest.every for cell in one.cells for key in cell.shufflings}
    return JobStatus(
        job=job,
        driver=_driver_status(workspace, job),
        features=_feature_counts(workspace, manifest),
        folds=FoldCounts(*folds),
        cells=cells,
        errors=manifest.errors,
        analyses=_counts([workspace.analysis(key).standing() for key in analyses - shufflings]),
        shufflings=_counts([workspace.analysis(key).standing() for key in shufflings]),
    )


def damaged_status(workspace: Workspace, job: str, error: EegdemError) -> JobStatus:
    driver = _driver_status(workspace, job)
    return JobStatus(job, driver, FeatureCounts(0, 0), _NONE, [], [str(error)], is_damaged=True)


def _counts(standings: list[Standing]) -> FoldCounts:
    counts = Counter(standing.state for standing in standings)
    missing = counts["missing"] + counts["damaged"]
    return FoldCounts(len(standings), counts["stored"], counts["failed"], missing)


def _feature_counts(workspace: Workspace, manifest: Manifest) -> FeatureCounts:
    total = done = 0
    for name, variant in {variant.store: variant for variant in manifest.every}.items():
        store = variant.feature_store(workspace)
        sharing = (other for other in manifest.every if other.store == name)
        keys = {subject["id"]: subject["key"] for other in sharing for subject in other.subjects}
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


def _cell_status(workspace: Workspace, record: CellRecord, varied: dict[str, Any]) -> CellStatus:
    files = [
        workspace.fold(record.permutation_key(permutation), fold)
        for permutation in range(record.permutations + 1)
        for fold in record.folds(permutation)
    ]
    standings = [file.standing() for file in files]
    errors = {f.error() for f, one in zip(files, standings, strict=True) if one.state == "failed"}
    return CellStatus(
        *record.cell,
        leaky=bool(record.leaks),
        **asdict(_counts(standings)),
        errors=sorted(errors),
        varied=varied,
    )
