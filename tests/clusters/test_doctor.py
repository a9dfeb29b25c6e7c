"""`eegdem doctor`, and one driver for a job, on a real Slurm of several hosts."""

import json
import os

import pytest

from tests.support import EEGDEM, wait_until

pytestmark = pytest.mark.slow


def doctor(slurm, status, **changes):
    places = ("--cluster", slurm.profile(**changes), "--out", slurm.folder / "out")
    found = json.loads(slurm.finish(slurm.start(*EEGDEM, "doctor", *places, "--json"), status))
    assert found["ok"] == (status == 0)
    assert all(bool(check["remedy"]) == (check["state"] != "ok") for check in found["checks"])
    return {(check["pool"], check["name"]): check for check in found["checks"]}, found["speeds"]


def test_a_sound_pool_is_timed_and_a_gpu_pool_without_cuda_gives_tensorflows_reason(slurm):
    checks, (speed,) = doctor(slurm, 1, gpu={"allow_cpu": False})
    passed = [
        name for (pool, name), check in checks.items() if (pool, check["state"]) == ("cpu", "ok")
    ]
    assert passed == ["request", "connection", "versions", "files", "network"]
    assert checks["driver", "submitting"]["state"] == "ok"
    assert speed["samples_per_second"] > 0 and speed["stock_keras_samples_per_second"] > 0
    reason = checks["gpu", "connection"]["found"].split("TensorFlow says: ")[1]
    assert "cuda" in reason.split("Log: ")[0].lower()


def test_bad_requests_are_named_without_a_job(slurm):
    changes = {"cpu": {"walltime": "3-0"}, "gpu": {"partition": "nowhere"}}
    checks, _ = doctor(slurm, 1, **changes)
    assert "over the partition's limit of 1-00:00:00" in checks["cpu", "request"]["found"]
    assert "nvalid partition" in checks["gpu", "request"]["found"]
    assert checks["driver", "request"]["state"] == "ok" and len(checks) == 3


def test_a_wrong_python_and_a_queue_that_stands_still_each_get_their_remedy(slurm):
    changes = {"python": "/no/python", "gpu": {"directives": ["--hold"]}, "connect_seconds": 8}
    checks, _ = doctor(slurm, 1, **changes)
    assert "/no/python: No such file" in checks["cpu", "connection"]["found"]
    assert "JobHeld" in checks["gpu", "connection"]["found"]
    assert "Try again later" in checks["gpu", "connection"]["remedy"]


def test_where_locks_are_local_a_driver_on_a_node_is_seen_and_left_alone(slurm, small_job, cohort):
    (slurm.folder / "sitecustomize.py").write_text("import fcntl\nfcntl.flock = lambda *_: None")
    slurm.environment["PYTHONPATH"] += f":{slurm.folder}"
    out, profile = (
        slurm.folder / "out",
        slurm.profile(cpu={"max_jobs": 1, "directives": ["--hold"]}),
    )
    command = (*EEGDEM, "run", small_job, "--data", cohort, "--out", out, "--cluster", profile)
    first = slurm.start(*command, host="n1")
    waiting = wait_until(slurm.queue)
    assert "Running on n1" in slurm.finish(slurm.start(*EEGDEM, "status", out))
    second = slurm.start(*command)
    slurm.finish(second, 2)
    assert (
        f"another driver is running this job (process {first.pid} on n1" in second.log.read_text()
    )
    assert slurm.queue() == waiting and list(out.rglob("key.pem"))

    first.kill()
    first.wait()
    (claim,) = out.glob(".eegdem/small.lock-claims/*")
    for file in (claim, *out.glob(".eegdem/*.store-lock-claims/*")):
        os.utime(file, (1, 1))  # so that the test need not wait for the lapse
    third = slurm.start(*command)
    wait_until(lambda: len(jobs := slurm.queue()) == 1 and jobs != waiting)
    third.terminate()
    slurm.finish(third, 130)
