"""What several commands make of their parsed options."""

import sys
from argparse import Namespace
from typing import Any

from eegdem.frozen import as_list
from eegdem.planning.request import Request, make_request
from eegdem.progress import Progress
from eegdem.settings.files import parse_value
from eegdem.settings.job import AXES


def terminal_progress() -> Progress:
    if not sys.stderr.isatty():
        return Progress()
    from eegdem.cli.bars import ProgressBars

    return ProgressBars()


def overrides_of(options: Namespace) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for key, text in options.set:
        value = parse_value(text, f"--set {key}")
        if key in overrides and key.endswith(".exclude"):  # each message suggests a flag of its own
            value = [*as_list(overrides[key]), *as_list(value)]
        overrides[key] = value
    return overrides


def request_of(options: Namespace) -> Request:
    only: dict[str, list[str]] = {}
    for key, values in options.only:
        # A varied setting's value may be a list, so its commas are left to the job's own reader.
        parts = values.split(",") if key in AXES else [values]
        only.setdefault(key, []).extend(part.strip() for part in parts)
    return make_request(
        options.job,
        options.data,
        options.out,
        cluster=options.cluster,
        workers=options.workers,
        only=only,
        overrides=overrides_of(options),
        external=options.external,
    )
