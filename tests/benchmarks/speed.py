"""Time each kind of work beside its peer, in one run, on the same cores and real recordings.

python -m tests.benchmarks.speed DATA [NAME ...]
"""

import os

from eegdem.clusters.worker import SINGLE_THREADED, keep_freed_memory

os.environ.update(SINGLE_THREADED)  # before NumPy loads; the peers get one core too

import json
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

from eegdem.features.extract import extract_features
from eegdem.features.measures import FeatureSettings
from eegdem.planning.preview import look_ahead
from eegdem.planning.request import make_request
from eegdem.preprocessing.pipeline import preprocess
from eegdem.progress import Progress
from eegdem.recordings.formats import read_recording
from tests.benchmarks.networks import NETWORKS, against_pytorch
from tests.benchmarks.verdicts import against_scikit_learn
from tests.support import fold_files

EEGDEM = str(Path(sys.executable).with_name("eegdem"))
PEER_FOLDS = (0, 58)  # an AD and an FTD subject of each input


def seconds(work, repeats=1):
    """The fastest of some runs, which is the least disturbed."""
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        timings.append(time.perf_counter() - started)
    return min(timings)


def command(*arguments):
    return lambda: subprocess.run(list(map(str, arguments)), check=True, capture_output=True)


class Benchmarks:
    """Each public method returns (peer's seconds, our seconds) for the same work."""

    def __init__(self, data, scratch):
        self.data, self.scratch = data, scratch
        self.sweep = cache(self._sweep)

    def svm(self):
        """Both sides run the same few folds of each input, scaled up to all 531."""
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
        from sklearn.svm import SVC

        tasks, peer, ours, agreeing = self._plan("svm").folds.tasks, 0, 0, []
        chosen = [task for task in tasks if task.fold.number in PEER_FOLDS]
        for task in chosen:
            samples = task.cell.source.samples(task.cell.recipe)
            X = samples.values.reshape(len(samples.values), -1)
            y = task.cell.design.targets[samples.owners]
            held_out, started = samples.owners == task.fold.number, time.perf_counter()
            plain = make_pipeline(StandardScaler(), SVC(C=0.1, class_weight="balanced"))
            expected = plain.fit(X[~held_out], y[~held_out]).predict(X[held_out])
            peer += time.perf_counter() - started
            ours += seconds(task.run)
            agreeing.extend(
                np.argmax(task.file.read()["predictions"][0]["scores"], axis=1) == expected
            )
        print(f"  {sum(agreeing)} of {len(agreeing)} predictions agree")
        return np.array([peer, ours]) * len(tasks) / len(chosen)

    def connectivity(self):
        task = self._feature_task()
        epochs = preprocess(read_recording(task.recordings[0].file), task.preprocessing)
        settings = FeatureSettings(measures=["pearson", "coherence"])
        peer_connectivity(epochs.data[:1])  # its imports are not timed
        peer = seconds(lambda: peer_connectivity(epochs.data))
        return peer, seconds(lambda: extract_features(epochs, settings), 4)

    def features(self):
        tasks = [self._feature_task() for _ in range(4)]  # a second run would find nothing to do
        peer = seconds(lambda: peer_features(tasks[0].recordings[0].file, self.scratch / "peer"), 2)
        return peer, min(seconds(task.run) for task in tasks)

    def workers(self):
        """The 531 SVM folds as one command, start-up included, on stored features.

        Two workers run before and after one, which cancels a steady drift in the machine's speed.
        """
        timings = {1: [], 2: []}
        for workers in (2, 1, 2):
            out = self._features_only()
            elapsed = seconds(self._run(out, "--workers", workers, "--set", "report=false"))
            inside = sum(json.loads(file.read_bytes())["seconds"] for file in fold_files(out))
            busy = inside / (elapsed * workers)
            print(f"  {workers}: {elapsed:.0f} s; {inside:.0f} s inside folds; {busy:.0%} busy")
            timings[workers].append(elapsed)
        return np.mean(timings[1]), np.mean(timings[2])

    def rerun(self):
        out, first = self.sweep()
        return first, seconds(self._run(out), 3)

    def verdict(self):
        return against_scikit_learn()

    def help(self):
        peer = command(sys.executable, "-c", "import xarray")
        return seconds(peer, 5), seconds(command(EEGDEM, "--help"), 5)

    def _run(self, out, *more):
        return command(
            EEGDEM, "run", "thesis", "--data", self.data, "--out", out, "--only", "model=svm", *more
        )

    def _sweep(self):
        return self.scratch / "first", seconds(self._run(self.scratch / "first"))

    def _features_only(self):
        out = Path(tempfile.mkdtemp(dir=self.scratch), "out")
        return shutil.copytree(self.sweep()[0], out, ignore=shutil.ignore_patterns("folds"))

    def _plan(self, model, input=None):
        out = self._features_only()
        only = {"model": model} | ({"input": input} if input else {})
        return look_ahead(
            make_request("thesis", self.data, out, only=only), Progress(quiet=True)
        ).plan

    def _feature_task(self):
        out = Path(tempfile.mkdtemp(dir=self.scratch))
        shutil.copytree(self.sweep()[0] / ".eegdem", out / ".eegdem")
        return look_ahead(
            make_request("thesis", self.data, out), Progress(quiet=True)
        ).plan.features.tasks[1]


