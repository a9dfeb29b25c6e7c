"""The script that the docs give for PBS, LSF and SGE, on the batch system that a test can have."""

import re
import signal
import sys
from pathlib import Path

import dask_jobqueue
import pytest

from tests.support import ROOT, wait_until

(SCRIPT,) = re.findall(
    r"(?s)```python\n(# workers.py.*?)```", (ROOT / "docs/clusters.md").read_text()
)


@pytest.mark.slow
def test_dask_jobqueue_serves_the_profile_existing(slurm):
    script = SCRIPT.replace("PBSCluster", "SLURMCluster").replace("ib0", "eth0")
    script = script.replace('"workq"', '"cpu"').replace("jobs=8", "jobs=1")
    keeper = slurm.start("env", "-C", slurm.folder, sys.executable, "-c", script)
    profile = slurm.folder / "existing.yaml"
    wait_until(lambda: keeper.poll() or profile.exists())
    program = sys.executable, "-m", "tests.clusters.planted", profile, slurm.folder
    assert slurm.outcome(slurm.start(*program, '[{"count": 4}]'))["computed"] == 4
    assert "tls://" in profile.read_text() and slurm.queue()
    keeper.send_signal(signal.SIGINT)


@pytest.mark.parametrize(
    "system, directive", [("PBS", "#PBS -q"), ("LSF", "#BSUB -q"), ("SGE", "#$ -q")]
)
def test_each_batch_system_takes_the_documented_options(system, directive):
    (call,) = re.findall(r"(?s)PBSCluster\((.*?)\n\)", SCRIPT)
    options = eval(f"dict({call})", {"security": None, "keys": Path()})
    del options["shared_temp_directory"]
    job = getattr(dask_jobqueue, f"{system}Cluster").job_cls
    script = job("tls://SCHEDULER", **options).job_script()
    assert f"{directive} workq" in script and "--preload-nanny eegdem.clusters.nanny" in script
