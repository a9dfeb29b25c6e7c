"""The command `inspect`."""

from argparse import Namespace
from pathlib import Path

from eegdem.api import inspection
from eegdem.cli import printing
from eegdem.cli.options import overrides_of, terminal_progress
from eegdem.cli.printing import print_table, say
from eegdem.errors import InputError, listing, raise_all


def inspect(options: Namespace) -> int:
    try:
        found = inspection.inspect(
            options.path,
            job=options.job,
            overrides=overrides_of(options),
            progress=terminal_progress(),
            report=options.report,
        )
    except InputError as error:
        if options.json:
            printing.print_json({"file": str(options.path), "problems": [str(error)]})
        raise
    if options.json:
        printing.print_json(found.to_json())
    else:
        _print_inspection(found)
        if options.report:
            say(f"Page: {options.report}")
    raise_all(found.problems)
    return 0


def _print_inspection(found: inspection.Inspection) -> None:
    owners = [[subject.id, subject.group] for subject in found.subjects for _ in subject.recordings]
    has_bad = any(recording.bad_channels for recording in found.recordings)
    header = ["file", "channels", "Hz", "seconds", "gaps", "epochs", "µV"]
    if has_bad:
        header.append("bad")
    rows = [
        [
            *(owners[index] if owners else ()),
            *(
                Path(recording.file).name,
                len(recording.channels),
                f"{recording.sfreq:g}",
                f"{recording.duration_s:.0f}",
            ),
            *(recording.discontinuities, recording.usable_epochs, f"{recording.amplitude_uv:.3g}"),
            *([listing(recording.bad_channels, 4)] if has_bad else []),
        ]
        for index, recording in enumerate(found.recordings)
    ]
    print_table(["subject", "group", *header] if owners else header, rows)
    say(f"Channels: {listing(found.channels, 200)}")
    if texts := dict.fromkeys(
        text for recording in found.recordings for text in recording.annotations
    ):
        say(f"Annotations: {listing(texts, 20)}")
    if found.groups:
        say(f"Subjects: {listing(f'{count} {name}' for name, count in found.groups.items())}")
    for note in found.notes:
        say(f"Note: {note}")
    if not found.problems:
        say("No problems found.")
