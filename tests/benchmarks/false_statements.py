"""How often a misleading cohort leads to a false statement, and what power each remedy costs.

    python -m tests.benchmarks.false_statements [--runs 1000] [SITUATION ...]

Each situation draws simulated features, and sends them through the product's own folds, shufflings
and verdicts. It returns whether the statement was made, and whether it would have been made without
the remedy. Where `effect` is 0 the statement is false, and otherwise it is true.
"""

import argparse
import gc
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from eegdem.analyses import changes, spectra
from eegdem.analyses.connectivity import connection_tests
from eegdem.analyses.groups import Groups
from eegdem.analyses.markers import marker_tests
from eegdem.analyses.summaries import joined, summarise
from eegdem.cohorts.visit_order import Occasion, in_order, is_day_first
from eegdem.cohorts.visits import EXTERNAL
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.statistics import ALPHA
from eegdem.features.extract import extract_features
from eegdem.inference.confounders import COVARIATES
from eegdem.inference.duplicates import likely_duplicates
from eegdem.inference.results import Verdict
from eegdem.preprocessing.epochs import Epochs
from eegdem.settings.job import Job
from tests.studies import confounders_of, result_of, samples_of, visits_with

EFFECT = 2.0  # between the classes' means, in SDs: the best possible rule gets 84%
FEATURES = 20
HALVES = np.arange(60) % 2
MIXED = np.repeat([0, 1, 0, 1], [24, 6, 6, 24])  # two sites of 30
SITES = np.repeat(["north", "south"], 30)
TWICE = np.repeat(np.arange(30), 2)  # the person of each visit
OTHER_DESCRIPTORS = (
    *("muscle_db", "high_pass_db", "mains_db", "notch_db", "line_db", "drift_db"),
    *("noise_floor_db", "tension_db", "step_uv", "common_signal_share", "large_artefact_share"),
)


def shifted(rng, amounts, features=FEATURES):
    """Each subject moves by its amount along one random direction."""
    direction = rng.standard_normal(features)
    return np.outer(amounts, direction / np.linalg.norm(direction))


def draw(rng, labels, effect, features=FEATURES):
    return rng.standard_normal((len(labels), features)) + shifted(rng, effect * labels, features)


def described(rng, count, **differing):
    """Descriptors that are noise, beside these."""
    return {name: rng.standard_normal(count) for name in OTHER_DESCRIPTORS} | differing


def is_better(result):
    return result.verdict == Verdict.BETTER


def beats_shufflings(result):
    return result.permutation_p <= ALPHA


def verdicts(visits, values, **options):
    result = result_of(visits, samples_of(values), **options)
    return is_better(result), beats_shufflings(result)


# Verdicts.


def recording(rng, effect, share):
    """Such a share of the patients was recorded in another room, which one descriptor shows."""
    is_elsewhere = HALVES * (rng.random(60) < share)
    values = draw(rng, HALVES, effect) + shifted(rng, 4 * is_elsewhere)
    descriptors = described(rng, 60, low_pass_db=rng.standard_normal(60) - 6 * is_elsewhere)
    return verdicts(visits_with(HALVES, recording=descriptors), values)


def four_seconds_shorter(rng, effect):
    visits = visits_with(HALVES, recording=described(rng, 60, length_s=116.0 + 4 * HALVES))
    return verdicts(visits, draw(rng, HALVES, effect))


def older_patients(rng, effect, years=8):
    """The features follow age."""
    ages = rng.normal(65 + years * HALVES, 7)
    visits = visits_with(HALVES, age=ages, sex=rng.choice(["F", "M"], 60))
    return verdicts(visits, draw(rng, HALVES, effect) + shifted(rng, ages / 3))


def score_that_follows_age(rng, effect):
    ages, own = rng.normal(70, 8, 60), rng.standard_normal(60)
    visits = visits_with(30 - ages / 8 - own, age=ages, sex=rng.choice(["F", "M"], 60))
    return verdicts(visits, draw(rng, own, effect) + shifted(rng, ages / 3))


