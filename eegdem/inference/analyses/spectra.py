"""The groups' spectra and band power."""

import numpy as np
import scipy

from eegdem.inference import group_tests
from eegdem.inference.analyses.results import BandTest, GroupSpectrum, Spectra
from eegdem.inference.analyses.study import Study


def spectra(study: Study) -> Spectra:
    """Group spectra, and tests of the mean over channels in each band and in their whole span."""
    means, arranged = study.subject_means("image")
    means, frequencies = means[..., 0], np.array(arranged.axes["frequency"])
    bands, names = dict(study.bands), list(study.bands)
    if len(names) > 1:
        edges = np.ravel(list(bands.values()))
        bands[f"{names[0]}-{names[-1]}"] = (edges.min(), edges.max())
    power = {
        name: means[..., (frequencies >= low) & (frequencies <= high)].mean(axis=-1)
        for name, (low, high) in bands.items()
    }
    by_band = {band: study.groups(values.mean(axis=1)) for band, values in power.items()}
    return Spectra(
        axes=arranged.axes,
        groups={
            name: GroupSpectrum(
                mean=group.mean(axis=0),
                sem=scipy.stats.sem(group.mean(axis=1)),
                scalp={band: study.groups(power[band])[name].mean(axis=0) for band in names},
            )
            for name, group in study.groups(means).items()
        },
        band_power=by_band,
        tests=[
            BandTest(band=band, first=a, second=b, **group_tests.compare_groups(*pair))
            for band, values in power.items()
            for a, b, pair in study.pairs(values.mean(axis=1))
        ],
    )
