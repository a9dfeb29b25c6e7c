"""Prepare a worker process. Dask loads this module into each worker that eegdem starts."""

import ctypes
import gc
import multiprocessing
import os
import re
import signal
import socket
import sys
import traceback
from collections.abc import Container, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import eegdem
from eegdem.clusters import cards
from eegdem.clusters.activity import busy_seconds
from eegdem.models.neural import runtime

if TYPE_CHECKING:
    from eegdem.planning.task import Receipt, Task

POOL_VARIABLE = "EEGDEM_POOL"
LOG_VARIABLE = "EEGDEM_WORKER_LOG"
CPU_METRIC = "eegdem_cpu_seconds"
_NETWORKS = "eegdem.models.neural.network"
# One thread for each worker: cores are never oversubscribed, and sums keep their order.
SINGLE_THREADED = dict.fromkeys(
    [
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "TF_NUM_INTRAOP_THREADS",
        "TF_NUM_INTEROP_THREADS",
        "PJRT_NPROC",  # JAX's
    ],
    "1",
)
# Otherwise TensorFlow keeps to itself why it has no GPU, and which library it missed.
_TALKATIVE = {"TF_CPP_MIN_LOG_LEVEL": "0", "TF_CPP_VMODULE": "dso_loader=1"}
# glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX.
_MALLOC_OPTIONS = {-1: 512 * 2**20, -3: 32 * 2**20, -8: 1}


class Greeting(NamedTuple):
    pool: str
    slurm_job: str | None
    version: str
    lacks_gpu: bool
    name: str = ""
    host: str = ""
    device: str = ""
    gpu_reason: str = ""  # the back end's words, with its name, if it lacks one
    fault: str = ""  # why it is unfit for work


