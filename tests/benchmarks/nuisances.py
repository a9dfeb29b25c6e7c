"""The verdicts of `standard` on real EEG with random labels, where one group has a nuisance.

    python -m tests.benchmarks.nuisances DS004504 CACHE [--seeds 10] [NUISANCE ...]

Each person's first 240 s get each nuisance once, and their features and descriptors are kept in
CACHE. A seed then draws 60 people and calls half of each true diagnosis patients. The last line is
for the true diagnoses of 36 patients and 7 controls, in whole recordings.
"""

import argparse
import json
from functools import cache
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import signal

from eegdem.features.arrange import arrange
from eegdem.features.extract import extract_features
from eegdem.planning.recording_checks import descriptors_of
from eegdem.preprocessing.pipeline import preprocess
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from eegdem.recordings.formats import read_recording
from eegdem.settings.loading import load_job
from tests.benchmarks.false_statements import evidence_of, is_better, roster_of, samples_of, unaware

RATE = 250
JOB = load_job("standard")[0]
FRONTAL = {"Fp1": 1, "Fp2": 1, "F7": 0.4, "F8": 0.4, "F3": 0.35, "F4": 0.35, "Fz": 0.35}


def through(values, *design):
    return signal.sosfilt(signal.butter(*design, fs=RATE, output="sos"), values)


def noise(raw, rng, microvolts, *design):
    values = rng.normal(size=(len(raw.ch_names), raw.n_times))
    values = through(values, *design) if design else values
    return 1e-6 * np.reshape(microvolts, (-1, 1)) * values / values.std()


def adding(artefact):
    return lambda raw, rng: raw.apply_function(lambda x: x + artefact(raw, rng), channel_wise=False)


def muscle(raw, rng):
    is_near = np.isin(raw.ch_names, ("Fp1", "Fp2", "F7", "F8", "T3", "T4"))
    return noise(raw, rng, (1 + 4 * is_near) * rng.lognormal(0, 0.4), 4, (20, 100), "bandpass")


def blinks(raw, rng):
    onsets = np.bincount(rng.choice(raw.n_times, rng.integers(24, 80)), minlength=raw.n_times)
    wave = 120e-6 * np.convolve(onsets, np.hanning(90), "same")
    return np.outer([FRONTAL.get(name, 0.05) for name in raw.ch_names], wave)


def line(raw, rng):
    return np.outer(np.linspace(-3e-6, 3e-6, len(raw.ch_names)), np.sin(2 * np.pi * 17 * raw.times))


def poor_contact(raw, rng):
    return noise(raw, rng, 8 * np.isin(raw.ch_names, "O1"), 1, 3)


def bad_channels(raw, rng):
    raw.info["bads"] = rng.permutation(["Fp1", "Fp2", "T3", "T4"])[:2].tolist()


NUISANCES = {
    "none": lambda raw, rng: None,
    "low_pass": lambda raw, rng: raw.filter(
        None, 30, method="iir", iir_params={"order": 2, "ftype": "butter"}
    ),
    "high_pass": lambda raw, rng: raw.apply_function(lambda x: through(x, 1, 1.6, "highpass")),
    "muscle": adding(muscle),
    "length": lambda raw, rng: raw.crop(0, 60, include_tmax=False),
    "bad_channels": bad_channels,
    "unstated_low_pass": lambda raw, rng: raw.apply_function(lambda x: through(x, 1, 35)),
    "amplifier_noise": adding(lambda raw, rng: noise(raw, rng, 2.5 * rng.lognormal(0, 0.3))),
    "equipment_line": adding(line),
    "blinks": adding(blinks),
    "drift": adding(lambda raw, rng: noise(raw, rng, 15 * rng.lognormal(0, 0.3), 2, 0.7)),
    "poor_contact": adding(poor_contact),
}


def measure(file, nuisances, folder):
    """Write the features and descriptors that the folder lacks. "whole" is the file as it is."""
    person, input = file.name.partition("_")[0], JOB.inputs["families"]

    @cache
    def start():
        return mne.io.read_raw(file).crop(0, 240, include_tmax=False).load_data().resample(RATE)

    for name in nuisances:
        if (target := folder / f"{person}.{name}.npz").exists():
            continue
        source = file
        if name != "whole":
            NUISANCES[name](source := start().copy(), np.random.default_rng(int(person[-3:])))
        recording = read_recording(source)
        epochs = preprocess(recording, JOB.preprocessing)
        sample = arrange(
            extract_features(epochs, JOB.features.extracted_for(input.measures)), input
        )
        descriptors = json.dumps(descriptors_of([describe(recording)], TEN_TWENTY, JOB))
        titles = [" ".join(title.split()[:2]) for title in sample.names]
        np.savez_compressed(target, values=sample.values[0], titles=titles, descriptors=descriptors)


def judged(folder, people, nuisances, labels, shufflings):
    stored = [np.load(folder / f"{a}.{b}.npz") for a, b in zip(people, nuisances, strict=True)]
    samples = samples_of(np.array([one["values"] for one in stored]), stored[0]["titles"].tolist())
    described = [json.loads(one["descriptors"].item()) for one in stored]
    recording = {name: [one[name] for one in described] for name in described[0]}
    protocol = JOB.protocols["honest"]
    return evidence_of(roster_of(labels), samples, protocol, shufflings, recording=recording)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("nuisances", nargs="*", default=NUISANCES)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--shufflings", type=int, default=39)
    options = parser.parse_args()
    mne.set_log_level("ERROR")
    options.cache.mkdir(exist_ok=True)
    table = pd.read_csv(options.data / "participants.tsv", sep="\t")
    ids = {group: rows.to_numpy() for group, rows in table.groupby("Group").participant_id}
    for person in table.participant_id:
        file = next(options.data.rglob(f"{person}_*.set"))
        measure(file, ["whole", "none", *options.nuisances], options.cache)
    labels = np.arange(60) % 2
    for name in options.nuisances:
        runs, nuisances = [], np.where(labels, "none", name)
        for rng in map(np.random.default_rng, range(options.seeds * (3 if name == "none" else 1))):
            sizes = {"A": 24, "F": 16, "C": 20}.items()
            people = np.concatenate([rng.choice(ids[group], n, False) for group, n in sizes])
            found = judged(options.cache, people, nuisances, labels, options.shufflings)
            is_named = bool(found.circumstances.differences)
            runs.append(
                [found.test.figure()[0], is_better(unaware(found)), is_better(found), is_named]
            )
        accuracy, *counts = np.sum(runs, axis=0)
        print(
            f"{name}: {accuracy / len(runs):.0%}. Of {len(runs)} runs, {counts[0]:.0f} beat their "
            f"shufflings, {counts[1]:.0f} keep that verdict, {counts[2]:.0f} name a difference.",
            flush=True,
        )
    figures, labels = [], np.repeat([0, 1], [36, 7])
    for rng in map(np.random.default_rng, range(options.seeds)):
        people = [*ids["A"], *rng.choice(ids["C"], 7, False)]
        both = (
            judged(options.cache, people, ["whole"] * 43, y, 0)
            for y in (labels, rng.permutation(labels))
        )
        figures.append([found.test.figure().value for found in both])
    print("36 against 7: {:.1%}, and {:.1%} on random labels.".format(*np.mean(figures, axis=0)))


if __name__ == "__main__":
    main()