def missing_ages(rng, effect, share):
    """The groups are 13 years apart, and the features follow age."""
    ages = rng.normal(65 + 13 * HALVES, 7)
    values = samples_of(draw(rng, HALVES, effect) + shifted(rng, ages / 3))
    known, sexes = np.where(rng.random(60) < share, None, ages), rng.choice(["F", "M"], 60)
    visits = visits_with(HALVES, age=known, sex=sexes)
    result = result_of(visits, values, covariates=["age", "sex"])
    stand_ins = [age or 71.5 for age in known]
    filled = confounders_of(visits_with(HALVES, years=stand_ins), covariates=["years"])
    return bool(result.tells_more), bool(replace(result, confounders=filled).tells_more)


def few_known_ages(rng, effect, share):
    """The groups are 8 years apart, and such a share of the ages is unknown."""
    ages = rng.normal(65 + 8 * HALVES, 7)
    known = np.where(rng.random(60) < share, None, ages)
    values = draw(rng, HALVES, effect) + shifted(rng, ages / 3)
    return verdicts(visits_with(HALVES, age=known), values)


def older_within_sites(rng, effect):
    """Patients are 8 years older at each site. That is hidden, as the young site has more."""
    labels, is_old = np.repeat([0, 1, 0, 1], [24, 16, 16, 24]), np.arange(80) >= 40
    ages = rng.normal(64 + 30 * is_old - 8 * labels, 5)
    values = draw(rng, labels, effect) + shifted(rng, (ages - 30 * is_old) / 2)
    return verdicts(visits_with(labels, cohorts=is_old, age=ages), values)


def two_of_three_differ_in_age(rng, effect):
    """The statement is that all three are told apart."""
    labels = np.arange(90) % 3
    ages = rng.normal(np.array([70, 76, 64])[labels], 6)
    values = draw(rng, labels == 0, 2 * EFFECT) + shifted(rng, ages / 3)
    values += shifted(rng, 1.5 * effect * (labels == 1))
    result = result_of(visits_with(labels, age=ages), samples_of(values))
    return is_better(result) and not result.pairs_not_shown, is_better(result)


def both_states(rng, effect):
    """Everyone is seen in both classes, in one order, and has a strong fingerprint."""
    values = 2 * draw(rng, np.zeros(30), 0)[TWICE] + draw(rng, HALVES, 2 * effect)
    return verdicts(visits_with(HALVES, persons=TWICE), values)


def only_patients_come_back(rng, effect):
    """A second visit differs from a first, as practice would make it."""
    people = np.sort(np.r_[np.arange(50), np.arange(0, 50, 2)])
    is_second = np.r_[False, np.diff(people) == 0]
    values = draw(rng, np.arange(50) % 2, effect)[people] + draw(rng, is_second, 4) / 2
    return verdicts(visits_with(people % 2, persons=people), values)


def converters(rng, effect):
    """Everyone begins healthy and changes with time, and half of them fall ill."""
    people = np.repeat(np.arange(40), 2)
    is_second = np.arange(80) % 2
    labels = 1 - is_second * (people % 2)
    values = draw(rng, np.zeros(40), 0)[people] + draw(rng, is_second, 3)
    return verdicts(visits_with(labels, persons=people), values + shifted(rng, 2 * effect * labels))


def five_tasks(rng, effect):
    """Some task of three groups is better than chance."""
    groups = np.arange(60) % 3
    values, results = draw(rng, groups == 0, effect), []
    for classes in ((0, -1, 1), (-1, 0, 1), (0, 1, -1), (0, 0, 1), (0, 1, 2)):
        labels = np.array(classes)[groups]
        visits, samples = visits_with(labels[labels >= 0]), samples_of(values[labels >= 0])
        results.append(result_of(visits, samples, shufflings=99))
    for result in results:
        result.other_tasks = [other.permutation_p for other in results if other is not result]
    return any(map(is_better, results)), any(map(beats_shufflings, results))


def two_sites(rng, effect, features=FEATURES):
    return draw(rng, MIXED, effect, features) + shifted(rng, 6 * (SITES == "north"), features)


def recentred(rng, effect, split):
    protocol = ProtocolSettings(split=split, recentre=True)
    return verdicts(visits_with(MIXED, cohorts=SITES), two_sites(rng, effect), protocol=protocol)


