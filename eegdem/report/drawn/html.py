"""Join the parts' blocks into one self-contained page."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from eegdem.report.drawn.page import Block

_LONGEST_UNBROKEN = 12
_PADDING = 2


def render(blocks: list[Block], folder: Path, **heading: Any) -> bytes:
    sections: dict[str, list[Block]] = {}
    for block in blocks:
        if block["kind"] == "section":
            current = sections.setdefault(block["title"], [])
        elif block["kind"] == "figure":
            image = (folder / f"{block['stem']}.png").read_bytes()
            current.append(block | {"source": base64.b64encode(image).decode()})
        elif block["kind"] == "table":
            current.append(block | {"width": _least_width(block)})
        elif block["kind"] == "text" and not (block["style"] == "once" and block in current):
            current.append(block)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("eegdem.report.drawn", "."), autoescape=True, trim_blocks=True
    )
    filled = [(title, members) for title, members in sections.items() if members]
    template = environment.get_template("page.html")
    html = template.render(sections=filled, unbroken=_LONGEST_UNBROKEN, **heading)
    return html.encode(errors="replace")


def _least_width(table: Block) -> int:
    """In characters, with every line broken that may be. The type shrinks until that fits."""
    widths = []
    for name, *cells in zip(table["header"], *table["rows"], strict=True):
        lengths = [*map(len, cells), *map(len, name.split())]
        widths.append(min(max(lengths), _LONGEST_UNBROKEN) + _PADDING)
    return sum(widths)
