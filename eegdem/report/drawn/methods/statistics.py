"""The paragraph of the methods that says how the held-out scores were judged."""

from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.circumstances import COVARIATES
from eegdem.phrasing import joined
from eegdem.report.computed.job_results import JobResults


def statistics_text(results: JobResults) -> str:
    """A lab may paste it into a paper, so it holds only the steps that were taken."""
    job, outcomes = results.manifest.job, results.scored
    tasks = [outcome.cell.task for outcome in outcomes]
    sentences = [
        "Subject-level metrics pool the folds of a repeat and average the repeats. Their 95% "
        "intervals are Wilson's, at an effective number of people. That comes from the variance "
        "between people, which is doubled where test subjects also trained other folds' models.",
        len(tasks) > len(set(tasks)) and "Models were compared by paired t-tests on that variance.",
        f"The significance level was {ALPHA}.",
        job.permutations.count
        and f"Balanced accuracy was tested against {job.permutations.count} shufflings of the "
        "diagnoses among the people of each cohort, with the models fitted anew.",
        job.permutations.count
        and any(outcome.tested_on == "external" for outcome in outcomes)
        and "For the external cohort, only its own diagnoses were shuffled.",
        any(COVARIATES in outcome.circumstances.baseline_columns for outcome in outcomes)
        and f"What the EEG tells beyond {joined(job.covariates)} is the partial correlation of its "
        "held-out scores with the diagnosis, among the people for whom all of these are known.",
        "Descriptors of how each recording was made were compared between the groups by a "
        f"permutation test on ranks, at a family-wise level of {ALPHA / 2}. Where some differed, "
        "a result was accepted only if they explained less than half of the diagnosis's variance, "
        "and the scores' partial correlation with the diagnosis given them was significant.",
        job.targets
        and f"Kernel ridge regression with a penalty of 1 predicted {joined(job.targets)} from the "
        f"input {next(iter(job.inputs))}, for everyone with a value, in folds that were stratified "
        "by thirds of the values. Its correlation with the true values was tested against "
        f"{job.shufflings_of(job.targets[0])} shufflings of those values.",
    ]
    return " ".join(str(sentence) for sentence in sentences if sentence)
