"""JSON objects that carry a checksum of their values, so that damage is never read as content."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegdem.store import atomic
from eegdem.store.keys import digest


def seal(values: Mapping[str, Any], indent: int | None = None) -> bytes:
    plain = json.loads(atomic.to_json(values))
    return atomic.to_json(plain | {"checksum": digest(plain)}, indent)


def unseal(values: dict[str, Any]) -> bool | None:
    """Take the checksum out, and say whether it holds. None if there is none."""
    return values.pop("checksum") == digest(values) if "checksum" in values else None


def write(path: Path, values: Mapping[str, Any], *, durable: bool = True) -> None:
    atomic.write_bytes(path, seal(values), durable=durable)


def read(path: Path, newest_format: int) -> dict[str, Any] | None:
    """None if the file is absent or damaged. A newer release's is refused."""
    values = atomic.read_json(path) or {}
    is_sound = bool(unseal(values))
    atomic.check_format(path, values.get("format"), newest_format, is_sound=is_sound)
    return values if is_sound else None
