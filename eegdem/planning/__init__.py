"""From a job and its recordings to a `Plan`: what the job needs, minus what the store holds.

Read the modules in this order.

The input:
    request           the job, the options and the cells that they select
    cohorts           all folders and exports, joined into one table of visits
    recording_cache   each file's hash and facts
    recording_checks  the problems and notes that those facts give
    exports           an export as a cohort whose features exist already
    decisions         the settings that are decided from the recordings, once for a run
    feasibility       whether the cohorts are large enough for each cell

The plan:
    plan              `Plan` and `Variant`, and how they are stored
    planner           the steps that make one
    features          the features that are missing, and the store that will hold them
    analyses          the tasks besides features and folds: baselines, shufflings and summaries
    carry_over        the folds of an earlier plan that still fit
    trials            one try of each input and network, before every fold finds the same fault

What a worker gets:
    task, tasks       a unit of work, and its kinds
    source            the samples of some visits, read from the feature store
    sample_file       a scratch file for samples that are too large for memory
    planned_files     the check that a recording is still the one that was planned

What a user is told:
    preview           what a run would compute, with `sizes` and `machine` for its cost
    inspection        what a run would refuse or doubt
    first_run         the job file that repeats a run
"""
