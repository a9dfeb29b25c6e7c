"""Quote a worker's log in a message."""

from pathlib import Path

from eegdem.store import atomic

_TAIL_LINES = 15


def log_tail(log: Path | None) -> str:
    if log:
        atomic.refresh(log.parent)
    if log is None or not log.is_file():
        return f"It left no log at {log}: can its node write there?" if log else ""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 8000))
        lines = file.read().decode(errors="replace").splitlines()[-_TAIL_LINES:]
    return "\n    ".join([f"The end of {log}:", *lines])
