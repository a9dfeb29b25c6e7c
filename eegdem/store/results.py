"""Results as JSON files that carry their own checksum."""

import hashlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from eegdem.store import atomic, sealed

FORMAT = 1
_JOINT = b', "result":\n'
_NAMES = "names of the arrays"


class Standing(NamedTuple):
    state: Literal["stored", "missing", "damaged", "failed"]
    seconds: float = 0.0


@dataclass(frozen=True)
class ResultFile:
    """The first line is a header, so a result can be verified without being parsed."""

    path: Path

    def write(self, result: dict[str, Any], seconds: float) -> None:
        body = atomic.to_json(result) + b"}\n"
        header = {
            "format": FORMAT,
            "key": self.path.stem,
            "sha256": hashlib.sha256(body).hexdigest(),
            "seconds": round(seconds, 3),
        }
        atomic.write_bytes(self.path, sealed.seal(header)[:-1] + _JOINT + body)
        self._failure.unlink(missing_ok=True)
        shutil.rmtree(self._checkpoints, ignore_errors=True)

    def read(self) -> dict[str, Any] | None:
        """The result, or None if it is absent or damaged."""
        verified = self._verified()
        return json.loads(verified[1][:-2]) if verified else None

    def standing(self) -> Standing:
        if verified := self._verified():
            return Standing("stored", verified[0]["seconds"])
        if self._failure.exists():
            return Standing("failed")
        return Standing("damaged" if self.path.exists() else "missing")

    def record_failure(self, error: str, details: str) -> None:
        record = {"format": FORMAT, "error": error, "details": details}
        atomic.write_bytes(self._failure, atomic.to_json(record, indent=1))

    def error(self) -> str:
        return str((atomic.read_json(self._failure) or {}).get("error", ""))

    def checkpoint(self, name: str) -> "CheckpointFile":
        digest = hashlib.sha256(name.encode()).hexdigest()[:16]
        return CheckpointFile(self._checkpoints / f"{digest}.npz")

    def progress(self) -> int:
        """A number that changes whenever a checkpoint is written."""
        atomic.refresh(self._checkpoints)
        try:
            return sum(file.stat().st_mtime_ns for file in self._checkpoints.glob("*.npz"))
        except OSError:  # a worker that was given up for lost has finished after all
            return 0

    @property
    def _failure(self) -> Path:
        return self.path.with_suffix(".failed")

    @property
    def _checkpoints(self) -> Path:
        return self.path.with_suffix(".checkpoint")

    def _verified(self) -> tuple[dict[str, Any], bytes] | None:
        try:
            first_line, _, body = atomic.read_bytes(self.path).partition(_JOINT)
            header = json.loads(first_line + b"}")
            is_sealed = sealed.unseal(header)  # a released header has no checksum
            is_whole = header["sha256"] == hashlib.sha256(body).hexdigest()
            is_whole &= header["key"] == self.path.stem and header["seconds"] >= 0
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if is_sealed is False:
            return None
        atomic.check_format(self.path, header.get("format"), FORMAT, is_sound=bool(is_sealed))
        return (header, body) if is_whole and header.get("format") == FORMAT else None


@dataclass(frozen=True)
class CheckpointFile:
    """Plain arrays. A damaged checkpoint counts as none."""

    path: Path

    def load(self) -> dict[str, np.ndarray] | None:
        atomic.refresh(self.path.parent)
        try:
            with np.load(self.path, allow_pickle=False) as saved:
                state = dict(saved)
            return state if state.pop(_NAMES).tolist() == list(state) else None
        except Exception:  # a damaged archive can fail in any way
            return None

    def save(self, state: dict[str, Any]) -> None:
        """The archive checks each array's content, and the list of names that none is lost."""
        arrays: dict[str, Any] = {_NAMES: np.array(list(state), str)} | state
        with atomic.replacing(self.path, durable=False) as file:
            np.savez(file, **arrays)
