"""Check each installed back end on this machine's card. `make test-gpu` runs this.

python -m tests.gpu [BACKEND ...]

It needs eegdem alone: no test library, no recordings and no internet. Its folds run on an export
of 24 simulated people, which it makes first.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from eegdem.clusters.worker import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)  # before NumPy loads, as in a worker

import numpy as np

import eegdem
from eegdem.clusters.cards import visible_gpus
from eegdem.models.neural import runtime
from eegdem.recordings.simulate import simulate_cohort
from tests.gpu import steps

# Errors as a share of the whole. TF32 would be off by about a thousandth.
TOLERANCES = {"outputs": 1e-4, "gradients of the samples": 1e-2, "gradients of the weights": 1e-2}
SMALL_CHANGES = {"models.cnn.width": 0.125, "models.cnn.passes": 5, "protocols.honest.folds": 2}


class CannotUseCard(Exception):
    """The back end is installed without CUDA, or finds no driver."""


def simulated_export(folder):
    """The thesis's theta connectivity. A run of the SVM, which is quick, computes it."""
    simulate_cohort(folder / "cohort", {"AD": 12, "CN": 12})
    job = {
        "grid": {"task": "ad-cn", "input": "both-theta", "model": "svm"},
        "protocols.honest": {"split": "kfold", "folds": 2},
        "analyses": {},
        "report": False,
    }
    done = eegdem.run("thesis", folder / "cohort", folder / "out", workers=1, overrides=job)
    return eegdem.export(done.outputs, folder / "export").folder


def checks_of(backend, export, folder, has_card):
    """Each check as (its name, whether it passed, what was found)."""
    command = [sys.executable, "-m", "tests.gpu.steps", backend, str(folder)]
    child = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if child.returncode:
        yield "trains", False, f"ended with status {child.returncode}:\n{child.stderr[-3000:]}"
        return
    report = json.loads((folder / "report.json").read_text())
    if "why_no_gpu" in report:
        raise CannotUseCard(report["why_no_gpu"])
    yield from report["checks"]
    yield agreement(folder)
    yield "speed", True, describe_speed(report["speed"], has_card)
    yield folds_through_dask(backend, export, folder, has_card)


def agreement(folder):
    """This process was given no card, so it computes on the CPU, with the default back end."""
    expected = steps.outputs_and_gradients()
    with np.load(folder / "compared.npz") as found:
        errors = {
            name: np.linalg.norm(found[name] - values) / np.linalg.norm(values)
            for name, values in expected.items()
        }
    is_close = all(error < TOLERANCES[name] for name, error in errors.items())
    listed = ", ".join(f"{name} {error:.0e}" for name, error in errors.items())
    reference = runtime.TITLES[runtime.current_backend()]
    return "agrees", is_close, f"relative errors against {reference} on the CPU: {listed}"


def describe_speed(speed, has_card):
    network = "the thesis's network" if has_card else "a small network"
    text = (
        f"{network} on {speed['device']}: {speed['ours']:,.0f} samples/s, stock Keras "
        f"{speed['stock_keras']:,.0f} ({speed['ours'] / speed['stock_keras']:.1f}×)"
    )
    if speed["bfloat16"]:
        text += "; in bfloat16 {:,.0f} and {:,.0f}".format(*speed["bfloat16"])
    return text


def folds_through_dask(backend, export, folder, has_card):
    out, profile = folder / "out", folder / "profile.yaml"
    changes = {"backend": backend, "grid": {"task": "ad-cn", "input": "both-theta", "model": "cnn"}}
    environment = dict(os.environ)
    if has_card:
        profile.write_text("{kind: local, gpu: {allow_cpu: false}}")
        changes["protocols.honest.folds"] = 8
    else:
        profile.write_text("{kind: local, workers: 1, gpu: {allow_cpu: true}}")
        changes |= SMALL_CHANGES
        environment["CUDA_VISIBLE_DEVICES"] = "99"  # no such card, but it gets a GPU worker
    command = [sys.executable, "-m", "eegdem", "run", export / "job.yaml", "--data", export]
    command += ["--out", out, "--cluster", profile]
    for name, value in changes.items():
        command += ["--set", f"{name}={json.dumps(value)}"]
    started = time.monotonic()
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if run.returncode:
        return "folds", False, f"the run ended with status {run.returncode}:\n{run.stderr[-3000:]}"
    summary = eegdem.load_results(out).iloc[0]
    found = (
        f"{summary['folds']} folds of simulated EEG in {time.monotonic() - started:.0f} s, "
        f"with {summary['training_accuracy']:.0%} of the training samples right"
    )
    # Early stopping may keep the first pass, so only a failure to learn at all counts.
    problem = str(summary["training_problem"])
    return "folds", "never learned" not in problem and "diverged" not in problem, found


def main(backends, export):
    has_card = bool(visible_gpus())
    if not has_card:
        print("No NVIDIA card was found, so the same steps run on the CPU at a small size.")
    started, failures, checked = time.monotonic(), 0, []
    for backend in backends:
        runtime.require_installed(backend)
        with tempfile.TemporaryDirectory() as folder:
            try:
                for name, has_passed, found in checks_of(backend, export, Path(folder), has_card):
                    state = "ok" if has_passed else "FAILED"
                    print(f"{state:<8}{backend:<12}{name:<9}{found}", flush=True)
                    failures += not has_passed
                checked.append(backend)
            except CannotUseCard as reason:
                remedy = f"The `{runtime.GPU_EXTRAS[backend]}` extra brings its CUDA."
                print(f"{'skipped':<8}{backend:<12}it sees no card: {reason} {remedy}", flush=True)
    if not checked:
        print("No back end can use the card.")
        return 1
    outcome = f"{failures} checks failed" if failures else "All checks passed"
    where = "on the card" if has_card else "without a card"
    print(f"{outcome} {where}, for {', '.join(checked)}, in {time.monotonic() - started:.0f} s.")
    return int(failures > 0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        chosen = sys.argv[1:] or runtime.installed_backends()
        sys.exit(main(chosen, simulated_export(Path(scratch))))
