"""Marked text, planted wherever a name can enter, is in no file that may be handed on."""

import zipfile
from pathlib import Path

import pandas as pd

import eegdem
from eegdem.recordings.recording import Event
from tests.guards.harness import in_process, run
from tests.promises.lab import WITH_PAGE, write_lab, write_visit

MARK, YEAR = "zzmark", "2019-"


def write_hospital(folder, first):
    """Its ids are the names of its files. One person has withdrawn, and one has no recording."""
    rows = []
    for number, visit in [*((n, 1) for n in range(10)), *((n, 2) for n in range(4))]:
        name, group = f"{MARK}{'abcdefghij'[number]}", ("AD", "CN")[number % 2]
        file = f"{name} {YEAR}0{visit}-1{number}.set"
        remark = Event(1.0, 0.0, f"Mrs {MARK} coughs")
        write_visit(f"{folder}/{file}", first + 10 * number + visit, group, [remark])
        rows.append(
            {"file": file, "subject": name, "visit": f"{YEAR}0{visit}-1{number}", "group": group}
            | {"age": 60 + number, "moca": 15 + number + visit, "surname": f"{MARK}son"}
        )
    rows.append({"subject": f"{MARK}absent", "visit": f"{YEAR}01-01", "group": "AD"})
    write_visit(f"{folder}/{MARK} without a row.set", first + 999, "CN")
    pd.DataFrame(rows).to_csv(f"{folder}/{MARK}.csv", index=False)
    return Path(folder).absolute()


def content_of(file):
    if not zipfile.is_zipfile(file):
        return file.read_bytes()
    with zipfile.ZipFile(file) as archive:
        return b"".join(map(archive.read, archive.namelist()))


def test_no_name_reaches_a_file_that_may_be_handed_on(tmp_path):
    data = {"channels": "10-20", "table": f"{MARK}.csv", "skip_missing": True}
    write_lab(**WITH_PAGE, grid={"task": "ad-cn"}, data=data | {"exclude": f"{MARK}j"})
    home, partner = write_hospital(f"{MARK} home", 0), write_hospital(f"{MARK} partner", 500)
    out = Path(f"{MARK} out")
    run("job.yaml", home, out)
    outputs = run("job.yaml", home, out, external=partner).outputs
    eegdem.export(outputs, "shared")
    with in_process():
        eegdem.train("job.yaml", home, out, "model", only={"task": "ad-cn"})

    handed_on = [outputs / name for name in ("report.html", "paper.docx", "provenance.json")]
    for folder in (outputs / "figures", Path("shared"), Path("model")):
        files = [file for file in folder.rglob("*") if file.is_file()]
        assert files
        handed_on += files
    for file in handed_on:
        content = content_of(file).lower() + file.name.encode()
        found = [text for text in (MARK, YEAR, str(tmp_path).lower()) if text.encode() in content]
        assert not found, file
    assert not any(
        name.startswith("external") for name in eegdem.open_features("shared").subject.values
    )
    # The lab's own files keep the details.
    assert all(MARK in (outputs / name).read_text() for name in ("notes.txt", "predictions.csv"))
