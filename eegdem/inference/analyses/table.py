"""The function behind each kind of analysis, which bears its name."""

from collections.abc import Callable

from eegdem.inference.analyses.connectivity import (
    connectivity,
    graphs,
    individuals,
    links,
    profiles,
)
from eegdem.inference.analyses.example import example
from eegdem.inference.analyses.features import contrasts, discriminative
from eegdem.inference.analyses.markers import markers
from eegdem.inference.analyses.results import Analysis
from eegdem.inference.analyses.spectra import spectra
from eegdem.inference.analyses.study import Study

ANALYSES: dict[str, Callable[[Study], Analysis]] = {
    analysis.__name__: analysis
    for analysis in (
        example,
        spectra,
        connectivity,
        individuals,
        profiles,
        graphs,
        links,
        discriminative,
        contrasts,
        markers,
    )
}
