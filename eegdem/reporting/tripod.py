"""Where a report answers each item of TRIPOD+AI (Collins et al. 2024, BMJ 385:e078378).

The topics are short reminders in our own words. The checklist itself has the full items.
"""

AUTHORS = "Only the authors"

# The items' numbers, their topic, and where the answer is.
ITEMS = (
    ("1, 2", "Title and abstract", f"{AUTHORS}. The answer gives the figures"),
    ("3, 4", "Background, intended use, inequalities and aims", AUTHORS),
    ("5", "Where the data come from, and their dates", AUTHORS),
    ("6", "Setting, eligibility and treatments", f"{AUTHORS}. Cohort lists the job's exclusions"),
    ("7", "How the data were prepared and checked", "Methods: recordings. Data quality"),
    ("8", "How the diagnosis was made, by whom, and how blindly", AUTHORS),
    ("9", "The predictors, and how they were measured", "Methods: features"),
    ("10", "Why the study has this size", f"{AUTHORS}. As a clinical test gives the size for ±5"),
    ("11", "Missing values", "Methods: statistics. Cohort"),
    ("12", "The model, its validation and its measures", "Methods: classification to statistics"),
    ("13", "Groups of unequal size", "Methods: classification and statistics"),
    ("14", "Fairness", "As a clinical test: results by sex, age band and site"),
    ("15", "What the model puts out, and its threshold", "Methods: classification and validation"),
    ("16", "How training and test data differ", "Data quality. Each cohort"),
    ("17", "Ethical approval and consent", AUTHORS),
    (
        "18",
        "Funding, interests, protocol, registration, data, code",
        f"{AUTHORS}. job.yaml repeats the run",
    ),
    ("19", "How patients and the public took part", AUTHORS),
    ("20", "The flow of people, and who they are", "Cohort. Table 1"),
    ("21", "How many people each analysis has", "The answer. Table 2"),
    (
        "22",
        "The full model, for others to use",
        f"{AUTHORS}, with the folder that eegdem train writes",
    ),
    (
        "23",
        "Performance with intervals, in subgroups and at each site",
        "The answer. As a clinical test",
    ),
    ("24", "Updating the model", "No model was updated"),
    ("25, 26", "Interpretation and limits", f"{AUTHORS}. The answer names the main limit"),
    ("27", "Use in care, and next steps", AUTHORS),
)
