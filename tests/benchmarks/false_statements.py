"""How often a misleading cohort leads to a false statement, and what power each remedy costs.

    python -m tests.benchmarks.false_statements [--runs 1000] [SITUATION ...]

Each situation draws simulated features, and sends them through the product's own folds, shufflings
and verdicts. It returns whether the statement was made, and whether it would have been made without
the remedy. Where `effect` is 0 the statement is false, and otherwise it is true.
"""

import argparse
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy import stats

from eegdem.evaluation.fitting import Context
from eegdem.evaluation.fold import run_fold
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.roster import EXTERNAL, Roster, Samples
from eegdem.evaluation.shufflings import shuffled_accuracies
from eegdem.evaluation.splits import Fold
from eegdem.evaluation.statistics import ALPHA
from eegdem.features.inputs import InputSettings, PoolSettings
from eegdem.inference.analyses.connectivity import connectivity
from eegdem.inference.analyses.study import Study
from eegdem.inference.circumstances import Circumstances
from eegdem.inference.duplicates import likely_duplicates
from eegdem.inference.scores import Scores
from eegdem.inference.verdicts import Evidence, Verdict, shuffled_against
from eegdem.models.settings import RegressionSettings, RidgeSettings

EFFECT = 2.0  # between the classes' means, in SDs: the best possible rule gets 84%
FEATURES = 20
KFOLD = ProtocolSettings(split="kfold", folds=5)
POOLED = InputSettings(measures="x", pool=PoolSettings())
MIXED = np.repeat([0, 1, 0, 1], [24, 6, 6, 24])  # two sites of 30
SITES = np.repeat(["north", "south"], 30)


def roster_of(targets, cohorts=None, persons=None):
    """Whole numbers are classes."""
    names = [f"{number:03}" for number in range(len(targets))]
    cohorts = [""] * len(names) if cohorts is None else list(cohorts)
    classes = "ABC"[: targets.max() + 1] if targets.dtype.kind == "i" else ""
    persons = names if persons is None else list(map(str, persons))
    return Roster.of(classes, list(zip(names, targets.tolist(), cohorts, persons, strict=True)))


def samples_of(values, names=()):
    return Samples(values, np.arange(len(values)), np.zeros(len(values), int), names)


def evidence_of(roster, samples, protocol=KFOLD, shufflings=19, **circumstances):
    """What the report would know of kernel ridge on one row for each subject."""
    model = RegressionSettings() if roster.values else RidgeSettings(kind="kernel-ridge")
    single = Single("ridge", POOLED, model)
    context = Context({single.name: samples}, np.array(roster.labels), protocol, 0)
    folds = [
        run_fold(single, roster, context, Fold(repeat, number), 0)
        for repeat in range(protocol.repeats)
        for number in range(roster.folds_per_repeat(protocol))
    ]
    numbers = range(1, shufflings + 1)
    null = shuffled_accuracies(single, samples, roster, protocol, 0, numbers) if numbers else ()
    return Evidence(
        test=Scores.of(folds),
        circumstances=Circumstances(roster, **{"sites": roster.cohorts} | circumstances),
        null=list(null),
        shuffled_repeats=protocol.repeats,
    )


def shifted(rng, amounts, features=FEATURES):
    """Each subject moves by its amount along one random direction."""
    direction = rng.standard_normal(features)
    return np.outer(amounts, direction / np.linalg.norm(direction))


def draw(rng, labels, effect, features=FEATURES):
    return rng.standard_normal((len(labels), features)) + shifted(rng, effect * labels, features)


def is_better(evidence):
    return evidence.verdict == Verdict.BETTER


def unaware(evidence):
    known = Circumstances(evidence.circumstances.roster)
    return replace(evidence, circumstances=known, duplicates=[])


def recording(rng, effect, share):
    """Such a share of the patients was recorded in another room, which one descriptor shows."""
    labels = np.arange(60) % 2
    is_elsewhere = labels * (rng.random(60) < share)
    values = draw(rng, labels, effect) + shifted(rng, 4 * is_elsewhere)
    names = ("length_s", "muscle_db", "high_pass_db", "mains_db", "notch_db", "line_db")
    descriptors = {name: rng.standard_normal(60).tolist() for name in names}
    descriptors["low_pass_db"] = (rng.standard_normal(60) - 6 * is_elsewhere).tolist()
    evidence = evidence_of(roster_of(labels), samples_of(values), recording=descriptors)
    return is_better(evidence), is_better(unaware(evidence))


def missing_ages(rng, effect, share):
    """The groups are 13 years apart, and the features follow age."""
    labels = np.arange(60) % 2
    ages = rng.normal(65 + 13 * labels, 7)
    values = draw(rng, labels, effect) + shifted(rng, ages / 3)
    known = np.where(rng.random(60) < share, None, ages).tolist()
    sexes = rng.choice(["F", "M"], 60).tolist()
    evidence = evidence_of(
        roster_of(labels), samples_of(values), covariates={"age": known, "sex": sexes}
    )
    stand_ins = {"age": [age or 71.5 for age in known], "unknown": [float(not a) for a in known]}
    filled = replace(evidence.circumstances, covariates=stand_ins | {"sex": sexes})
    return bool(evidence.tells_more), bool(replace(evidence, circumstances=filled).tells_more)


def two_sites(rng, effect, features=FEATURES):
    return draw(rng, MIXED, effect, features) + shifted(rng, 6 * (SITES == "north"), features)


def recentred(rng, effect, split):
    protocol = ProtocolSettings(split=split, recentre=True)
    evidence = evidence_of(roster_of(MIXED, SITES), samples_of(two_sites(rng, effect)), protocol)
    return is_better(evidence), evidence.permutation_p <= ALPHA


