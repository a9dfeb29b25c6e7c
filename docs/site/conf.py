"""Build the manual as a site: `make docs`."""

import re
import sys
from pathlib import Path

from sphinx.application import Sphinx

import eegdem

sys.path.insert(0, str(Path(__file__).parent))
from reference import SECTIONS

project = "eegdem"
release = eegdem.__version__
extensions = ["myst_parser"]
myst_heading_anchors = 3
highlight_language = "text"
suppress_warnings = ["misc.highlighting_failure"]  # such as csv, which then stays plain
html_theme = "furo"
html_title = f"eegdem {release}"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = html_copy_source = False


def add_reference(app: Sphinx, page: str, source: list[str]) -> None:
    """Replace each mark, such as `<!-- generated: settings -->`, with what the code says."""
    source[0] = re.sub(r"<!-- generated: (\w+) -->", lambda mark: SECTIONS[mark[1]](), source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_reference)
