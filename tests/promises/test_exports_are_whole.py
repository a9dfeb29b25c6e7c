"""An export gives every table that its recordings give, once its ids are mapped back."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

import eegdem
from tests.guards.harness import run
from tests.promises.lab import DATA, WITH_PAGE, tables_of, write_lab

# These list ids that only the owner has.
OF_THE_OWNER = ("ids.csv", "left_out.csv")


def test_an_export_gives_every_table_of_its_recordings():
    # The features of a variant are not exported, so here a model's setting varies.
    varied = {"vary": {"models.kernel-ridge.penalty": [1, 10]}}
    write_lab(**WITH_PAGE | varied, preprocessing={"epoch_seconds": 4, "bandpass": [4, 30]})
    ours = tables_of(run("job.yaml", DATA, "out").outputs)
    eegdem.export("out/job", "shared")
    (key,) = Path("out/job").glob("export-ids-*.csv")
    ids = pd.read_csv(key, dtype=str)
    for hospital in DATA:
        shutil.rmtree(hospital)
    theirs = tables_of(run("shared/job.yaml", "shared", "there", overrides=varied).outputs)

    new, old = ids.export_id, ids.id
    assert not set(new) & set(old)
    pairs = [*zip(new, old, strict=True)]
    pairs += [(first.partition("@")[0], second.partition("@")[0]) for first, second in pairs]
    assert ours.keys() - OF_THE_OWNER == theirs.keys() - OF_THE_OWNER
    for name in theirs.keys() - OF_THE_OWNER:
        text = theirs[name]
        for exported, own in pairs:
            text = text.replace(exported, own)
        assert text == ours[name], name
    markers = pd.read_csv(io.StringIO(theirs["markers.csv"]))
    assert markers.absolute_delta_global_uv2.isna().all()  # the job's filter has removed it
    assert markers.absolute_theta_global_uv2.notna().all()


def test_a_job_takes_over_its_exports_cut_and_never_exports_it_again():
    write_lab(vary={}, targets=[])
    overrides = {"preprocessing.first_seconds": 8}
    eegdem.export(run("job.yaml", "north", "out", overrides=overrides).outputs, "shared")
    there = run("job.yaml", "shared", "there").outputs
    assert "first_seconds: 8" in (there / "job.yaml").read_text()
    with pytest.raises(eegdem.InputError, match="a partner's"):
        eegdem.export(there, "onward")
