"""The sections of the report. Each module adds one subject to the page."""
