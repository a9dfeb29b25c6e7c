"""A job file as typed settings."""

import itertools
import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PositiveInt,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from eegdem import limits
from eegdem.cohorts.visits import EXTERNAL
from eegdem.errors import unknown
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.targets import Target
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.frozen import Frozen, OneOrMore
from eegdem.meaning import OrAll, plain
from eegdem.models.neural.settings import Backend
from eegdem.models.settings import (
    MODELS,
    ChainSettings,
    EstimatorSettings,
    ModelSettings,
    with_one_backend,
)
from eegdem.models.settings import NestedSettings as Nested
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.settings import DataSettings
from eegdem.settings.added_measures import (
    uncoupled_name,
    with_marker_measures,
    with_norms,
    with_uncoupled_measures,
)
from eegdem.settings.sections import (
    FirstRun,
    GridBlock,
    Headline,
    Permutations,
    PortableRecipe,
    Published,
    SavedModelSettings,
)

Analysis = Literal[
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
    "norms",
]
AXES = ("task", "input", "model", "protocol")
CHOSEN_INPUT = "nested"
PORTABLE_INPUT = "portable"
ACROSS_COHORTS = "leave-cohort-out"
_BUILT_IN: dict[str, dict[str, Any]] = {
    "tasks": {
        "ad-ftd": {"AD": "AD", "FTD": "FTD"},
        "ad-cn": {"AD": "AD", "CN": "CN"},
        "ftd-cn": {"FTD": "FTD", "CN": "CN"},
        "dementia-cn": {"dementia": ["AD", "FTD"], "CN": "CN"},
        "ad-ftd-cn": {"AD": "AD", "FTD": "FTD", "CN": "CN"},
    },
    "models": {"nested": {}},
    "protocols": {
        "honest": {},
        "external": {"split": "external"},
        ACROSS_COHORTS: {"split": "cohort"},
    },
}
_TARGET_SHUFFLINGS = 199
_WORKSPACE_FOLDERS = ("features", "folds", "analyses")


def with_built_in(values: dict[str, Any]) -> dict[str, Any]:
    """A job's own task or model replaces a built-in one. A protocol keeps its built-in split."""
    completed = dict(values)
    for section, built_in in _BUILT_IN.items():
        if isinstance(given := values.get(section, {}), dict):
            completed[section] = built_in | given
    protocols = completed["protocols"]
    for name, built_in in _BUILT_IN["protocols"].items():
        if isinstance(protocols, dict) and isinstance(protocols[name], dict):
            protocols[name] = built_in | protocols[name]
    return completed


def _over_data(job: dict[str, Any], cohort: Any) -> Any:
    """Another cohort is read as `data` says, unless its own settings differ. Ids are its own."""
    if isinstance(cohort, dict) and isinstance(job.get("data"), dict):
        return job["data"] | {"exclude": ()} | cohort
    return cohort


