"""The commands that export a job's features and free a workspace's disk."""

from argparse import Namespace
from dataclasses import asdict

from eegdem.api import cleaning, sharing
from eegdem.cli import printing
from eegdem.progress import duration

_UNITS = ("B", "kB", "MB", "GB", "TB")


def export(options: Namespace) -> int:
    done = sharing.export(options.outputs, options.to)
    printing.say(f"Exported {done.people} people to {done.folder}. Of each, it holds:")
    for line in done.personal_data:
        printing.say(f"- {line}")
    printing.say(
        "It holds no recording and no path. It is pseudonymous personal data, because EEG features "
        "can identify a person: share it only as your consent forms and agreements allow."
    )
    printing.say(f"Keep {done.ids} to yourself: it leads from the new ids back to yours.")
    for note in done.notes:
        printing.say(f"Note: {note}")
    if options.json:
        printing.print_json(asdict(done) | {"folder": str(done.folder), "ids": str(done.ids)})
    return 0


def clean(options: Namespace) -> int:
    done = cleaning.clean(options.out, yes=options.yes)
    if options.json:
        unused = [asdict(part) | {"folder": str(part.folder)} for part in done.unused]
        printing.print_json({"unused": unused, "bytes": done.bytes, "deleted": done.deleted})
    elif not done.unused:
        printing.say(f"Nothing to delete: the jobs in {options.out} use all that it stores.")
    else:
        rows = [
            (
                part.job,
                part.cell,
                part.what,
                part.files,
                _size(part.bytes),
                duration(part.seconds) if part.seconds else "",
                part.folder,
            )
            for part in done.unused
        ]
        printing.print_table(["job", "cell", "unused", "files", "size", "took", "folder"], rows)
        total = _size(done.bytes)
        printing.say(f"Freed {total}." if done.deleted else f"Add --yes to delete these {total}.")
    return 0


def _size(count: int) -> str:
    power = min((len(str(count)) - 1) // 3, len(_UNITS) - 1)
    return f"{count / 1000**power:.{bool(power):d}f} {_UNITS[power]}"
