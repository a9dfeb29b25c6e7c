"""The paragraphs of the methods that say how the results were judged.

A lab may paste them into a paper, so they hold only the steps that were taken.
"""

from eegdem.analyses.groups import Groups
from eegdem.evaluation.statistics import ALPHA
from eegdem.evaluation.targets import Kind
from eegdem.inference.confounders import COVARIATES, Confounders
from eegdem.inference.results import CellResult
from eegdem.phrasing import joined
from eegdem.reporting.results import VariantResults

DESIGNS = {
    Kind.GROUPS: "Separate groups of people were compared.",
    Kind.STATES: "People were compared with themselves, at visits in different classes.",
    Kind.CONVERTERS: "Some people changed their diagnosis between visits, and others kept theirs.",
    Kind.UNEQUAL_FOLLOW_UP: "Groups of people were compared, of which some had more visits.",
}
_SHUFFLED = {
    Kind.GROUPS: "among the people of each cohort",
    Kind.STATES: "among each person's own visits",
    Kind.CONVERTERS: "among people with as many visits, each person's sequence as a whole",
    Kind.UNEQUAL_FOLLOW_UP: "among the people of each cohort, scoring first visits only",
}


def statistics_text(results: VariantResults) -> str:
    job, scored = results.job, results.scored
    sentences = [
        *dict.fromkeys(DESIGNS[result.confounders.design.kind] for result in scored),
        "Subject-level metrics pool the folds of a repeat and average the repeats.",
    ]
    if scored:
        sentences.append(
            "Their 95% intervals are Wilson's, at an effective number of people. That comes from "
            "the variance between people, which is doubled where test subjects also trained other "
            "folds' models."
        )
    if any(result.sites for result in scored):
        sentences.append(
            "The balanced accuracy, sensitivity and specificity are the means of the sites that "
            "hold every class, and AUCs give those sites equal weights in each class."
        )
    if any(len(results.rivals_of(result)) > 1 for result in scored):
        sentences.append("Models were compared by paired t-tests on that variance.")
    sentences.append(f"The significance level was {ALPHA}.")
    sentences += _permutation_test([result for result in scored if result.null])
    if adjusted := [one for one in scored if COVARIATES in one.confounders.baseline_columns]:
        covariates = adjusted[0].confounders.covariates_in_words
        sentences.append(
            f"What the EEG tells beyond {covariates} is the partial correlation of its "
            "held-out scores with the diagnosis, among the people for whom all of these are known."
        )
    if any(result.with_eeg for result in scored):
        sentences.append(
            "For the added value, kernel ridge was fitted to these covariates with and without the "
            "EEG, on the same splits and with the training people's mean for a missing value. The "
            "two AUCs were compared by a paired t-test."
        )
    known = [name for result in results.all_cells for name in result.confounders.known_columns]
    site = ["the site"] if results.visits.site.nunique() > 1 else []
    facts = joined([*dict.fromkeys(known), *site, "descriptors of how each recording was made"])
    sentences.append(
        f"We compared {facts} between the groups by permutation tests. Where one differed, a "
        "result was accepted only if its partial correlation with the diagnosis given that "
        "confounder was significant, or at least 0.8 of the plain correlation. Descriptors also "
        "had to explain less than half of the diagnosis's variance, in everyone or within the "
        "range that the groups share."
    )
    if any(len(result.classes) == 2 for result in scored):
        sentences.append(
            "For calibration, the held-out scores were turned into probabilities by Platt's method "
            "in a further 10-fold cross-validation over people. The intervals of likelihood ratios "
            "and predictive values are those of the ratios' logarithms."
        )
    if job.targets:
        sentences.append(
            f"Kernel ridge regression with a penalty of 1 predicted {joined(job.targets)} from the "
            f"input {next(iter(job.inputs))}, for everyone with a value, in folds that were "
            "stratified by thirds of the values. Its correlation with the true values was tested "
            f"against {job.shufflings_of(job.targets[0])} shufflings of those values."
        )
    return " ".join(sentences)


def marker_tests_text(results: VariantResults) -> str:
    groups = Groups(Confounders.of_groups(results.compared))
    if groups.are_states:
        text = "States were compared within each person by paired t-tests."
    else:
        which = "last" if groups.uses_last_visits else "first"
        text = (
            f"Groups were compared at each person's {which} "
            "visit by linear regression on the group and the confounders, with HC2 standard errors "
            "and Bell and McCaffrey's degrees of freedom. An effect is the adjusted difference in "
            "residual SDs."
        )
        if results.compared.person.duplicated().any():
            text += " The groups' changes from the first visit were compared in the same way."
    return (
        f"{text} Absolute power and the ratio entered as logarithms. The false discovery rate was "
        "controlled over all markers and pairs of groups together, by the method of Benjamini and "
        "Hochberg."
    )


def _permutation_test(tested: list[CellResult]) -> list[str]:
    sentences = [
        f"Balanced accuracy was tested against {len(result.null)} shufflings of the diagnoses "
        f"{_SHUFFLED[result.confounders.design.kind]}, with the models fitted anew."
        for result in tested
        if result.tested_on != "external"
    ]
    if any(result.own_statistic is not None for result in tested):
        sentences.append(
            "For kernel ridge, the test's statistic was the cross-validated balanced accuracy of a "
            "simplified ridge, with splits and scaling that ignore the diagnoses, equal weights, "
            "and a boundary midway between the classes."
        )
    if any(result.tested_on == "external" for result in tested):
        sentences.append("For the external cohort, only its own diagnoses were shuffled.")
    if others := max((len(result.other_tasks) for result in tested), default=0):
        sentences.append(f"The p-values were corrected for {1 + others} tasks by Holm's method.")
    return list(dict.fromkeys(sentences))
