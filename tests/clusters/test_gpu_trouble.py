"""Cards and libraries that are in the way. Stand-ins play them, since no test has a GPU."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from eegdem.clusters import worker
from eegdem.clusters.nanny import cuda_libraries_first

# Only the first worker of a job to ask gets the card, and it takes longer than those that fail.
ONE_AT_A_TIME = """\
import os, time
from eegdem.clusters import worker
def try_gpu(greeting):
    try:
        os.mkdir({folder!r} + os.environ["SLURM_JOB_ID"])
    except FileExistsError:
        return greeting._replace(fault="cannot train on its GPU.")
    time.sleep(5)
    return greeting
worker._with_gpu_tried, worker.load_networks = try_gpu, lambda: None
"""


@pytest.mark.slow
def test_the_worker_that_fits_on_a_card_goes_on_though_the_other_answers_first(slurm):
    (slurm.folder / "sitecustomize.py").write_text(ONE_AT_A_TIME.format(folder=f"{slurm.folder}/"))
    setup = [f"export PYTHONPATH=$PYTHONPATH:{slurm.folder}"]
    gpu = {"max_jobs": 1, "folds_per_gpu": 2}
    outcome = slurm.run_tasks({"count": 10, "gpu": True}, gpu=gpu, setup=setup)
    (unfit,) = outcome["retired"]
    assert (outcome["computed"], slurm.job_count()) == (10, 1) and "folds_per_gpu" in unfit


@pytest.mark.skipif(sys.platform != "linux", reason="LD_LIBRARY_PATH is Linux's")
def test_the_extras_cudnn_is_loaded_before_a_modules(tmp_path, monkeypatch):
    import _ctypes  # any shared library will do as a stand-in

    extra, module = tmp_path / "nvidia" / "cudnn" / "lib", tmp_path / "module"
    for folder in (extra, module):
        folder.mkdir(parents=True)
        (folder / "libcudnn.so.9").write_bytes(Path(_ctypes.__file__).read_bytes())
    monkeypatch.setenv("LD_LIBRARY_PATH", str(module))
    assert str(module) in worker._remedy("No DNN in stream executor")
    monkeypatch.syspath_prepend(tmp_path)
    program = "import ctypes; ctypes.CDLL('libcudnn.so.9'); print(open('/proc/self/maps').read())"
    environment = os.environ | cuda_libraries_first()
    loaded = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert "nvidia/cudnn/lib/libcudnn" in loaded and str(module) not in loaded