def _typed_model(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    if (kind := str(given.get("kind"))) not in MODELS:
        raise ValueError(unknown("kind", kind, MODELS))
    return MODELS[kind].model_validate(given)


class Job(Frozen):
    name: str = Field(pattern=r"^\w[\w .+()-]{0,99}$")
    """The job's folder in the workspace; by default, the job file's name."""
    title: str = ""
    """The report's heading."""
    citation: str = ""
    """The study that the job follows, shown under the report's heading."""
    data: DataSettings = DataSettings()
    """Which recordings, people and channels are used, and how they are read."""
    cohorts: dict[str, DataSettings] = Field(default_factory=dict)
    """The `data` settings in which each of several cohorts differs, by its name."""
    external: DataSettings | None = None
    """The `data` settings in which the external cohort differs."""
    preprocessing: PreprocessingSettings = PreprocessingSettings()
    """How a recording is filtered, cleaned and cut into epochs."""
    features: FeatureSettings
    """The frequency bands, and the measures that are computed on each epoch."""
    inputs: dict[str, InputSettings] = Field(min_length=1)
    """Each way to turn the stored measures into a model's samples, by name."""
    backend: Backend = "tensorflow"
    """The library that trains the networks. A job with a model of the kind `torch` takes torch."""
    models: dict[str, Annotated[SerializeAsAny[ModelSettings], BeforeValidator(_typed_model)]]
    """Each model's `kind` and settings, by name; the kind defaults to the name."""
    families: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Names for groups of models; a model's `vary` makes such a group by itself."""
    tasks: dict[str, dict[str, OneOrMore[str]]]
    """Each classification task's classes, with their groups; the first of two is positive."""
    protocols: dict[str, ProtocolSettings]
    """Each way to split the subjects into training and test sets, by name."""
    grid: OneOrMore[GridBlock] = Field(default=(GridBlock(),), min_length=1)
    """The combinations of task, input, model and protocol to run, in one or more blocks."""
    targets: OneOrMore[str] = ()
    """Numeric columns of the table to predict from the EEG, by ridge on the job's first input."""
    covariates: OneOrMore[str] = ("age", "sex")
    """Columns to which the EEG is asked to add, such as a clinical score. They make a baseline."""
    confounders: OneOrMore[str] = ("age", "sex")
    """Columns that withhold a verdict if they explain it. Marker tests are adjusted for them."""
    prevalence: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The positive class's share where the test would be used; by default, that in the cohort."""
    optional_tasks: bool = False
    """Leave out, with a note, the tasks for which the cohort lacks a group."""
    epochs_per_subject: OrAll[PositiveInt] = None
    """Use at most this many evenly spaced samples of each subject."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """The seed of the splits, the shufflings and the models."""
    permutations: Permutations = Permutations()
    """The permutation test, which runs each cell again with shuffled diagnoses."""
    analyses: dict[Analysis, InputSettings | None] = Field(default_factory=dict)
    """The descriptions of the groups in the report, each given like an input."""
    norms: str | None = None
    """The folder of the age norms, against which each visit then gets z-scores."""
    coupling_floor: Literal["subtract", "keep"] = "subtract"
    """Whether the analyses subtract what a measure of coupling gives for uncoupled channels."""
    headline: Headline | None = None
    """The cell that answers the study's question; name it before you see any result."""
    published: tuple[Published, ...] = ()
    """Published accuracies, which the report shows beside yours."""
    report: bool = True
    """Whether to write the page and its tables; the summary and predictions are always written."""
    details: bool = True
    """Whether the report has the tables and sections that serve the study of methods."""
    vary: tuple[dict[str, list[Any]], ...] = ()
    """Dotted settings with a list of values each, or a list of such blocks. Each combination
    within a block is a variant of the job, and the first values give the job's answer."""
    analyse_variants: bool = False
    """Run the shufflings, baselines and analyses for every variant, and not for the first alone."""
    portable: PortableRecipe | None = None
    """The recipe that answers for a cohort that the model was not trained on."""
    saved_model: SavedModelSettings = SavedModelSettings()
    """Settings that only `train` and `predict` read."""
    first_run: FirstRun | None = None
    """The run that this file repeats. A new run says where it differs from that one."""

    @model_validator(mode="before")
    @classmethod
    def _completed(cls, given: Any) -> Any:
        """Add the built-in definitions, and give each varied model's members their own names."""
        given = with_uncoupled_measures(with_marker_measures(with_norms(with_built_in(given))))
        if given.get("external") is not None:
            given["external"] = _over_data(given, given["external"])
        if isinstance(given.get("cohorts"), dict):
            given["cohorts"] = {
                n: _over_data(given, cohort) for n, cohort in given["cohorts"].items()
            }
        families = given.get("families") or {}
        if not (isinstance(given["models"], dict) and isinstance(families, dict)):
            return given
        models: dict[str, Any] = {}
        for name, model in given["models"].items():
            members = _variations(str(name), {} if model is None else model)
            models |= members
            if str(name) not in members:
                families = families | {name: tuple(members)}
        backend, models = with_one_backend(given.get("backend"), models)
        return given | {"backend": backend, "models": models, "families": families}

    @field_validator("name")
    @classmethod
    def _name_is_free(cls, name: str) -> str:
        if name.lower() in _WORKSPACE_FOLDERS:
            raise ValueError(f"a workspace has its own folder {name!r}: give the job another name")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for where, what, name, valid in self._references():
            if name not in valid:
                raise ValueError(f"{where}: {unknown(what, name, valid)}")
        if any(key.split(".")[-1] == "backend" for block in self.vary for key in block):
            raise ValueError("vary: a run has one backend. Run the job once for each instead")
        if taken := [name for name in self.targets if name in self.tasks]:
            raise ValueError(f"targets: a task is named {taken[0]} as well. Rename that task")
        for kind, input in self.analyses.items():
            if input and input.columns:
                raise ValueError(f"analyses.{kind}: an analysis reads measures, and no columns")
        for name, classes in self.tasks.items():
            groups = [group.casefold() for names in classes.values() for group in names]
            if len(classes) < 2 or len(set(groups)) < len(groups):
                raise ValueError(f"tasks.{name}: give two or more classes that share no group")
        for name, protocol in self.protocols.items():
            if protocol.unit == "epoch" and protocol.split in ("loso", "external", "cohort"):
                raise ValueError(f"protocols.{name}: unit epoch needs split kfold or holdout")
        if self.features.top_hz >= self.preprocessing.sfreq / 2:
            raise ValueError("features.bands: keep them below half of preprocessing.sfreq")
        sections = {f"cohorts.{name}": cohort for name, cohort in self.cohorts.items()}
        for section, cohort in (sections | {"external": self.external}).items():
            if cohort and cohort.channels != self.data.channels:
                raise ValueError(f"{section}.channels: all cohorts use data.channels, so set that")
        for name, measure in self.features.measures.items():
            if measure.grows_with_epoch and not self.preprocessing.epoch_seconds:
                raise ValueError(
                    f"features.measures.{name}: its size follows the epoch's length. Set "
                    "preprocessing.epoch_seconds, or use log_spectrum"
                )
        return self

    @property
    def columns(self) -> dict[str, str]:
        """The columns that it reads from the table, each with the setting that names it."""
        settings = ("confounders", "covariates", "targets")
        matched = {name: "data.match" for data in self.data_sections for name in data.match}
        read = {name: f"inputs.{key}" for key, one in self.inputs.items() for name in one.columns}
        return (
            matched
            | read
            | {name: setting for setting in settings for name in getattr(self, setting)}
        )

    @property
    def data_sections(self) -> tuple[DataSettings, ...]:
        """The settings of every cohort that it may read."""
        return self.data, self.external or self.data, *self.cohorts.values()

    def covariates_of(self, task: str) -> list[str]:
        return self._without_target(self.covariates, task)

    def confounders_of(self, task: str) -> list[str]:
        return self._without_target(self.confounders, task)

    def _without_target(self, columns: Iterable[str], task: str) -> list[str]:
        """A target is neither a covariate nor a confounder of itself."""
        target = task.casefold() if task in self.targets else None
        return [name for name in dict.fromkeys(columns) if name.casefold() != target]

    def floors_of(self, input: InputSettings) -> dict[str, str]:
        """For each of an analysis's measures that has one, the measure that gives its floor."""
        twins = {name: uncoupled_name(name) for name in input.measures}
        if self.coupling_floor == "keep":
            return {}
        return {name: twin for name, twin in twins.items() if twin in self.features.measures}

    def shufflings_of(self, task: str) -> int:
        """A target has a permutation test even where the job asks for none."""
        if task in self.targets:
            return self.permutations.count or _TARGET_SHUFFLINGS
        return self.permutations.count

    def target(self, task: str) -> Target:
        """What a classification task, or an entry of `targets`, predicts."""
        return Target(task, self.tasks.get(task, {}))

    def data_of(self, cohort: str) -> DataSettings:
        """The settings of one cohort among several, which know where the user would change them."""
        cohort_data = self.external if cohort == EXTERNAL else self.cohorts.get(cohort)
        section = EXTERNAL if cohort == EXTERNAL else f"cohorts.{cohort}"
        return (cohort_data or self.data.model_copy(update={"exclude": ()})).in_section(section)

    def names(self, axis: str) -> list[str]:
        """Every value that an axis of the grid may take."""
        extra = {"task": self.targets, "model": self.families, "input": [CHOSEN_INPUT]}
        return [*getattr(self, f"{axis}s"), *extra.get(axis, ())]

    def expand(self, models: Iterable[str]) -> list[str]:
        return [member for name in models for member in self.families.get(name, [name])]

    def _references(self) -> Iterable[tuple[str, str, str, Iterable[str]]]:
        """Each use of a name, as (where, what it names, the name, the valid names)."""
        for block in self.grid:
            for axis in AXES:
                yield from (("grid", axis, name, self.names(axis)) for name in getattr(block, axis))
        for family, members in self.families.items():
            yield from ((f"families.{family}", "model", member, self.models) for member in members)
        for axis, name in self.headline or ():
            yield "headline", axis, name, self.names(axis)
        for section in ("inputs", "analyses"):
            for name, input in getattr(self, section).items():
                for measure in input.measures if input else ():
                    yield f"{section}.{name}", "measure", measure, self.features.measures
                for band in input.select.get("band", ()) if input else ():
                    yield f"{section}.{name}", "band", band, self.features.band_names(input)
        estimators = [n for n, model in self.models.items() if isinstance(model, EstimatorSettings)]
        for name, model in self.models.items():
            where = f"models.{name}"
            if isinstance(model, ChainSettings):
                yield from (
                    (where, "model", stage, estimators) for stage in (model.first, model.second)
                )
            for candidates in model.candidates if isinstance(model, Nested) else ():
                yield from ((where, "input", input, self.inputs) for input in candidates.input)
                yield from (
                    (where, "model", member, estimators) for member in self.expand(candidates.model)
                )


def _variations(name: str, model: Any) -> dict[str, Any]:
    """Expand `vary: {C: [1, 10]}` into the models "name C=1" and "name C=10"."""
    if not isinstance(model, dict):
        return {name: model}
    fixed = {"kind": name} | model
    varied: Any = fixed.pop("vary", None) or {}
    lists = varied.values() if isinstance(varied, dict) else [None]
    if not all(isinstance(values, list | tuple) for values in lists):
        raise ValueError(f"models.{name}.vary: give each setting a list of values")
    if math.prod(map(len, varied.values())) > limits.MODELS:
        raise ValueError(f"models.{name}.vary: over {limits.MODELS:,} combinations; try fewer")
    choices = (
        dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())
    )
    return {_member_name(name, choice): fixed | choice for choice in choices}


def _member_name(family: str, choice: dict[str, Any]) -> str:
    return " ".join([family, *(f"{key}={plain(value)}" for key, value in choice.items())])
