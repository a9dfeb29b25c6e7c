"""The command `init`."""

import dataclasses
import shlex
from argparse import Namespace

from eegdem.api import drafting
from eegdem.cli.options import overrides_of
from eegdem.cli.printing import print_json, say
from eegdem.errors import listing


def init(options: Namespace) -> int:
    draft = drafting.init(options.data, options.to, overrides=overrides_of(options))
    status = 2 if draft.questions else 0
    if options.json:
        print_json(dataclasses.asdict(draft) | {"path": str(draft.path)})
        return status
    say("\n  ".join(["Guessed:", *draft.guesses]))
    say(f"People: {listing((f'{size} {group}' for group, size in draft.groups.items()), 20)}")
    say(f"Tasks: {listing(draft.tasks, 30) or 'none'}")
    say(f"Possible targets: {listing(draft.targets, 40) or 'none'}")
    gaps = [line for line in draft.undecided if line not in draft.questions]
    for note in [*draft.notes, *gaps]:
        say(f"Note: {note}")
    for question in draft.questions:
        say(f"Could not decide: {question}")
    command = ["eegdem", "run", str(draft.path), "--data", str(options.data), "--out", "out"]
    advice = "Settle what could not be decided, and run" if draft.questions else "Run"
    say(f"Wrote {draft.path}. {advice} it with: {shlex.join(command)}")
    return status
