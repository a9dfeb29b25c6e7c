"""The files that most readers of a report use, with a line on each."""

from fnmatch import fnmatchcase

MAIN_FILES = {
    "paper.docx": "The tables, methods and captions for a paper, and the TRIPOD+AI checklist",
    "job.yaml": "The job with every setting. Running it repeats this run",
    "notes.txt": "What the run noticed in the recordings and the table",
    "provenance.json": "The settings, inputs and software behind these results",
    "summary.csv": "Every figure of every model",
    "predictions.csv": "Each held-out score",
    "tables/answer.csv": "Each task's result and verdict",
    "tables/added_value.csv": "The AUC that the EEG adds to the covariates",
    "tables/clinical.csv": "Likelihood ratios and predictive values",
    "tables/calibration.csv": "The calibration slope and the Brier score",
    "tables/subgroups.csv": "The results by sex, age band and site",
    "tables/metrics.csv": "Accuracy, sensitivity, specificity and AUC",
    "tables/class_metrics.csv": "The same for each class against the rest",
    "tables/cohort_metrics.csv": "The results at each site",
    "tables/paired_comparisons.csv": "The differences between models",
    "tables/permutations.csv": "The tests against shuffled diagnoses",
    "tables/misclassified.csv": "The people who are most often called wrongly",
    "tables/patterns_*.csv": "Which bands and channels a task's model follows",
    "tables/targets.csv": "How well each score is predicted",
    "tables/target_predictions.csv": "Each person's predicted score",
    "tables/variants.csv": "The results under each varied setting",
    "tables/missing.csv": "What is not computed yet",
    "tables/cohort.csv": "The groups' sizes, ages and scores",
    "tables/flow.csv": "How many people were found, left out and analysed",
    "tables/left_out.csv": "Who was left out, and why",
    "tables/balance.csv": "The groups before and after matching",
    "tables/ids.csv": "The id behind each number on this page",
    "tables/visit_order.csv": "The order of each person's visits",
    "tables/markers.csv": "The markers of each visit",
    "tables/marker_tests.csv": "The markers' differences between the groups",
    "tables/marker_changes.csv": "The markers' changes over the visits",
    "tables/marker_change_tests.csv": "Whether the groups' changes differ",
    "tables/norms.csv": "Each group, and each site's healthy people, against the age norms",
    "tables/slowing_alone.csv": "How well slowing alone tells the groups apart",
    "tables/band_power_tests.csv": "The differences in band power",
    "tables/edge_tests_*.csv": "The differences in each connection",
    "tables/recording_by_group.csv": "How each group was recorded",
    "tables/descriptors.csv": "How each visit was recorded",
    "tables/quality.csv": "What was kept of each recording",
}


def line_for(file: str) -> str:
    """By a file's path among a job's outputs. It is "" for one that is not among the main ones."""
    return next((line for name, line in MAIN_FILES.items() if fnmatchcase(file, name)), "")