def sites_in_one_table(rng, effect):
    return verdicts(visits_with(MIXED, sites=SITES), two_sites(rng, effect))


def headline_of_mixed_sites(rng, effect):
    """The headline's interval lies above chance."""
    result = result_of(
        visits_with(MIXED, cohorts=SITES), samples_of(two_sites(rng, effect)), shufflings=0
    )
    return result.headline.low > 0.5, result.test.figure().low > 0.5


def gain_of_mixed_sites(rng, effect):
    """The gain in AUC over age has an interval above 0."""
    ages, values = rng.standard_normal((60, 1)), two_sites(rng, 1.5 * effect)
    visits = visits_with(MIXED, sites=SITES)
    alone, result = (
        result_of(visits, samples_of(columns), shufflings=0)
        for columns in (ages, np.hstack([ages, values]))
    )
    result.baselines, result.with_eeg = {COVARIATES: alone.test}, result.test
    return result.added_value.low > 0, result.test.minus(alone.test, "auc").low > 0


def with_second_ids(rng, effect, people, twice):
    """Two recordings of a person correlate at 0.7, as halves of a real recording do."""
    rows = np.r_[np.arange(people), np.arange(twice)]
    values = draw(rng, np.arange(people) % 2, 4 * effect, 300)[rows]
    values += 0.65 * rng.standard_normal(values.shape)
    visits = visits_with(rows % 2)
    return visits, values, likely_duplicates(visits.person, samples_of(values), is_pooled=True)


def duplicates(rng, effect, twice):
    visits, values, pairs = with_second_ids(rng, effect, 20, twice)
    result = replace(result_of(visits, samples_of(values)), duplicates=pairs)
    return is_better(result), beats_shufflings(result)


def external(rng, effect):
    """The training cohort of 36 and 10 has a real effect."""
    labels = np.repeat([0, 1, 0, 1], [36, 10, 12, 12])
    states = labels if effect else np.r_[labels[:46], rng.permutation(labels[46:])]
    visits = visits_with(labels, cohorts=np.where(np.arange(70) >= 46, EXTERNAL, "home"))
    protocol = ProtocolSettings(split="external")
    return verdicts(visits, draw(rng, states, EFFECT), protocol=protocol, shufflings=99)


def split_disease(rng, effect):
    """Two diseases that differ from the controls, and without an effect not from each other."""
    labels = np.repeat([0, 1, 2], [18, 18, 29])
    values = draw(rng, labels == 2, 1.5 * EFFECT) + shifted(rng, effect * (labels == 0))
    result = result_of(visits_with(labels), samples_of(values))
    return is_better(result) and not result.pairs_not_shown, is_better(result)


def small_class(rng, effect):
    labels = np.repeat([0, 1], [36, 7])
    return verdicts(visits_with(labels), draw(rng, labels, 2 * effect, 300))


def target(rng, effect):
    """A skewed score with a ceiling, of which 20 people have two visits."""
    people = np.sort(np.r_[np.arange(40), np.arange(20)])
    severity = rng.standard_normal(40)[people] + 0.3 * rng.standard_normal(60)
    values = draw(rng, np.zeros(40), 0)[people] + draw(rng, severity, effect / 2) / 2
    scores = np.minimum(30, 26 - 5 * severity).round()
    return verdicts(visits_with(scores, persons=people), values)


# Tests between groups. The first five of their values have an effect of half the given size.


def measured(rng, labels, effect, count):
    values = rng.standard_normal((len(labels), count))
    values[labels == 0, :5] += effect / 2
    return values


def any_found(tests, effect, is_planted):
    """By the product's q, and by a q that ignores confounders."""
    rates = tests.q, stats.false_discovery_control(tests.p)
    return [((q <= ALPHA) & (is_planted | (not effect))).any() for q in rates]


def markers_found(visits, values, effect):
    tests, _ = marker_tests(pd.DataFrame(values, visits.index), Groups(confounders_of(visits)))
    return any_found(tests, effect, tests.marker < 5)


