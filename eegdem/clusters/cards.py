"""Find a machine's NVIDIA cards, and share them out among workers, without opening any."""

import os
import re
import shutil
import subprocess

# A step of a small network is mostly spent in launching kernels, so one worker leaves its card
# idle for much of the time.
_MOST_WORKERS_PER_CARD = 4
_MEBIBYTES_PER_WORKER = 4096


def visible_gpus() -> list[str]:
    """Each card as CUDA_VISIBLE_DEVICES would name it."""
    if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [device for device in listed.split(",") if device not in ("", "-1", "NoDevFiles")]
    return _ask_nvidia_smi("--query-gpu=uuid")


def workers_to_keep_busy(gpus: list[str], cores: int) -> int:
    """How many workers each card gets: as many as there are cores and free memory on it for.

    It is one if the memory is unknown.
    """
    free = _ask_nvidia_smi("--query-gpu=memory.free", f"--id={','.join(gpus)}")
    if not free or not all(mebibytes.isdigit() for mebibytes in free):
        return 1
    by_memory = min(map(int, free)) // _MEBIBYTES_PER_WORKER
    return max(1, min(_MOST_WORKERS_PER_CARD, by_memory, cores // len(gpus)))


def keep_own_card(worker_name: str) -> None:
    """Hide all but one of a Slurm job's cards from this worker, which would else take the first.

    Dask names a job's workers gpu-JOB-0, gpu-JOB-1 and so on, and they take the cards in turn.
    """
    if number := re.fullmatch(r"gpu-\d+-(\d+)", worker_name):
        gpus = visible_gpus()
        if gpus:
            os.environ["CUDA_VISIBLE_DEVICES"] = gpus[int(number[1]) % len(gpus)]


def _ask_nvidia_smi(*options: str) -> list[str]:
    """A value for each card, or none if there is no answer."""
    if not shutil.which("nvidia-smi"):
        return []
    query = ["nvidia-smi", *options, "--format=csv,noheader,nounits"]
    try:
        found = subprocess.run(query, capture_output=True, text=True, timeout=60, check=False)
    except subprocess.TimeoutExpired:
        return []
    return found.stdout.split() if found.returncode == 0 else []