def sites_in_one_table(rng, effect):
    evidence = evidence_of(roster_of(MIXED), samples_of(two_sites(rng, effect)), sites=list(SITES))
    return is_better(evidence), is_better(unaware(evidence))


def duplicates(rng, effect, twice):
    """Two recordings of a person correlate at 0.7, as halves of a real recording do."""
    people = np.r_[np.arange(20), np.arange(twice)]
    values = draw(rng, np.arange(20) % 2, 4 * effect, 300)[people]
    samples = samples_of(values + 0.65 * rng.standard_normal(values.shape))
    roster = roster_of(people % 2)
    evidence = evidence_of(roster, samples)
    evidence.duplicates = likely_duplicates(roster, samples, is_pooled=True)
    return is_better(evidence), is_better(unaware(evidence))


def external(rng, effect):
    """The training cohort of 36 and 10 has a real effect."""
    labels = np.repeat([0, 1, 0, 1], [36, 10, 12, 12])
    is_external = np.arange(70) >= 46
    states = labels if effect else np.r_[labels[:46], rng.permutation(labels[46:])]
    roster = roster_of(labels, np.where(is_external, EXTERNAL, "home"))
    samples = samples_of(draw(rng, states, EFFECT))
    both = evidence_of(roster, samples, ProtocolSettings(split="external"), 99)
    members = [(roster.subjects[i], roster.labels[i], EXTERNAL, str(i)) for i in range(46, 70)]
    both.circumstances = known = Circumstances(Roster.of("AB", members))
    return is_better(replace(both, null=shuffled_against(both.test, known, 99, 0))), is_better(both)


def split_disease(rng, effect):
    """Two diseases that differ from the controls, and without an effect not from each other."""
    labels = np.repeat([0, 1, 2], [18, 18, 29])
    values = draw(rng, labels == 2, 1.5 * EFFECT) + shifted(rng, effect * (labels == 0))
    evidence = evidence_of(roster_of(labels), samples_of(values))
    return is_better(evidence) and not evidence.pairs_not_shown, is_better(evidence)


def small_class(rng, effect):
    labels = np.repeat([0, 1], [36, 7])
    samples = samples_of(draw(rng, labels, 2 * effect, 300))
    return (is_better(evidence_of(roster_of(labels), samples)),) * 2


def target(rng, effect):
    """A skewed score with a ceiling, of which 20 people have two visits."""
    people = np.r_[np.arange(40), np.arange(20)]
    severity = rng.standard_normal(40)[people] + 0.3 * rng.standard_normal(60)
    values = draw(rng, np.zeros(40), 0)[people] + draw(rng, severity, effect / 2) / 2
    scores = np.minimum(30, 26 - 5 * severity).round()
    evidence = evidence_of(roster_of(scores, persons=people), samples_of(values))
    return is_better(evidence), evidence.permutation_p <= ALPHA


@dataclass(frozen=True)
class GivenEdges(Study):
    """`features` is (subject, plane, edge)."""

    def subject_means(self, layout, derive=None):
        planes = list(map(str, range(self.features.shape[1])))
        return self.features, SimpleNamespace(names=planes, axes={"channel": list("0123456789")})


def edges_of(rng, labels, effect):
    """Three matrices of 45 connections, of which five have an effect of half this size."""
    edges = rng.standard_normal((len(labels), 3, 45))
    edges[labels == 0, 0, :5] += effect / 2
    return edges


def connections_across_sites(rng, effect):
    edges = edges_of(rng, MIXED, effect) + (SITES == "north")[:, None, None] * rng.normal(size=45)
    rosters = roster_of(MIXED, SITES), roster_of(MIXED)
    found = (connectivity(GivenEdges(roster, edges, POOLED, {})).q <= ALPHA for roster in rosters)
    return [is_found[:, 0, :5].any() if effect else is_found.any() for is_found in found]


def connections_of_three_groups(rng, effect):
    labels = np.arange(60) % 3
    result = connectivity(GivenEdges(roster_of(labels), edges_of(rng, labels, effect), POOLED, {}))
    by_matrix = stats.false_discovery_control([pair.p for pair in result.comparisons], axis=-1)
    return [(q[:2, 0, :5] if effect else q).min() <= ALPHA for q in (result.q, by_matrix)]


SITUATIONS = {
    **{f"recording-{n}": partial(recording, share=n / 100) for n in (0, 50, 100)},
    **{f"missing-ages-{n}": partial(missing_ages, share=n / 100) for n in (20, 50, 100)},
    **{f"recentred-{split}": partial(recentred, split=split) for split in ("kfold", "cohort")},
    **{f"duplicates-{n}": partial(duplicates, twice=n) for n in (5, 10, 20)},
    "sites-in-one-table": sites_in_one_table,
    "connections-across-sites": connections_across_sites,
    "external": external,
    "split-disease": split_disease,
    "connections-of-three-groups": connections_of_three_groups,
    "small-class": small_class,
    "target": target,
}


def rates(name, effect, runs):
    """The shares of runs that make the statement, with the remedy and without."""
    streams = (np.random.default_rng([run, effect > 0]) for run in range(runs))
    return np.mean([SITUATIONS[name](rng, effect) for rng in streams], axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--power-runs", type=int, default=100)
    parser.add_argument("situations", nargs="*", default=SITUATIONS)
    options = parser.parse_args()
    print("Simulated, in % of runs. In brackets: without the remedy.")
    for name in options.situations:
        false = 100 * rates(name, 0, options.runs)
        true = 100 * rates(name, EFFECT, options.power_runs)
        line = "{}: false {:.1f} ({:.1f}); true {:.0f} ({:.0f})"
        print(line.format(name, *false, *true), flush=True)


if __name__ == "__main__":
    main()