def markers_with_open_eyes(rng, effect, share):
    """Open eyes move half of the markers, and show as blinks."""
    is_open = (HALVES == 0) * (rng.random(60) < share)
    values = measured(rng, HALVES, effect, 40) + np.outer(is_open, 3 * (np.arange(40) >= 20))
    blinks = rng.poisson(np.where(is_open, 14, 1)).astype(float)
    visits = visits_with(HALVES, recording=described(rng, 60, blinks_per_minute=blinks))
    return markers_found(visits, values, effect)


def markers_with_second_ids(rng, effect):
    visits, values, pairs = with_second_ids(rng, 0, 40, 20)
    values[visits.group == "A", :5] += effect * 0.75
    is_first = ~visits.person.isin([second for _, second in pairs]).to_numpy()
    once = markers_found(visits[is_first], values[is_first, :40], effect)
    return once[0], markers_found(visits, values[:, :40], effect)[0]


def markers_of_states(rng, effect):
    values = 3 * rng.standard_normal((30, 40))[TWICE] + measured(rng, HALVES, effect, 40)
    return markers_found(visits_with(HALVES, persons=TWICE), values, effect)


def markers_of_states_with_muscle(rng, effect):
    """Muscle rises in one state, by little against the differences between people."""
    muscle = rng.standard_normal(30)[TWICE] + 0.3 * HALVES + 0.3 * rng.standard_normal(60)
    values = 0.1 * measured(rng, HALVES, 2 * effect, 10) + np.outer(muscle, np.arange(10) >= 5)
    visits = visits_with(HALVES, persons=TWICE, recording=described(rng, 60, muscle_db=muscle))
    return markers_found(visits, values, effect)


def markers_with_few_converters(rng, effect):
    labels = np.r_[HALVES, [1, 0] * 5]
    visits = visits_with(labels, persons=np.r_[np.arange(60), np.repeat(np.arange(60, 65), 2)])
    return markers_found(visits, measured(rng, labels, effect, 10), effect)


def markers_of_younger_patients(rng, effect):
    """Age moves every marker against the disease, and further."""
    ages = rng.normal(62 + 10 * HALVES, 7)
    values = measured(rng, HALVES, 1.5 * effect, 10) + ages[:, None] / 5
    return markers_found(visits_with(HALVES, age=ages), values, effect)


def markers_with_few_ages(rng, effect, share):
    """Half of the markers follow age, and such a share of the ages is unknown."""
    ages = rng.normal(65 + 8 * HALVES, 7)
    values = measured(rng, HALVES, effect, 40) + np.outer(ages / 7, np.arange(40) >= 20)
    known = np.where(rng.random(60) < share, None, ages)
    return markers_found(visits_with(HALVES, age=known), values, effect)


def filters_change(rng, effect):
    """A filter at everyone's second visit moves a marker. With an effect, time does instead."""
    filters = {"high_pass_hz": 0.5 + HALVES * (not effect)}
    visits = visits_with(0 * TWICE, persons=TWICE, recording=described(rng, 60, **filters))
    markers = pd.DataFrame({"x": rng.standard_normal(60) + HALVES}, visits.index)
    plain = stats.ttest_rel(markers.x[1::2], markers.x[::2]).pvalue
    return changes.mean_changes(markers, visits).low[0] > 0, plain <= ALPHA


def changes_of_two_groups(rng, effect):
    """Everyone drifts, and the patients are followed for longer."""
    people = np.sort(np.r_[np.repeat(np.arange(40), 2), np.arange(0, 40, 2)])
    visits = visits_with(people % 2, persons=people)
    values = measured(rng, (people % 2) + (visits.visit_order == 0).to_numpy(), 1.5 * effect, 10)
    markers = pd.DataFrame(values + visits.visit_order.to_numpy()[:, None], visits.index)
    tests, _ = changes.change_tests(markers, visits, confounders=())
    return any_found(tests, effect, tests.marker < 5)


