"""A driver of tiny tasks with planted faults. Its fleets, workers and dispatch are the real ones.

    python -m tests.clusters.planted PROFILE FOLDER TASKS

TASKS is a JSON list, each entry of which has `count` and fields of `PlantedTask`.
"""

import json
import os
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from eegdem.errors import InputError, StoreError
from eegdem.planning.task import Task


@dataclass(frozen=True)
class PlantedTask(Task):
    folder: str
    number: int
    fault: str = ""  # raise, store, changed, exit, end-job, hang or freeze
    where: str = ""  # VARIABLE=VALUE, `first` for the first worker's unit, `once`, or everywhere
    seconds: float = 0.05
    gpu: bool = False

    @property
    def wants_gpu(self):
        return self.gpu

    @property
    def siblings(self):
        return "planted"

    def run(self):
        from distributed import get_worker

        unit = os.environ.get("SLURM_JOB_ID") or str(get_worker().name)
        names = ("SLURMD_NODENAME", "CUDA_VISIBLE_DEVICES")
        record = {"task": f"{self.label} {self.number}", "unit": unit, "time": time.time()}
        record |= {name: os.environ.get(name) for name in names}
        with open(Path(self.folder, "tries"), "a") as file:
            file.write(json.dumps(record) + "\n")
        name, _, value = self.where.partition("=")
        is_first = name == "first" and tries(self.folder)[0]["unit"] == unit
        is_first |= (
            name == "once" and [t["task"] for t in tries(self.folder)].count(record["task"]) == 1
        )
        if self.fault and (not name or is_first or os.environ.get(name) == value):
            if self.fault == "freeze":
                os.kill(os.getpid(), signal.SIGSTOP)
            if self.fault == "hang":
                time.sleep(420)
            if self.fault == "changed":
                raise InputError("planted", kind="changed-input")
            if self.fault == "end-job":
                os.kill(os.getppid(), signal.SIGKILL)
            if self.fault in ("exit", "end-job"):
                os._exit(9)
            raise StoreError("planted") if self.fault == "store" else ArithmeticError("planted")
        time.sleep(self.seconds)


def tries(folder):
    file = Path(folder, "tries")
    return [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []


def drive(profile, folder, tasks, meddle=lambda fleet: None):
    from eegdem.clusters.kinds import open_fleet
    from eegdem.execution.dispatch import Dispatcher
    from eegdem.planning.plan import Stage
    from eegdem.progress import Progress

    stage, errors, progress = Stage(), [], Progress()
    for index, entry in enumerate(tasks):
        fields = {name: value for name, value in entry.items() if name != "count"}
        for number in range(entry["count"]):
            stage.add(PlantedTask(f"kind {index}", str(folder), number, **fields), "", "")
    with open_fleet(profile, progress, folder / "keys", folder) as fleet:
        dispatcher = Dispatcher(fleet, [], errors, lambda state: meddle(fleet), "tensorflow")
        dispatcher.run("tasks", [(task, stage) for task in stage.tasks])
    return stage.counts() | {"errors": errors, "retired": fleet.retired}


if __name__ == "__main__":
    from eegdem.settings.profile import load_profile
    from tests.clusters import planted as importable

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    profile, folder, tasks = sys.argv[1:]
    print(json.dumps(importable.drive(load_profile(profile), Path(folder), json.loads(tasks))))
