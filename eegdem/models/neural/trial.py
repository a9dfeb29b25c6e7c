"""Try a user's network on noise, in a process of its own that sees no card.

So the driver never loads a back end, and one Python session can plan jobs for any of them.
"""

import json
import os
import subprocess
import sys
from dataclasses import asdict
from functools import lru_cache
from typing import Any, NamedTuple

from eegdem.errors import InputError, Problem
from eegdem.models.neural import runtime

_QUOTED_CHARACTERS = 600
_CHILD = "from eegdem.models.neural.trial import answer_parent; answer_parent()"


class TrialRequest(NamedTuple):
    """All that a trial depends on. Models that differ in other settings share one."""

    kind: str
    build: str
    source: str  # the digest of the user's code
    backend: str
    optimizer: str
    precision: str
    batch_size: int
    shape: tuple[int, ...]
    classes: int
    needs_convolution: bool


class TrialOutcome(NamedTuple):
    why_untrainable: list[Problem]
    why_unloadable: list[Problem]


def build_network(kind: str, **options: Any) -> Any:
    """The estimator of a user's network. This loads the back end."""
    if kind == "torch":
        from eegdem.models.neural.torch_network import TorchNetwork

        return TorchNetwork(**options)
    from eegdem.models.neural.user_network import UserNetwork

    return UserNetwork(**options)


@lru_cache(maxsize=256)
def run_trial(request: TrialRequest) -> TrialOutcome:
    runtime.require_installed(request.backend)
    environment = os.environ | {
        "CUDA_VISIBLE_DEVICES": "",
        "KERAS_BACKEND": request.backend,
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    # -P keeps the working folder off the path, since it may be a stranger's export.
    child = subprocess.run(
        [sys.executable, "-P", "-c", _CHILD],
        input=json.dumps(request._asdict()),
        env=environment,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if not child.stdout:
        last_words = child.stderr.strip()[-_QUOTED_CHARACTERS:]
        raise InputError(
            f"the process that tried its model ended with status {child.returncode}. {last_words}",
            "Make sure that the model builds and trains, and that it fits into memory.",
            request.build,
        )
    untrainable, unloadable = json.loads(child.stdout)
    return TrialOutcome(
        why_untrainable=[Problem(**problem) for problem in untrainable],
        why_unloadable=[Problem(**problem) for problem in unloadable],
    )


def answer_parent() -> None:
    """Read a request from standard input, and write its outcome to standard output."""
    reply = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever the user's code prints stays out of the reply
    request = TrialRequest(**json.load(sys.stdin))
    shape = tuple(request.shape)
    network = build_network(
        request.kind,
        build=request.build,
        optimizer=request.optimizer,
        precision=request.precision,
        batch_size=request.batch_size,
    )
    why_untrainable, why_unloadable = [], []
    try:
        network.try_out(shape, request.classes, request.needs_convolution)
    except InputError as error:
        why_untrainable = [asdict(problem) for problem in error.problems]
    try:
        network.check_loadable(shape, request.classes)
    except InputError as error:
        why_unloadable = [asdict(problem) for problem in error.problems]
    with reply:
        json.dump([why_untrainable, why_unloadable], reply, default=str)
