"""Tests of single features. They describe the whole cohort, and train nothing."""

import itertools
from dataclasses import replace

import numpy as np

from eegdem.evaluation import statistics
from eegdem.features.arrange import prepare
from eegdem.inference.analyses.results import Contrast, Contrasts, Discriminative
from eegdem.inference.analyses.study import Study


def discriminative(study: Study) -> Discriminative:
    """Each feature's p-value."""
    means, arranged = study.subject_means("vector")
    p = statistics.feature_p_values(study.for_tests(means), study.labels)
    return Discriminative(features=arranged.names, p=p)


def contrasts(study: Study) -> Contrasts:
    """Each feature's p-value, with the groups' means and SDs, measure by measure."""
    subjects = iter(study.features)
    first = next(subjects)
    measures = prepare(first, study.input)
    whole = replace(study, features=itertools.chain([first], subjects))
    values, arranged = whole.subject_means("vector")
    p = statistics.feature_p_values(study.for_tests(values), study.labels)
    groups = study.groups(values)
    means = np.array([group.mean(axis=0) for group in groups.values()])
    sds = np.array([group.std(axis=0, ddof=int(len(group) > 1)) for group in groups.values()])
    owners, labels = np.array([name.partition(" ")[::2] for name in arranged.names]).T
    matrices = [measure for measure in measures.values() if "channel_to" in measure.dims]
    return Contrasts(
        groups=list(groups),
        channels=matrices[0]["channel"].values.tolist() if matrices else [],
        measures={
            name: Contrast(
                features=labels[owners == name].tolist(),
                is_pairwise=measure.dims[-2:] == ("channel", "channel_to"),
                p=p[owners == name],
                means=means[:, owners == name],
                sds=sds[:, owners == name],
            )
            for name, measure in measures.items()
        },
    )
