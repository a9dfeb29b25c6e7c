"""Build the manual as a site: `make docs`."""

import eegdem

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
