"""How a recording becomes epochs."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, field_validator, model_validator

from eegdem.frozen import Frozen, OneOrMore
from eegdem.meaning import OrAll, Word
from eegdem.recordings.annotations import CLOSED, state_of
from eegdem.recordings.settings import electrodes_as_list


def _ascending(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] >= band[1]:
        raise ValueError("a band is [low, high] in Hz, with low below high")
    return band


Band = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ascending)]
Reference = Literal["average", "recorded"] | Annotated[tuple[str, ...], Field(min_length=1)]


class PreprocessingSettings(Frozen):
    interpolate: bool = False
    """Fill in missing, flat and marked channels from their neighbours, by spherical splines."""
    bandpass: Band = (0.5, 45.0)
    """The lower and upper edge of the band-pass filter, in Hz."""
    notch: OneOrMore[PositiveFloat] = ()
    """Frequencies to filter out, such as the mains at 50 or 60 Hz; each notch is 2 Hz wide."""
    remove_lines: bool = False
    """Find narrow equipment lines and the mains, and subtract them with their harmonics."""
    remove_eye_artefacts: bool | Literal["auto"] = False
    """Subtract the eyes' components, found by ICA; `auto` does so if the cohort is raw."""
    asr_cutoff: PositiveFloat | None = None
    """Mend bursts of over this many standard deviations by artifact subspace reconstruction."""
    ica: Literal["reject", "wavelet"] | None = None
    """Subtract eye and muscle components whole (`reject`), or only their transients (`wavelet`)."""
    ica_threshold: float = Field(default=0.5, ge=0, le=1)
    """The probability from which ICLabel's call of eye or muscle is accepted."""
    reference: Annotated[Reference, Word("off", "recorded")] = "average"
    """The average of all channels, the reference as recorded, or the mean of listed channels."""
    sfreq: float = Field(default=128.0, ge=16, le=10_000)
    """The rate in Hz to which every recording is resampled."""
    first_seconds: OrAll[PositiveFloat] = None
    """End each recording once it has given this many seconds of usable rest."""
    middle_seconds: OrAll[PositiveFloat] = None
    """Use only this many seconds from the middle of each recording."""
    epoch_seconds: OrAll[Annotated[float, Field(ge=1)]] = 10.0
    """The length of an epoch; `null` joins all that is kept of a recording into one epoch."""
    epoch_endpoint: bool = False
    """Add the next epoch's first sample to each epoch."""
    rest_only: bool = True
    """Keep only eyes-closed rest, as annotations mark it, unless `keep` names another state."""
    keep: OneOrMore[str] = ()
    """Keep only the stretches with these annotations."""
    drop: OneOrMore[str] = ()
    """Leave out the stretches with these annotations."""
    restart_epochs: bool = False
    """Start the epochs afresh after each boundary and each stretch that is left out."""
    repair_channels: bool = False
    """Interpolate noisy, stuck and clipped channels, or drop the epochs of a brief fault."""
    reject_uv: PositiveFloat | None = None
    """Reject an epoch in which a channel spans more than this many µV from peak to peak."""
    filter_continuous: bool = False
    """Let measures take each band from the continuous signal, and not from each epoch alone."""

    @property
    def keeps_rest_only(self) -> bool:
        asks_for_another = any(state_of(text) not in (None, CLOSED) for text in self.keep)
        return self.rest_only and not asks_for_another

    @property
    def wanted_state(self) -> str | None:
        """The one state whose files are used. None if files of any state are."""
        named = {state for text in self.keep if (state := state_of(text))} or {CLOSED}
        return named.pop() if self.rest_only and len(named) == 1 else None

    @property
    def selects_by_annotation(self) -> bool:
        return bool(self.rest_only or self.keep or self.drop)

    @property
    def runs_ica(self) -> bool:
        """`auto` counts as off until `cleaning.with_eyes_decided` has replaced it."""
        return bool(self.ica) or self.remove_eye_artefacts is True

    @property
    def cleans(self) -> bool:
        return bool(self.asr_cutoff) or self.runs_ica

    @field_validator("reference", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return electrodes_as_list(given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bandpass[1] >= self.sfreq / 2:
            raise ValueError(f"sfreq must be over twice the band-pass's {self.bandpass[1]:g} Hz")
        epoch = self.epoch_seconds or 1
        for name in ("first_seconds", "middle_seconds"):
            if (getattr(self, name) or epoch) < epoch:
                raise ValueError(f"{name} holds no epoch. Raise it, or shorten epoch_seconds")
        return self
