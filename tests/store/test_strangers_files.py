"""A model folder or an export that is not what it says is refused, under a cap on memory."""

import json
import os
import resource
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import eegdem
from eegdem.store import sealed
from eegdem.store.keys import file_sha256
from tests.guards.harness import in_process, run
from tests.store.test_exports import RECEIPT, reseal
from tests.support import cli

ARRAYS = Path("model/member-0.npz")
CARD = Path("model/model.json")
MOST_BYTES = 500 * 2**20


def train_and_export():
    pooled = {"inputs.x.pool": {"statistics": ["mean"]}, "models": {"kernel-ridge": {}}}
    run("job.yaml", "data", "out", overrides=pooled)
    eegdem.export("out/job", "shared")
    with in_process():
        eegdem.train("job.yaml", "data", "out", "model", overrides=pooled)


@pytest.fixture(autouse=True)
def files(lab, prepared):
    prepared(train_and_export)


def refusal(*arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))

    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return " ".join(cli(*arguments, status=2, preexec_fn=cap, env=one_thread).stderr.split())


def edit_card(change, seal=True):
    card = json.loads(CARD.read_text())
    change(card)
    if seal:
        card.pop("checksum", None)
    CARD.write_bytes(sealed.seal(card) if seal else json.dumps(card).encode())


def vouch_for_arrays():
    edit_card(lambda card: card["files"].update({ARRAYS.name: file_sha256(ARRAYS)}))


def swap_classes():
    edit_card(lambda card: card["classes"].reverse(), seal=False)


def drop_a_channel():
    edit_card(lambda card: card["channels"].pop())


def link():
    shutil.move(ARRAYS, "outside.npz")
    ARRAYS.symlink_to(Path("outside.npz").absolute())


def pipe():
    ARRAYS.unlink()
    os.mkfifo(ARRAYS)


def add_zeros():
    header = {"descr": "<f8", "fortran_order": False, "shape": (MOST_BYTES // 8,)}
    with (
        zipfile.ZipFile(ARRAYS, "a", zipfile.ZIP_DEFLATED) as archive,
        archive.open("zeros.npy", "w") as entry,
    ):
        np.lib.format.write_array_header_1_0(entry, header)
        for _ in range(MOST_BYTES // 2**20):
            entry.write(bytes(2**20))
    vouch_for_arrays()


@pytest.mark.parametrize(
    "change, cause",
    [
        (swap_classes, "model.json has changed"),
        (drop_a_channel, "does not agree with its arrays"),
        (link, "is a link or a special file"),
        (pipe, "is a link or a special file"),
        (add_zeros, "unpacks to far more"),
    ],
)
def test_a_model_folder_is_refused(change, cause):
    change()
    assert cause in refusal("predict", "model", "data/s0.edf")


def test_an_export_with_an_axis_that_no_measure_has_is_refused():
    receipts = sorted(Path("shared", RECEIPT).parent.glob("[0-9]*.json"))
    for receipt in receipts:
        stray = {"pearson_extra": list(range(100_000))}
        reseal(receipt.relative_to("shared").as_posix(), lambda r, s=stray: r["axes"].update(s))
    assert "axes that its measures do not have" in refusal(
        "run", "job.yaml", "--data", "shared", "--out", "there"
    )
