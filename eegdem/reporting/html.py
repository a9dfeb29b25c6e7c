"""Join blocks into one self-contained page. Every page of eegdem is made here."""

import base64
import hashlib
from collections.abc import Callable
from typing import Any

import jinja2

from eegdem.errors import printable
from eegdem.reporting.page import Block, Page

_LONGEST_UNBROKEN = 12
_PADDING = 2


def page_bytes(page: Page, title: str, subtitle: str) -> bytes:
    """A page that is whole in itself."""
    return render(page.blocks, title, subtitle, page.simulated)


def render(
    blocks: list[Block],
    title: str,
    subtitle: str,
    simulated: bool,
    rewrite: Callable[[str], str] = str,
) -> bytes:
    """Each text passes through `rewrite`, and is then escaped."""
    sections: dict[str, list[Block]] = {}
    current = sections.setdefault("", [])
    for block in blocks:
        if block["kind"] == "section":
            current = sections.setdefault(block["title"], [])
        elif block["kind"] == "table":
            current.append(block | {"width": _least_width(block)})
        elif block["kind"] != "file" and not (block["kind"] == "text" and block in current):
            current.append(block)

    def finalize(value: Any) -> Any:
        if type(value) is not str:
            return value
        return rewrite(value) if value.isprintable() else _visible(rewrite(value))

    loader = jinja2.PackageLoader("eegdem.reporting", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, finalize=finalize
    )
    is_sortable = any("links" in block for block in blocks)
    script = loader.get_source(environment, "sort.js")[0] if is_sortable else ""
    html = environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        simulated=simulated,
        opening=sections.pop(""),
        sections=[(heading, members) for heading, members in sections.items() if members],
        unbroken=_LONGEST_UNBROKEN,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return html.encode(errors="replace")


def _visible(text: str) -> str:
    return "\N{NO-BREAK SPACE}".join(map(printable, text.split("\N{NO-BREAK SPACE}")))


def _least_width(table: Block) -> int:
    """In characters, with every line broken that may be. The type shrinks until that fits."""
    widths = []
    for name, *cells in zip(table["header"], *table["rows"], strict=True):
        lengths = [*map(len, cells), *map(len, name.split())]
        widths.append(min(max(lengths), _LONGEST_UNBROKEN) + _PADDING)
    return sum(widths)
