"""The analyses that a job can ask for. Reading a job imports none of their code."""

from typing import Literal

Kind = Literal[
    "example",
    "spectra",
    "connectivity",
    "individuals",
    "profiles",
    "graphs",
    "links",
    "discriminative",
    "contrasts",
    "markers",
]
OF_VISITS: tuple[Kind, ...] = ("markers",)  # they describe each visit, and so belong to no task
READ_A_RECORDING: tuple[Kind, ...] = ("example",)  # the others need only features
