"""A real Slurm of three hosts, and ways to make it misbehave."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import yaml

from tests.support import ROOT, wait_until

NODES = ROOT / "slurm" / "nodes"


class SlurmHosts:
    def __init__(self, home, folder):
        self.home, self.folder, self.started = home, folder, []
        (folder / "bin").mkdir()
        paths = {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
        self.environment = os.environ | paths

    def start(self, *command, host="login", **variables):
        """Its standard error goes to the file `process.log`."""
        log = self.folder / f"{len(self.started)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                [NODES, "on", self.home, host, *map(str, command)],
                stdout=subprocess.PIPE,
                stderr=file,
                text=True,
                env=self.environment | variables,
            )
        process.log = log
        self.started.append(process)
        return process

    def finish(self, process, status=0):
        printed = process.communicate(timeout=400)[0]
        assert process.returncode == status, process.log.read_text()
        return printed

    def admin(self, *command):
        """Run a command past the stand-ins."""
        whole = [NODES, "on", self.home, "login", *map(str, command)]
        return subprocess.run(whole, capture_output=True, text=True, check=True).stdout

    def plug(self, action, host):
        subprocess.run([NODES, action, self.home, host], check=True)

    def queue(self, *options, fields="%i"):
        return self.admin("squeue", "--noheader", f"--format={fields}", *options).split()

    def profile(self, **changes):
        (self.folder / "profile.yaml").write_text(yaml.safe_dump({"extends": "nodes"} | changes))
        return self.folder / "profile.yaml"

    def start_tasks(self, *tasks, variables=None, **changes):
        places = self.profile(**changes), self.folder, json.dumps(tasks)
        return self.start(
            sys.executable, "-m", "tests.clusters.planted", *places, **variables or {}
        )

    def run_tasks(self, *tasks, **changes):
        return self.outcome(self.start_tasks(*tasks, **changes))

    def outcome(self, process):
        return json.loads(self.finish(process)) | {"said": process.log.read_text()}

    def stand_in(self, command, body):
        """Put shell lines before a command. `$real` is the command, and `$n` counts the calls."""
        file, calls = self.folder / "bin" / command, self.folder / f"{command}.calls"
        file.write_text(
            f'#!/bin/bash\nreal={shutil.which(command)}\necho "$*" >>{calls}\n'
            f'n=$(wc -l <{calls})\n{body}\nexec $real "$@"\n'
        )
        file.chmod(0o755)

    def calls(self, command):
        file = self.folder / f"{command}.calls"
        return file.read_text().splitlines() if file.exists() else []

    def job_count(self):
        return len(list(self.folder.glob("logs/*.log")))


@pytest.fixture(scope="module")
def three_hosts():
    path = f"{os.environ['PATH']}:/usr/sbin"
    if os.geteuid() or not all(shutil.which(name, path=path) for name in ("slurmctld", "ip")):
        pytest.skip("needs root, and: apt-get install slurmctld slurmd slurm-client munge iproute2")
    # Not under pytest's folder: a socket's path must be short, and other users must reach it.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        subprocess.run([NODES, "start", folder], check=True)
        yield folder
        subprocess.run([NODES, "stop", folder], check=True)


@pytest.fixture
def slurm(three_hosts, tmp_path):
    """Each test must leave the queue empty."""
    slurm = SlurmHosts(three_hosts, tmp_path)
    try:
        yield slurm
        wait_until(lambda: not slurm.queue(), 60)
    finally:
        for process in slurm.started:
            process.kill()
            process.communicate()
        slurm.admin("scancel", "--user=root")
        slurm.admin("scontrol", "update", "partition=gpu", "state=up", "hidden=no")
        slurm.admin("scontrol", "update", "partition=cpu", "state=up")
        slurm.admin(
            "bash", "-c", "for n in n1 n2; do scontrol update node=$n state=resume; done; :"
        )
