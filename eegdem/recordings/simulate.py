"""Write a simulated BIDS cohort with a known group effect."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import scipy

from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.positions import flat_positions

SFREQ = 250.0
# Each group's planted effect: a lagged theta rhythm that two electrodes share.
PLANTED = {"AD": ("Fp1", "F4"), "FTD": ("T5", "P4"), "CN": ("C3", "T4")}
_SOURCES = 30


def simulate_cohort(
    folder: Path,
    groups: Mapping[str, int],
    *,
    seconds: float = 90.0,
    effect: float = 1.0,
    fingerprint: float = 0.15,
    seed: int = 0,
) -> Path:
    """Write `groups[name]` subjects for each of AD, FTD and CN that is given.

    `effect` scales the planted rhythm; at 0 the groups do not differ. `fingerprint` scales
    how much each subject's head differs from the others'.
    """
    lines = ["participant_id\tsex\tage\tgroup\tMMSE"]
    labels = [group for group, count in groups.items() for _ in range(count)]
    for number, group in enumerate(labels, start=1):
        rng = np.random.default_rng([seed, number])
        subject = f"sub-{number:03}"
        mmse = 30 if group == "CN" else rng.integers(14, 26)
        lines.append(
            f"{subject}\t{rng.choice(['F', 'M'])}\t{rng.integers(55, 80)}\t{group}\t{mmse}"
        )
        signal = simulate_signal(rng, group, seconds, effect, fingerprint)
        path = folder / subject / "eeg" / f"{subject}_task-rest_eeg.set"
        _write_eeglab(path, signal, boundary_s=rng.uniform(0.2, 0.8) * seconds)
    (folder / "participants.tsv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    description = {"Name": "Simulated cohort", "BIDSVersion": "1.9.0", "Simulated": True}
    (folder / "dataset_description.json").write_text(json.dumps(description), encoding="utf-8")
    return folder


def simulate_signal(
    rng: np.random.Generator, group: str, seconds: float, effect: float, fingerprint: float
) -> np.ndarray:
    """(channel, sample) in µV: 1/f sources and posterior alpha, spread by volume conduction."""
    samples = round(seconds * SFREQ)
    frequencies = np.fft.rfftfreq(samples, 1 / SFREQ)

    def noise(count: int, amplitude_spectrum: np.ndarray) -> np.ndarray:
        spectrum = np.fft.rfft(rng.standard_normal((count, samples))) * amplitude_spectrum
        signal = np.fft.irfft(spectrum, samples)
        return signal / signal.std(axis=1, keepdims=True)

    def peak(centre: float) -> np.ndarray:
        return np.exp(-0.5 * ((frequencies - centre) / 0.8) ** 2)

    electrodes = flat_positions(TEN_TWENTY)
    assert electrodes is not None
    sources = np.random.default_rng(0).uniform(-0.9, 0.9, (_SOURCES, 2))
    sources += fingerprint * rng.standard_normal(sources.shape)
    mixing = np.exp(-scipy.spatial.distance.cdist(electrodes, sources, "sqeuclidean") / 0.3)
    background = np.maximum(frequencies, 0.5) ** -rng.normal(0.65, 0.05)
    activity = 6 * noise(_SOURCES, background)
    activity += 5 * noise(_SOURCES, peak(rng.normal(10, 0.5))) * (sources[:, 1:] < -0.3)
    signal = mixing @ activity + 3 * noise(len(TEN_TWENTY), background)
    rhythm = 8 * effect * noise(1, peak(6.0))[0]
    for lag, channel in enumerate(PLANTED[group]):
        signal[TEN_TWENTY.index(channel)] += np.roll(rhythm, 3 * lag)
    return signal * rng.lognormal(0, 0.2)


def _write_eeglab(path: Path, signal: np.ndarray, boundary_s: float) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    boundary = ("boundary", round(boundary_s * SFREQ) + 0.5, SFREQ)
    fields = {
        "setname": "simulated",
        "srate": SFREQ,
        "trials": 1.0,
        "nbchan": float(len(signal)),
        "pnts": float(signal.shape[1]),
        "xmin": 0.0,
        "data": signal.astype(np.float32),
        "chanlocs": np.array([(name,) for name in TEN_TWENTY], [("labels", object)]),
        "event": np.array([boundary], [(name, object) for name in ("type", "latency", "duration")]),
    }
    with path.open("wb") as file:
        scipy.io.savemat(file, fields)
        # The header's time of writing would make equal cohorts differ.
        file.seek(0)
        file.write(b"MATLAB 5.0 MAT-file, simulated by eegdem".ljust(116))
