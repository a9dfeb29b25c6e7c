"""Set a spectrum against published norms for the person's age.

The norms are the mean and SD of the logarithm of power by age, channel and frequency, from 211
healthy people of Havana (Bosch-Bayard et al. 2001, Clinical EEG 32(2):47). Their files are under
the GPL, so they are fetched on request and never shipped.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.analyses.markers import lines_left
from eegdem.cohorts.visits import DESCRIPTOR, rows_of
from eegdem.errors import InputError
from eegdem.features.feature import Band
from eegdem.features.inputs import InputSettings
from eegdem.features.spectra import FEWEST_FOR_NORMS, NORM_HZ
from eegdem.preprocessing.lines import LEAKAGE_HZ
from eegdem.recordings.annotations import CLOSED, OPEN
from eegdem.recordings.positions import LOBES, lobe_of

SOURCE = (
    "https://raw.githubusercontent.com/CCC-members/QEEGT-Toolbox/"
    "a455723e892936abb18a2e2abeaa51c31ac3b402/EEGnorms/"
)
CHECKSUMS = {
    "A_AVR_PG_NB_.NRM": "44e48281fd12ef52eb00f604b4214e0c188914ab68eb41659549cc1e2831910b",
    "B_AVR_PG_NB_.NRM": "e59b925f9fe2c66ee00dd3bc059757907d86cd7e66af4fce56011ebf6d0553bd",
}
HOW_TO_GET = "`eegdem download DIR --norms` fetches the age norms."
CREDIT = "Cuban Human Brain Mapping Project (Bosch-Bayard et al. 2001)"
BANDS = {"delta": (1.5, 3.7), "theta": (3.7, 7.6), "alpha": (7.6, 12.7), "beta": (12.7, 19.2)}
SLOWING = "slowing_z"
THRESHOLDS = 1.0, 1.645
_YOUNGEST, _OLDEST = 5, 87  # of the people behind the norms. The files extrapolate further
WHAT_IT_NEEDS = (
    f"It needs an age from {_YOUNGEST} to {_OLDEST}, {FEWEST_FOR_NORMS} channels of the 10-20 "
    "system, and a signal at 4 to 7.5 Hz that no filter cuts and no equipment line disturbs."
)
WHAT_SLOWING_IS = (
    "Slowing is the mean z-score of power at 4 to 7.5 Hz over all channels, against healthy people "
    "of the same age. It is an average of z-scores, and no centile. Slowing has many causes, such "
    "as drowsiness, drugs and other diseases, and is no diagnosis."
)
_CHANNELS = (
    *("Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"),
    *("F7", "F8", "T3", "T4", "T5", "T6", "Fz", "Cz", "Pz"),
)
_LARGEST_BYTES = 2**21


@dataclass(frozen=True)
class Comparison:
    """One person against the norm, as (channel, frequency) natural logarithms of power.

    `spectrum` has the person's gain removed, and NaN at the frequencies that cannot be trusted.
    """

    channels: list[str]
    spectrum: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    def by_channel(self, band: str) -> np.ndarray:
        """Each channel's mean z-score in a band. NaN unless all of the band can be trusted."""
        return ((self.spectrum - self.mean) / self.sd)[:, _is_in(BANDS[band])].mean(axis=1)

    def scores(self) -> dict[str, float]:
        """`slowing_z`, and the mean z-score of each band over the head and in each lobe.

        A lobe has no midline channel, so that its score is the same on a cap without them.
        """
        lobes = np.array(["" if name.endswith("z") else lobe_of(name) for name in self.channels])
        regions = {"global": np.ones(len(lobes), bool)} | {lobe: lobes == lobe for lobe in LOBES}
        scores = {
            f"{band}_{region}_z": float(self.by_channel(band)[is_in].mean())
            for band in BANDS
            for region, is_in in regions.items()
            if is_in.any()
        }
        return {SLOWING: scores["theta_global_z"]} | scores


@dataclass(frozen=True)
class Norm:
    """For one state of the eyes. `mean` and `sd` are (age, channel, frequency)."""

    ages: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    def compare(
        self,
        power: np.ndarray,
        channels: Sequence[str],
        age: float | None,
        passband: Band,
        lines: Sequence[float] = (),
    ) -> Comparison | None:
        """`power` is the mean of `norm_spectrum`. None if the age or the channels do not suit.

        Frequencies outside the filters' `passband`, or beside equipment `lines`, are not used.
        """
        is_known = np.isin(channels, _CHANNELS)
        if age is None or not _YOUNGEST <= age < _OLDEST + 1 or is_known.sum() < FEWEST_FOR_NORMS:
            return None
        names = np.array(channels)[is_known].tolist()
        nearest = np.abs(self.ages - age).argmin()
        mean, sd = (one[nearest, list(map(_CHANNELS.index, names))] for one in (self.mean, self.sd))
        is_trusted = _is_in(passband)
        for hertz in lines:
            is_trusted &= np.abs(NORM_HZ - hertz) >= LEAKAGE_HZ
        is_scored = is_trusted & _is_in((BANDS["delta"][0], BANDS["beta"][1]))
        if not is_scored.any():
            return None
        spectrum = np.where(is_trusted, np.log(power[is_known], dtype=float), np.nan)
        return Comparison(names, spectrum - (spectrum - mean)[:, is_scored].mean(), mean, sd)


