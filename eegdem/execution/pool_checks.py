"""Judge what a worker of each pool found for `doctor`."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegdem.clusters import probes
from eegdem.clusters.check import Check
from eegdem.errors import listing
from eegdem.models.neural.runtime import GPU_EXTRAS, TITLES

if TYPE_CHECKING:
    from eegdem.execution.trials import PoolTrial

_SHARE = "Put the workspace in a folder that all nodes mount at the same path, and may write to."


def checks_of(
    pool: str, trial: "PoolTrial", note: Path, reply: Path, backend: str
) -> Iterator[Check]:
    if not (worker := trial.worker):
        yield Check(
            pool,
            "connection",
            "failed",
            trial.problem,
            _remedy_for_absence(trial, pool, note.parent),
        )
        return
    found = f"a worker on {worker.host} reached the driver in {trial.seconds_to_arrive:.0f} s"
    yield Check(pool, "connection", "ok", found)
    if worker.lacks_gpu:
        found = f"it sees none, so it trains on a CPU. {worker.gpu_reason}"
        remedy = (
            f"Install the `{GPU_EXTRAS[backend]}` extra, which brings CUDA. The node needs only "
            "NVIDIA's driver."
        )
        yield Check(pool, "gpu", "warning", found, remedy)
    elif pool == "gpu":
        yield Check(pool, "gpu", "ok", "a small network trains on it")
    for answer in trial.answers[:1]:
        yield _versions(pool, worker.version, answer["versions"], backend)
        yield _files(pool, answer["file_error"], note, reply)
    for answer in trial.answers[1:]:
        yield _network(pool, answer, backend)
    if trial.problem:
        remedy = (
            f"Raise `{pool}.memory`. If the log names XLA, put `export EEGDEM_XLA=0` in `setup`."
        )
        yield Check(
            pool, "network" if trial.answers else "versions", "failed", trial.problem, remedy
        )


def _remedy_for_absence(trial: "PoolTrial", pool: str, folder: Path) -> str:
    if trial.absence == "queued":
        return "Try again later or on another partition, or raise `connect_seconds` to wait longer."
    if trial.absence == "unfit":
        return "Do as this message says, and try again."
    if not any(folder.glob(f"logs/{pool}-*.log")) and not any(folder.glob("logs/workers.log")):
        return _SHARE
    return (
        "Give `python` the driver's environment, and `interface` a network that the nodes share. "
        "Where login nodes are firewalled, run this in a job (srun), and sweep with `submit`."
    )


def _versions(pool: str, version: str, theirs: dict[str, str], backend: str) -> Check:
    ours = probes.versions(backend)
    different = [name for name in ours if theirs.get(name) != ours[name]]
    if not different:
        shown = ", ".join(f"{name} {ours[name]}" for name in ("python", "dask", backend))
        return Check(pool, "versions", "ok", f"the driver's: eegdem {version}, {shown}")
    found = listing(f"{name} {theirs.get(name)} there, {ours[name]} here" for name in different)
    # Dask's processes must match. Other libraries may only move results a little.
    is_fatal = bool({"dask", "distributed"} & set(different))
    remedy = "Point `python` in the profile at the driver's environment."
    return Check(pool, "versions", "failed" if is_fatal else "warning", found, remedy)


def _files(pool: str, error: str, note: Path, reply: Path) -> Check:
    if error:
        return Check(pool, "files", "failed", f"the worker cannot use OUT: {error}", _SHARE)
    with suppress(OSError):
        if probes.read_soon(reply, 65) == note.read_bytes():
            return Check(pool, "files", "ok", "each side reads what the other writes in OUT")
    return Check(pool, "files", "failed", "the driver cannot read what the worker wrote", _SHARE)


def _network(pool: str, speed: dict[str, Any], backend: str) -> Check:
    if "error" in speed:
        remedy = f"Reinstall {TITLES[backend]} there, or raise `{pool}.memory`."
        return Check(pool, "network", "failed", speed["error"], remedy)
    device = f"{speed['device']} with XLA" if speed["uses_xla"] else speed["device"]
    found = f"{speed['ours']:,.0f} samples/s on {device}; stock Keras {speed['stock_keras']:,.0f}"
    if speed.get("bfloat16"):
        found += "; in bfloat16 {:,.0f}, and stock Keras {:,.0f}".format(*speed["bfloat16"])
    if speed["xla_error"]:
        remedy = "Networks train without it, more slowly. Try another `backend`."
        return Check(pool, "network", "warning", f"{found}. No XLA: {speed['xla_error']}", remedy)
    return Check(pool, "network", "ok", found)