def changes_over_unequal_times(rng, effect):
    """The patients come back later, and every marker follows age."""
    labels, is_second = TWICE % 2, np.arange(60) % 2
    ages = rng.normal(70, 6, 30)[TWICE] + is_second * rng.normal(4 - 2 * labels, 1)
    values = measured(rng, labels + 1 - is_second, 3 * effect, 10) + 2 * ages[:, None]
    visits = visits_with(labels, persons=TWICE, age=ages)
    markers = pd.DataFrame(values, visits.index)
    found = (changes.change_tests(markers, visits, names)[0] for names in (["age"], []))
    return [any_found(tests, effect, tests.marker < 5)[0] for tests in found]


def order_of_visits(rng, effect):
    """The statement is that a later visit came first."""
    days = pd.Timestamp(2020, 1, 1) + pd.to_timedelta(np.sort(rng.choice(900, 2, False)), "D")
    months = int(rng.integers(1, 12))
    choices = ("before", "after"), (f"{months}m", "1y"), tuple(days.strftime("%d.%m.%Y"))
    labels = choices[rng.integers(3)][::-1]  # the table has the later one first
    visits = [Occasion(label, label, None) for label in labels]
    is_reversed = in_order(visits, is_day_first(labels))[0] == [0, 1], labels[0] < labels[1]
    return [one != bool(effect) for one in is_reversed]


def bands(rng, effect):
    labels = np.arange(60) % 3
    power = dict(enumerate(measured(rng, labels, effect, 9).T[..., None]))
    tests = spectra.corrected(
        spectra.band_tests(power, Groups(confounders_of(visits_with(labels))))
    )
    return (tests.p_corrected <= ALPHA).any(), (tests.p <= ALPHA).any()


def connections_found(visits, values, effect):
    axes = {"visit": visits.id, "matrix": range(3), "connection": range(45)}
    connections = xr.DataArray(values.reshape(-1, 3, 45), {n: list(v) for n, v in axes.items()})
    tests = connection_tests(connections, Groups(confounders_of(visits)))
    return any_found(tests, effect, (tests.matrix == 0) & (tests.connection < 5))


def connections_across_sites(rng, effect):
    values = measured(rng, MIXED, effect, 135) + np.outer(SITES == "north", rng.normal(size=135))
    tables = visits_with(MIXED, cohorts=SITES), visits_with(MIXED)
    return [connections_found(visits, values, effect)[0] for visits in tables]


def connections_of_three_groups(rng, effect):
    labels = np.arange(60) % 3
    return connections_found(visits_with(labels), measured(rng, labels, effect, 135), effect)


def connections_of_older_patients(rng, effect):
    ages = rng.normal(73 - 8 * HALVES, 7)
    values = measured(rng, HALVES, effect, 135) + np.outer(ages / 6, np.arange(135) >= 45)
    return connections_found(visits_with(HALVES, age=ages), values, effect)


# Coupling, on simulated signals.

COUPLING = Job(
    name="coupling",
    features={
        "bands": {"theta": (4, 8)},
        "measures": {"coherency": {"options": {"part": "magnitude"}}, "pli": {}},
    },
    inputs={"any": {"measures": "pli"}},
    models={},
    analyses={"connectivity": {"measures": "coherency"}, "markers": {"measures": "pli"}},
)


def signals(rng, width, shared):
    """Four channels with a rhythm of this width, a share of which is common, with lags."""
    hertz = np.fft.rfftfreq(12 * 128, 1 / 32)
    shape = 0.1 + np.exp(-(((hertz - 6) / width) ** 2))
    own, common = (rng.normal(size=(rows, len(hertz), 2)) @ [1, 1j] for rows in (4, 1))
    data = np.fft.irfft(shape * (own + shared * common * np.exp(1j * np.arange(4))[:, None]))
    cut = data.reshape(4, 12, 128).swapaxes(0, 1).astype("f4")
    return Epochs(cut, 32.0, ["F3", "F4", "O1", "O2"], 4.0 * np.arange(12))