def read_norms(folder: Path) -> dict[str, Norm]:
    """By the state of the eyes."""
    norms = {}
    for state, (name, checksum) in zip((CLOSED, OPEN), CHECKSUMS.items(), strict=True):
        if not (file := folder / name).is_file():
            raise InputError(f"it does not hold the norms' file {name}.", HOW_TO_GET, folder)
        with file.open("rb") as stream:
            content = stream.read(_LARGEST_BYTES)
        if hashlib.sha256(content).hexdigest() != checksum:
            raise InputError("damaged, or another version of the norms.", HOW_TO_GET, file)
        norms[state] = parse_norm(content)
    return norms


def parse_norm(content: bytes) -> Norm:
    """A file holds each spectrum as its first value and coded steps, from 0 to 255."""
    rows, ages, frequencies = np.frombuffer(content, "<i2", 3, offset=104).tolist()
    layout = np.dtype(
        [
            ("header", "V114"),
            ("log_ages", "<f4", ages),
            ("hertz", "<f4", frequencies),
            ("step_ranges", "<f4", (2, 2, ages, rows)),  # of the mean and the SD: least, greatest
            ("firsts", "<f4", (2, ages, rows)),
            ("codes", "u1", (ages, 2, frequencies - 1, rows)),
        ]
    )
    (record,) = np.frombuffer(content, layout, 1)
    spectra = []
    for part, ((least, greatest), first) in enumerate(
        zip(record["step_ranges"], record["firsts"], strict=True)
    ):
        codes = record["codes"][:, part].swapaxes(1, 2)
        steps = least[..., None] + codes * (greatest - least)[..., None] / 255
        spectrum = np.concatenate([first[..., None], steps], axis=-1).cumsum(axis=-1, dtype=float)
        spectra.append(spectrum[:, : len(_CHANNELS)])
    return Norm(np.exp(record["log_ages"], dtype=float), *spectra)


def norm_for(norms: dict[str, Norm], state: object) -> Norm:
    """That of closed eyes, unless the eyes are known to have been open."""
    return norms[OPEN if state == OPEN else CLOSED]


def narrowest(job: Band, high_pass: float | None, low_pass: float | None) -> Band:
    """What passes both the job's filter and a recording's own."""
    return max(job[0], high_pass or 0), min(job[1], low_pass or np.inf)


def mean_norm_spectrum(features: xr.Dataset, input: InputSettings, _: object) -> xr.DataArray:
    """As (channel, frequency)."""
    measure = features[input.measures[0]]
    axes = {"channel": measure[measure.dims[1]].values.tolist(), "frequency": NORM_HZ}
    return xr.DataArray(measure.values.mean(axis=0, dtype=float), axes)


def compare_visits(
    spectra: xr.DataArray, visits: pd.DataFrame, norms: dict[str, Norm], bandpass: Band
) -> dict[str, Comparison]:
    """By id, for the visits that the norms suit."""
    channels, found = spectra["channel"].values.tolist(), {}
    powers = spectra.sel(visit=visits.id.tolist()).values
    for visit, power, lines in zip(rows_of(visits), powers, lines_left(visits), strict=True):
        state, *filters = (
            visit.get(DESCRIPTOR + n) for n in ("state", "high_pass_hz", "low_pass_hz")
        )
        norm, passband = norm_for(norms, state), narrowest(bandpass, *filters)
        if comparison := norm.compare(power, channels, visit["age"], passband, lines):
            found[visit["id"]] = comparison
    return found


def score_table(comparisons: dict[str, Comparison], visits: pd.DataFrame) -> pd.DataFrame:
    """A row for each visit, which is empty where it has no comparison."""
    names = [SLOWING, *(f"{band}_{where}_z" for band in BANDS for where in ("global", *LOBES))]
    rows = [comparisons[name].scores() if name in comparisons else {} for name in visits.id]
    return pd.DataFrame(rows, visits.index, names, float)


def _is_in(band: Band) -> np.ndarray:
    return (band[0] <= NORM_HZ) & (band[1] >= NORM_HZ)
