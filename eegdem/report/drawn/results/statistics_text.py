"""The paragraph of the methods that says how the held-out scores were judged."""

from eegdem.phrasing import joined
from eegdem.settings.job import Job


def statistics_text(job: Job) -> str:
    sentences = [
        "Subject-level metrics pool the folds of a repeat and average the repeats. Their 95% "
        "intervals are Wilson's, at an effective number of subjects. That comes from the variance "
        "between subjects, which is doubled where test subjects also trained other folds' models. "
        "Models were compared by paired t-tests on that variance.",
        job.permutations.count
        and f"Balanced accuracy was tested against {job.permutations.count} shufflings of the "
        "diagnoses among people.",
        job.covariates
        and f"What the EEG tells beyond {joined(job.covariates)} is the partial correlation of its "
        "held-out scores with the diagnosis.",
        "Where the groups differed in how they were recorded, the same test was made at equal "
        "recording.",
        job.targets and f"{joined(job.targets)} was predicted by ridge regression.",
    ]
    return " ".join(str(sentence) for sentence in sentences if sentence)