def coupling(rng, effect, kind):
    """The groups differ in the width of their rhythm. With an effect, one has coupling."""
    labels = np.arange(20) % 2
    visits, input = visits_with(labels), COUPLING.analyses[kind]
    measures = COUPLING.features.with_only([*input.measures, *COUPLING.floors_of(input).values()])
    features = [
        extract_features(signals(rng, 0.4 + label, effect / 3 * (1 - label)), measures)
        for label in labels
    ]
    groups, found = Groups(confounders_of(visits)), []
    for floors in (COUPLING.floors_of(input), {}):
        stored = summarise(
            kind=kind,
            ids=visits.id,
            each_visit=features,
            input=input,
            floors=floors,
            preprocessing=COUPLING.preprocessing,
        )
        values = joined([stored])
        if kind == "markers":
            found.append(marker_tests(values.to_pandas(), groups)[0].q.min() <= ALPHA)
        else:
            found.append(connection_tests(values, groups).q.min() <= ALPHA)
    return found


SITUATIONS = {
    **{f"recording-{n}": partial(recording, share=n / 100) for n in (0, 50, 100)},
    "four-seconds-shorter": four_seconds_shorter,
    **{f"older-patients-{n}": partial(older_patients, years=n) for n in (4, 8)},
    "score-that-follows-age": score_that_follows_age,
    **{f"missing-ages-{n}": partial(missing_ages, share=n / 100) for n in (20, 50)},
    **{f"unknown-ages-{n}": partial(few_known_ages, share=n / 100) for n in (70, 80, 90)},
    "older-within-sites": older_within_sites,
    "two-of-three-differ-in-age": two_of_three_differ_in_age,
    "gain-of-mixed-sites": gain_of_mixed_sites,
    "both-states": both_states,
    "only-patients-come-back": only_patients_come_back,
    "converters": converters,
    "five-tasks": five_tasks,
    **{f"recentred-{split}": partial(recentred, split=split) for split in ("kfold", "cohort")},
    "sites-in-one-table": sites_in_one_table,
    "headline-of-mixed-sites": headline_of_mixed_sites,
    **{f"duplicates-{n}": partial(duplicates, twice=n) for n in (5, 20)},
    "external": external,
    "split-disease": split_disease,
    "small-class": small_class,
    "target": target,
    **{f"markers-open-eyes-{n}": partial(markers_with_open_eyes, share=n / 100) for n in (33, 50)},
    "markers-with-second-ids": markers_with_second_ids,
    "markers-of-states": markers_of_states,
    "markers-of-states-with-muscle": markers_of_states_with_muscle,
    "markers-with-few-converters": markers_with_few_converters,
    "markers-of-younger-patients": markers_of_younger_patients,
    **{
        f"markers-unknown-ages-{n}": partial(markers_with_few_ages, share=n / 100)
        for n in (30, 50, 70)
    },
    "changes-over-unequal-times": changes_over_unequal_times,
    "filters-change": filters_change,
    "changes-of-two-groups": changes_of_two_groups,
    "order-of-visits": order_of_visits,
    "bands": bands,
    "connections-across-sites": connections_across_sites,
    "connections-of-three-groups": connections_of_three_groups,
    "connections-of-older-patients": connections_of_older_patients,
    "connections-without-coupling": partial(coupling, kind="connectivity"),
    "markers-without-coupling": partial(coupling, kind="markers"),
}


def rates(name, effect, runs):
    """The shares of runs that make the statement, with the remedy and without."""
    streams = (np.random.default_rng([run, effect > 0]) for run in range(runs))
    return np.mean([SITUATIONS[name](rng, effect) for rng in streams], axis=0)


def parse_options(docstring, situations):
    parser = argparse.ArgumentParser(description=docstring.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--power-runs", type=int, default=100)
    parser.add_argument("situations", nargs="*", default=situations)
    return parser.parse_args()


def main():
    options = parse_options(__doc__, SITUATIONS)
    gc.freeze()  # statsmodels collects garbage in each of Holm's corrections
    print("Simulated, in % of runs. In brackets: without the remedy.")
    for name in options.situations:
        started = time.process_time()
        false = 100 * rates(name, 0, options.runs)
        true = 100 * rates(name, EFFECT, options.power_runs)
        line = "{}: false {:.1f} ({:.1f}); true {:.0f} ({:.0f})"
        print(
            line.format(name, *false, *true),
            f"in {time.process_time() - started:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
