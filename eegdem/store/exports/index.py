"""What export.json says. It may come from a stranger, so every field has a strict type."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from eegdem.features.measures import FeatureSettings, MeasureName
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.settings import DataSettings

FORMAT = 2

Text = Annotated[str, Field(max_length=1000)]
Key = Annotated[str, Field(pattern=r"^[0-9a-f]{24}$")]
Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
# Neither absolute, nor with a part of dots alone.
Within = Annotated[str, Field(pattern=r"^(job\.yaml|features\.zarr(/\.?\w[\w.]*){1,2})$")]
Value = float | Text | None


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Visit(Strict):
    """A subject of the export. `recordings` are keys, and `fingerprints` show a duplicate."""

    id: Text = Field(min_length=1)
    person: Text
    visit: Text
    visit_order: int = Field(ge=0, le=10**6)
    cohort: Text
    site: Text  # within the cohort
    group: Text
    age: float | None
    sex: Literal["F", "M"] | None
    mmse: float | None
    columns: dict[Text, Value]
    descriptors: dict[Text, Value]
    recordings: list[Key] = Field(min_length=1)
    fingerprints: list[Annotated[str, Field(pattern=r"^[-+0]{0,1000}$")]]


class Index(Strict):
    """`data` says how each cohort's recordings were read. The settings that chose them may name
    files or people, so `choices` has only a digest of each, which shows whether a job agrees.

    `measures` gives each measure's key, and `plugins` the digest of each module behind one.
    """

    format: int
    written_with: dict[Text, Text]
    simulated: bool
    channels: list[Text] = Field(min_length=1)
    data: dict[Text, DataSettings]
    choices: dict[Text, dict[Text, Key]]
    features_version: int
    preprocessing: PreprocessingSettings
    features: FeatureSettings
    measures: dict[MeasureName, Key]
    plugins: dict[Text, Sha256]
    subjects: list[Visit] = Field(min_length=1)
    files: dict[Within, Sha256]

    @property
    def settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", include={"preprocessing", "features"})


class Variable(Strict):
    dims: list[Annotated[str, Field(pattern=r"^\w{1,200}$")]] = Field(min_length=1, max_length=16)
    chunk: list[Annotated[int, Field(ge=1)]]
    dtype: Literal["<f4", "<f8"]
    crc32: list[int]
    key: Key | None = None
    versions: dict[Text, Text] = {}


class StoredQuality(BaseModel):
    """The part of a recording's quality that is read by name."""

    duration_s: float
    boundaries: int
    epochs_dropped: int
    interpolated: list[Text]
    suspect: dict[Text, Text] = {}
    traits: dict[Text, float]


class StoredVisit(Strict):
    """A receipt in the export's feature store."""

    format: int
    subject: Text
    key: Key
    epochs_key: Text
    bands_key: Text
    epochs: int = Field(ge=1)
    amplitude_uv: float
    quality: list[StoredQuality] = Field(min_length=1)
    variables: dict[MeasureName, Variable]
    axes: dict[str, list[Text] | list[float]]
