"""The verdicts of `standard` on real EEG with random labels, where one group has a nuisance.

    python -m tests.benchmarks.nuisances DS004504 CACHE [--runs 20] [--draws 200] [NUISANCE ...]

The first 120 s of each patient with AD and each control get each nuisance once, and their features
and descriptors are kept in CACHE. A run draws 50 people, and calls half of each true diagnosis
patients. The last lines are for muscle in only some patients, and for the tests of coupling.
"""

import argparse
import json
from functools import cache, partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

from eegdem.analyses.connectivity import connection_tests
from eegdem.analyses.groups import Groups
from eegdem.analyses.markers import marker_tests
from eegdem.analyses.summaries import summarise
from eegdem.features.arrange import arrange
from eegdem.features.extract import extract_features
from eegdem.planning.recording_checks import descriptors_of
from eegdem.preprocessing.pipeline import preprocess
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from eegdem.recordings.formats import read_recording
from eegdem.settings.loading import load_job
from tests.benchmarks.false_statements import beats_shufflings, is_better
from tests.studies import confounders_of, result_of, samples_of, visits_with

RATE = 250
JOB = load_job("standard")[0]
PREPROCESSING = JOB.preprocessing.model_copy(update={"remove_eye_artefacts": False})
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


def uncoupled(raw, rng):
    """Each channel comes from another time."""
    shifts = rng.permutation(len(raw.ch_names)) * raw.n_times // len(raw.ch_names)
    raw.apply_function(lambda x: np.array(list(map(np.roll, x, shifts))), channel_wise=False)


def summary_of(kind, features):
    input = JOB.analyses[kind]
    return summarise(
        kind=kind,
        ids=["anyone"],
        each_visit=[features],
        input=input,
        floors=JOB.floors_of(input),
        preprocessing=PREPROCESSING,
    )


def measure(file, changes, folder):
    """Write the features and descriptors that the folder lacks."""
    person, input = file.name.partition("_")[0], JOB.inputs["families"]

    @cache
    def start():
        return mne.io.read_raw(file).crop(0, 120, include_tmax=False).load_data().resample(RATE)

    for name, change in changes.items():
        if (target := folder / f"{person}.{name}.npz").exists():
            continue
        change(raw := start().copy(), np.random.default_rng(int(person[-3:])))
        recording = read_recording(raw)
        has_coupling_tested = name in ("none", "uncoupled")
        measures = JOB.features if has_coupling_tested else JOB.features.with_only(input.measures)
        features = extract_features(preprocess(recording, PREPROCESSING), measures)
        sample = arrange(features, input)
        described = {"descriptors": descriptors_of([describe(recording)], TEN_TWENTY, JOB)}
        if has_coupling_tested:
            described |= {kind: summary_of(kind, features) for kind in ("markers", "connectivity")}
        titles = [" ".join(title.split()[:2]) for title in sample.names]
        np.savez_compressed(
            target, values=sample.values[0], titles=titles, described=json.dumps(described)
        )


@cache
def stored(folder, person, change):
    arrays = np.load(folder / f"{person}.{change}.npz")
    return dict(arrays) | json.loads(arrays["described"].item())


def cohort_of(folder, people, changes, labels):
    found = [stored(folder, *names) for names in zip(people, changes, strict=True)]
    names = found[0]["descriptors"]
    recording = {name: [one["descriptors"][name] for one in found] for name in names}
    return visits_with(labels, recording=recording), found


def judged(folder, people, changes, labels):
    visits, found = cohort_of(folder, people, changes, labels)
    values = np.array([one["values"] for one in found])
    result = result_of(visits, samples_of(values, found[0]["titles"].tolist()), shufflings=39)
    return beats_shufflings(result), is_better(result)


def coupling_differs(folder, people, change, labels):
    """Whether any connection does, and whether any marker of coupling does."""
    visits, found = cohort_of(folder, people, [change] * len(people), labels)
    groups = Groups(confounders_of(visits))
    connections, markers = (
        xr.DataArray(
            np.array([one[kind]["data"][0] for one in found], float),
            {name: axis["data"] for name, axis in found[0][kind]["coords"].items()}
            | {"visit": list(visits.id)},
            found[0][kind]["dims"],
        )
        for kind in ("connectivity", "markers")
    )
    tests = marker_tests(markers.to_pandas()[["pli_theta", "aec_alpha"]], groups)[0]
    return (connection_tests(connections, groups).q <= 0.05).any(), (tests.q <= 0.05).any()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("nuisances", nargs="*", default=NUISANCES)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--draws", type=int, default=200)
    options = parser.parse_args()
    mne.set_log_level("ERROR")
    folder = options.cache
    folder.mkdir(exist_ok=True)
    table = pd.read_csv(options.data / "participants.tsv", sep="\t")
    ids = {group: rows.to_numpy() for group, rows in table.groupby("Group").participant_id}
    changes = {name: NUISANCES[name] for name in ("none", "muscle", *options.nuisances)}
    for person in (*ids["A"], *ids["C"]):
        file = next(options.data.rglob(f"{person}_*.set"))
        measure(file, changes | {"uncoupled": uncoupled}, folder)

    def report(title, runs, one_run):
        """Each run draws 25 patients and then 25 controls."""
        found = []
        for rng in map(np.random.default_rng, range(runs)):
            people = np.concatenate([rng.choice(ids[group], 25, False) for group in "AC"])
            found.append(one_run(people, rng))
        print(title.format(*np.mean(found, axis=0)), f"of {runs} runs", flush=True)

    true, random = np.arange(50) // 25, np.arange(50) % 2
    verdict = ": {:.1%} beat their shufflings, and {:.1%} keep that verdict,"

    def with_nuisance(people, rng, name, labels, share):
        is_affected = (labels == 0) & (rng.random(50) < share)
        return judged(folder, people, np.where(is_affected, name, "none"), labels)

    for name in options.nuisances:
        one_run = partial(with_nuisance, name=name, labels=random, share=1)
        report(f"Random labels, {name}{verdict}", options.runs, one_run)
    for title, labels, share in (("Random labels", random, 0.5), ("True labels", true, 0.6)):
        one_run = partial(with_nuisance, name="muscle", labels=labels, share=share)
        report(f"{title}, muscle in {share:.0%} of patients{verdict}", options.draws, one_run)
    for change in ("uncoupled", "none"):
        report(
            f"True labels, {change}: a connection differs in {{:.1%}}, and a marker in {{:.1%}}",
            options.draws,
            lambda people, _, change=change: coupling_differs(folder, people, change, true),
        )


if __name__ == "__main__":
    main()