def peer_connectivity(data):
    import mne
    from mne_connectivity import spectral_connectivity_time

    bands = {"fmin": (4, 8), "fmax": (8, 12), "faverage": True}
    coherence = spectral_connectivity_time(
        data, np.arange(4.0, 13), "coh", sfreq=128, mode="cwt_morlet", verbose="error", **bands
    )
    filtered = (
        mne.filter.filter_data(data.astype(float), 128, *band, method="iir", verbose="error")
        for band in ((4, 8), (8, 12))
    )
    return coherence.get_data("dense"), np.array(
        [[np.corrcoef(epoch) for epoch in band] for band in filtered]
    )


def peer_features(file, target):
    import mne

    with mne.use_log_level("error"):
        raw = mne.io.read_raw_eeglab(file, preload=True).filter(0.5, 45, method="iir")
        epochs = mne.make_fixed_length_epochs(
            raw.set_eeg_reference().resample(128), 10, preload=True
        )
        spectrum = epochs.compute_psd("welch", n_fft=1280, window="hann").get_data()
    np.savez(target, spectrum, *peer_connectivity(epochs.get_data()))


TARGETS = {
    "help": (1, 3),
    "rerun": (20, 100),
    "connectivity": (30, 100),
    "features": (10, 30),
    "verdict": (100, 500),
    "svm": (12, 20),
    "cnn": (2.6, 4),
    "cnn-bfloat16": (2, 4),
    "cnn-pytorch": (1.5, 4),
    "connectome": (2.2, 4),
    "connectome-bfloat16": (1, 4),
    "connectome-map": (2.2, 4),
    "workers": (1.8, 1.95),
}


def timings_of(name, benchmarks):
    if name == "cnn-pytorch":
        return against_pytorch()
    if (network := name.removesuffix("-bfloat16")) in NETWORKS:
        return NETWORKS[network]("float32" if network == name else "bfloat16")
    return getattr(benchmarks, name)()


if __name__ == "__main__":
    keep_freed_memory()
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        benchmarks = Benchmarks(Path(sys.argv[1]), Path(folder))
        for name in sys.argv[2:] or TARGETS:
            if (timings := timings_of(name, benchmarks)) is None:
                print(f"{name}: not timed, since this processor would emulate bfloat16")
                continue
            (peer, ours), (must, goal) = timings, TARGETS[name]
            missed |= peer / ours < must
            verdict = f"{peer / ours:.2f}× (must reach {must}×, goal {goal}×)"
            print(f"{name}: peer {peer:.3f} s, eegdem {ours:.3f} s: {verdict}", flush=True)
    sys.exit(int(missed))
