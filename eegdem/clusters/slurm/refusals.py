"""Tell Slurm's refusals apart: those that pass by themselves, and those that need the user."""

import os
import re
import time
from collections.abc import Callable
from typing import TypeVar

from eegdem.errors import ClusterError
from eegdem.progress import Progress, duration

Value = TypeVar("Value")
_LONGEST_PAUSE_SECONDS = 60.0
DRIVE_FROM_LOGIN = (
    "Where compute nodes may not submit jobs, use `eegdem run` from the login node instead of "
    "`submit`, or give `driver` a partition whose nodes may."
)


class Unanswered(ClusterError):
    """The controller is busy or out of reach. It may have carried out the request all the same."""


class NotNow(ClusterError):
    """The request is sound, and Slurm takes none like it at present."""


class AtLimit(NotNow):
    """The user, the account or the cluster has as many jobs in the queue as it may."""


class Rejected(ClusterError):
    """Asking again will not help."""


# The wording is that of Slurm's error table, and of the reasons that it prints before an error.
_KINDS: dict[type[ClusterError], str] = {
    AtLimit: r"(Max|Grp)Submit|job queue full|Unable to create job record",
    NotNow: r"partition not available \(inactive or drain|submissions disabled|nodes are busy"
    r"|node not available \(down, drained|presently disabled",
    Unanswered: r"timed out|Unable to contact slurm controller|Zero Bytes were transmitted"
    r"|Communication \w+ failure|standby mode|temporarily|try again|Unexpected m(essage|issing)"
    r"|Connection (refused|reset)|Transport endpoint|Broken pipe|No route to host"
    r"|Protocol authentication error|Munge (en|de)code failed",
}


def refusal(message: str) -> ClusterError:
    message = " ".join(message.split())
    found = (kind for kind, words in _KINDS.items() if re.search(words, message, re.IGNORECASE))
    return next(found, Rejected)(message)


def may_be_a_limit(error: ClusterError) -> bool:
    """Some clusters do not say which policy a job breaks: its size, or the number of jobs."""
    return "job submit limit" in str(error) and not re.search(r"\b(QOS|Assoc|Max)[A-Z]", str(error))


def is_submitted_driver() -> bool:
    return os.environ.get("SLURM_JOB_NAME", "").startswith("eegdem-driver-")


class BackOff:
    """Pauses that double, from one second to `longest`, and to a minute at most."""

    def __init__(self, longest: float = _LONGEST_PAUSE_SECONDS) -> None:
        self._longest = min(longest, _LONGEST_PAUSE_SECONDS)
        self._pause, self.until = 0.0, 0.0

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self.until

    def lengthen(self) -> float:
        self._pause = max(1.0, min(2 * self._pause, self._longest))
        self.until = time.monotonic() + self._pause
        return self._pause

    def reset(self) -> None:
        self._pause, self.until = 0.0, 0.0


def patiently(ask: Callable[[], Value], progress: Progress, seconds: float) -> Value:
    """Ask until Slurm agrees or rejects. Only its silence is limited, to `seconds`."""
    back_off, heard_at = BackOff(), time.monotonic()
    with progress.waiting("driver") as say:
        while True:
            try:
                return ask()
            except NotNow as error:
                heard_at = time.monotonic()
                say(f"Waiting until Slurm takes the job: {error}")
            except Unanswered as error:
                if time.monotonic() - heard_at > seconds:
                    raise Unanswered(
                        f"Slurm has not answered for {duration(seconds)}: {error}",
                        "Run the same command again once `squeue` works.",
                    ) from error
                say(f"Waiting for Slurm to answer: {error}")
            time.sleep(back_off.lengthen())
