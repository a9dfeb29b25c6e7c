"""The figures of docs/built-in-model.md and docs/prediction.md.

python -m tests.benchmarks.calls DS004504 SITES OUT [training] [faults] [sites]

SITES holds the folders adsz, eegmat, eegmat-more and mumtaz. OUT is a workspace, which keeps the
cross-validation.
"""

import json
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

import eegdem
from eegdem.prediction.scoring import UNCLEAR, open_scorer
from eegdem.prediction.screening import screen
from eegdem.recordings.formats import read_recording
from tests.prediction.rhythms import with_blinks, with_line

ADSZ = {
    "data.sfreq": 128,
    "data.unit": "uV",
    "data.channel_names": "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2",
}
SCORER = open_scorer("ad-cn", False, None, {})
DRAWS, CONTROLS = 2000, 19


def show(title, truths, calls, repeats=1):
    counts = Counter(zip(truths, calls, strict=True))
    for truth in sorted(set(truths)):
        wrong = sum(n for (t, call), n in counts.items() if t == truth and call not in (t, UNCLEAR))
        figures = (n / repeats for n in (wrong, counts[truth, UNCLEAR], counts[truth, truth]))
        print("{}, {}: wrong {:g}, unclear {:g}, right {:g}".format(title, truth, *figures))


def standing_out(healthy, others=None):
    """The share of `others`, or of the remaining healthy, above 19 controls that are drawn."""
    rng, shares = np.random.default_rng(0), []
    for _ in range(DRAWS):
        controls, rest = np.split(rng.permutation(healthy), [CONTROLS])
        shares.append(np.mean((rest if others is None else others) > controls.max()))
    return np.array(shares)


def training(data, sites, out):
    """A held-out score replaces the model's own, within that recording's interval and faults."""
    cohorts = {"ds004504": data, "eegmat": sites / "eegmat-more"}
    # The shipped model learnt from whole recordings, which a run would cut to an equal length.
    overrides = {"report": False, "preprocessing.first_seconds": 86_400}
    options = {"only": {"protocol": "honest"}, "overrides": overrides, "workers": 1}
    outputs = eegdem.run("ad-cn", cohorts, out, **options).outputs
    table = pd.read_csv(outputs / "predictions.csv")
    scores = table[["score_AD", "score_CN"]].to_numpy()
    table["odds"] = logit(SCORER.predictor.card.calibration.apply(scores)[:, 0])
    known = {}
    visits = json.loads((outputs / "plan.json").read_text())["variants"][0]["visits"]
    for name, files in zip(visits["id"], visits["files"], strict=True):
        scored = SCORER.score(next(iter(files)))
        result = SCORER.judge(scored)
        reach = np.ptp(logit(result.intervals["AD"])) / 2
        known[name] = np.inf if scored.signal.faults else reach, result.call
        print(name, f"{result.probabilities['AD']:.2f}", result.call, *result.reasons)
    reach = table.subject.map(lambda name: known[name][0])
    table["call"] = np.select([table.odds > reach, table.odds < -reach], ["AD", "CN"], UNCLEAR)
    for cohort, rows in table.groupby(table.subject.str.partition(":")[0]):
        show(f"{cohort}, cross-validated", list(rows.label), rows.call, rows.repeat.nunique())
        once = rows[rows.repeat == 0]
        show(f"{cohort}, trained on", list(once.label), [known[name][1] for name in once.subject])
    found = [
        standing_out(rows.odds[rows.label == "CN"], rows.odds[rows.label == "AD"].to_numpy())
        for _, rows in table[table.subject.str.startswith("ds004504")].groupby("repeat")
    ]
    print(f"ds004504: {np.mean(found):.1%} of the patients stand out from {CONTROLS} controls")


def call_of(recording):
    signal = screen(recording, SCORER.predictor, SCORER.preprocessing)
    return SCORER.judge(SCORER.scored("", signal)).call


def faults(data, sites, out):
    """On a minute of each control. Each gets other frequencies, so that 4-20 Hz is covered."""
    calls, rng = {}, np.random.default_rng(0)
    for number in range(37, 66):
        whole = read_recording(next(data.glob(f"derivatives/sub-{number:03}/eeg/*.set")))
        minute = whole.data[:, round(60 * whole.sfreq) : round(120 * whole.sfreq)]
        clean = replace(whole, data=minute, events=())
        cases = {"nothing": clean, "blinks": with_blinks(clean)}
        for band in ((4, 6), (6, 8), (8, 20)):
            for size in (2, 5, 20):
                cases[f"a line of {size} µV in {band}"] = with_line(clean, rng.uniform(*band), size)
        for name, recording in cases.items():
            calls.setdefault(name, []).append(call_of(recording))
    for name, made in calls.items():
        show(f"with {name}", ["CN"] * len(made), made)


def other_sites(data, sites, out):
    table = pd.read_csv(sites / "adsz" / "participants.tsv", sep="\t")
    for eyes, rows in table.groupby("eyes"):
        files = [sites / "adsz" / file for file in rows.file]
        results = eegdem.predict("ad-cn", files, overrides=ADSZ)
        show(f"adsz, eyes {eyes}", list(rows.group), [result.call for result in results])
        shares = np.array([result.probabilities["AD"] for result in results])
        ill, healthy = shares[rows.group == "AD"], shares[rows.group == "CN"]
        print(f"  AD {np.sort(ill).round(2)}\n  CN {np.sort(healthy).round(2)}")
        print(f"  {np.sum(ill > healthy.max())} patients lie above all {len(healthy)} controls")
        print(" ", Counter(reason[:30] for result in results for reason in result.reasons))
    for eyes in ("EC", "EO"):
        results = eegdem.predict("ad-cn", sorted((sites / "mumtaz").glob(f"*{eyes}.edf")))
        show(f"mumtaz, {eyes}", ["CN"] * len(results), [result.call for result in results])
        print(" ", Counter(reason[:30] for result in results for reason in result.reasons))
    young = eegdem.predict("ad-cn", sites / "eegmat")
    show("eegmat", ["CN"] * len(young), [result.call for result in young])
    print(f"  CN {np.sort([result.probabilities['AD'] for result in young]).round(2)}")
    young += eegdem.predict("ad-cn", sites / "eegmat-more")
    shares = standing_out([result.probabilities["AD"] for result in young])
    print(
        f"eegmat and eegmat-more: {shares.mean():.1%} of the others stand out from {CONTROLS} "
        f"controls, and {np.quantile(shares, 0.95):.0%} or more for one draw in twenty"
    )


if __name__ == "__main__":
    parts = {"training": training, "faults": faults, "sites": other_sites}
    for part in sys.argv[4:] or parts:
        parts[part](*map(Path, sys.argv[1:4]))
