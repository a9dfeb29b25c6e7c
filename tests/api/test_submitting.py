"""What Python's `submit` queues is the run that it was asked for."""

import shlex

import numpy as np
import pytest

import eegdem
from eegdem.cli.options import request_of
from eegdem.cli.parser import build_parser
from eegdem.planning.request import make_request


def test_the_drivers_command_means_what_the_arguments_meant(small_job, cohort, tmp_path):
    arguments = small_job, {"clinic": cohort}, tmp_path / "my 'out'"
    options = {
        "cluster": "slurm",
        "workers": 3,
        "only": {"model": ["svm", "cnn"]},
        "overrides": {"models.svm.C": 1e-05, "seed": np.int64(7), "data.exclude": ["001"]},
    }
    done = eegdem.submit(*arguments, **options, dry_run=True)
    (command,) = (line for line in "\n".join(done.lines).splitlines() if " -m eegdem run " in line)
    parsed = build_parser().parse_args(shlex.split(command)[3:-1])
    assert request_of(parsed) == make_request(*arguments, **options)
    assert (done.job_id, done.folds["missing"]) == (None, 14)


def test_a_local_profile_is_refused(small_job, cohort, tmp_path):
    with pytest.raises(eegdem.InputError, match="Name one with --cluster"):
        eegdem.submit(small_job, cohort, tmp_path, cluster="local")