def dask_setup(worker: Any) -> None:
    from eegdem.clusters.tls import isolate_tls_errors

    isolate_tls_errors()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver, which then ends us
    worker.http_server.stop()
    keep_freed_memory()
    if os.environ.get(POOL_VARIABLE) == "gpu":
        cards.keep_own_card(str(worker.name))
    if sys.platform != "win32":
        # Under "spawn", Blosc's lock is a named semaphore, which an ended worker would leak.
        multiprocessing.set_start_method("fork", force=True)
    if log := os.environ.get(LOG_VARIABLE):
        with open(log, "ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)


def dask_teardown(worker: Any) -> None:
    if LOG_VARIABLE in os.environ:
        os._exit(0)  # tasks write atomically, so a local worker has nothing to wait for


def keep_freed_memory() -> None:
    """Dask has glibc return freed memory at once, and each training step would fault it back in."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        for option, value in _MALLOC_OPTIONS.items():
            libc.mallopt(option, value)


def load_networks() -> None:
    """A fifth of a back end's import would go to searching its lasting objects for garbage."""
    if _NETWORKS not in sys.modules:
        gc.disable()
        try:
            with suppress(Exception):  # whatever needs it next reports the error
                import_module(_NETWORKS)
                gc.freeze()
        finally:
            gc.enable()


def greet(backend: str) -> Greeting:
    """A worker's first task: it learns the job's back end, and says who it is."""
    from distributed import get_worker
    from threadpoolctl import threadpool_limits

    from eegdem.clusters.tls import isolate_tls_errors

    isolate_tls_errors()  # an existing scheduler's worker has not had `dask_setup`
    os.environ.update(SINGLE_THREADED)
    threadpool_limits(1)
    runtime.prefer_backend(backend)  # now, since any plug-in may import Keras
    worker = get_worker()
    worker.metrics[CPU_METRIC] = busy_seconds
    pool = os.environ.get(POOL_VARIABLE, "gpu" if "GPU" in worker.state.total_resources else "cpu")
    return Greeting(
        pool=pool,
        slurm_job=os.environ.get("SLURM_JOB_ID"),
        version=eegdem.__version__,
        lacks_gpu=False,
        # A nanny's address outlasts the restarts of its worker.
        name=str(worker.nanny if worker.name == worker.address and worker.nanny else worker.name),
        host=os.environ.get("SLURMD_NODENAME") or socket.gethostname(),
        device=os.environ.get("CUDA_VISIBLE_DEVICES", ""),
    )


def stranger(address: str, name: str, resources: Container[str], error: BaseException) -> Greeting:
    """What its scheduler knows of a worker that cannot even say who it is."""
    pool = "gpu" if name.startswith("gpu-") or "GPU" in resources else "cpu"
    job = re.match(r"[cg]pu-(\d+)", name)
    fault = f"cannot start ({error!r}). Install the driver's version of eegdem there."
    return Greeting(pool, job and job[1], eegdem.__version__, False, name, address, fault=fault)


def try_gpu(greeting: Greeting, backend_name: str, is_deterministic: bool) -> Greeting:
    """A GPU worker's second task: it opens its card, and trains a small network there."""
    title = runtime.TITLES[backend_name]
    print(f"{greeting.name} loads {title}, and tries its card.", file=sys.stderr, flush=True)
    if backend_name not in runtime.installed_backends():
        return greeting._replace(fault=f"lacks {title}. Give it the driver's environment.")
    if (loaded := runtime.current_backend()) != backend_name:
        return greeting._replace(fault=f"has loaded Keras on {loaded}. Restart it for this job.")
    os.environ.update(_TALKATIVE)  # whatever level the driver or the user's shell handed down
    runtime.give_card(is_deterministic=is_deterministic)
    load_networks()
    try:
        from eegdem.models.neural import backend, self_test
    except Exception as error:
        traceback.print_exc()
        return greeting._replace(fault=f"cannot load {title} ({error!r}). Reinstall it there.")
    print(*backend.start_up_log(), sep="\n", file=sys.stderr, flush=True)
    if not backend.HAS_GPU:
        return greeting._replace(lacks_gpu=True, gpu_reason=f"{title} says: {backend.why_no_gpu()}")
    if reason := self_test.why_training_fails():
        remedy = _remedy(reason, backend_name)
        return greeting._replace(fault=f"cannot train on its GPU. {remedy} {title} says: {reason}")
    return greeting


def _remedy(reason: str, backend: str) -> str:
    """`reason` is the back end's, which has no types for these."""
    extra = runtime.GPU_EXTRAS[backend]
    if re.search(r"Exhausted|EXHAUSTED|out of memory|OOM|ALLOC_FAILED|UNAVAILABLE|busy or", reason):
        return "The card is full or taken: lower `gpu.folds_per_gpu`, or see who else uses it."
    if re.search(r"no kernel image|INVALID_PTX|UNSUPPORTED_PTX|NO_BINARY_FOR_GPU", reason):
        return "This build has no code for the card: upgrade it, or give the job another `backend`."
    if re.search(r"ptxas|libdevice|nvlink", reason):
        remedy = f"XLA lacks its compiler: reinstall the `{extra}` extra"
        if backend == "tensorflow":
            remedy += ", or put `export EEGDEM_XLA=0` into `setup`"
        return f"{remedy}."
    if re.search(r"cudnn|DNN|convolution", reason, re.IGNORECASE):
        searched = filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep))
        with_cudnn = [folder for folder in searched if any(Path(folder).glob("libcudnn*"))]
        if with_cudnn and not with_cudnn[0].endswith("nvidia/cudnn/lib"):
            return (
                f"LD_LIBRARY_PATH gives it the cuDNN in {with_cudnn[0]}, which may be too old. "
                f"Install the `{extra}` extra, and load no CUDA module in `setup`."
            )
        return "A V100 or an older card needs: pip install 'nvidia-cudnn-cu12<9.11'."
    return "Check the card with nvidia-smi, and that `setup` loads no other CUDA."


def work_on(task: "Task", plugin_folders: Sequence[str]) -> "Receipt":
    """An error also goes to the worker's log, since the store keeps only final ones."""
    from eegdem.planning.task import attempt

    if task.wants_gpu:
        load_networks()
    receipt = attempt(task, plugin_folders)
    if receipt.error:
        with suppress(OSError):  # the disk may be full
            print(f"{task.label}:\n{receipt.details}", file=sys.stderr, flush=True)
    return receipt
