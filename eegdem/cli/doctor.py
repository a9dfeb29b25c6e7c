"""The command that tries a cluster."""

from argparse import Namespace

from eegdem.api.doctor import examine
from eegdem.cli import printing
from eegdem.cli.options import terminal_progress


def doctor(options: Namespace) -> int:
    diagnosis = examine(options.out, options.cluster, terminal_progress(), options.backend)
    if options.json:
        printing.print_json(diagnosis.to_json())
        return int(not diagnosis.ok)
    for check in diagnosis.checks:
        printing.say(f"{check.state:<8}{check.pool:<7}{check.name:<11}{check.found}")
        if check.remedy:
            printing.say(f"{'':<26}Remedy: {check.remedy}")
    if diagnosis.logs:
        printing.say(f"Logs: {diagnosis.logs}")
    printing.say("A sweep can run here." if diagnosis.ok else "Mend what failed before a sweep.")
    return int(not diagnosis.ok)
