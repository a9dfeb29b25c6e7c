"""A stored result is what its key says: whatever changes a result changes its key."""

import inspect
import json
import re
import shutil
from contextlib import suppress
from importlib import import_module
from types import SimpleNamespace
from typing import Literal, get_args, get_origin

import pytest
from pydantic import BaseModel

import eegdem
from tests.guards import harness
from tests.guards.harness import find, in_process, record_fits, write_cohort, write_job

# A field is named as in a job file, with its kind for a model's name and * for any other name.
CHOOSES_SUBJECTS = "it chooses subjects, labels or files, and the key holds those themselves"
CHOOSES_CELLS = "it says which results there are, and changes none"
WORDING = "only the report reads it"
NEED_NOT_CHANGE_THE_KEY = {
    **dict.fromkeys(["name", "title", "citation", "report", "published", "headline"], WORDING),
    **dict.fromkeys(
        ["details", "prevalence", "confounders", "norms", "data.reasons", "first_run"], WORDING
    ),
    **dict.fromkeys(
        ["grid", "families", "targets", "optional_tasks", "protocols.*.repeats"], CHOOSES_CELLS
    ),
    "features.on_demand": "it says which measures are computed, and changes none",
    **{
        f"data.{name}": CHOOSES_SUBJECTS
        for name in (
            *("source", "pipeline", "bids_task", "session", "files", "entities", "rows"),
            *("table", "encoding", "group_column", "groups", "skip_missing"),
            *("id_column", "visit_column", "file_column", "pool_visits", "match"),
        )
    },
    **dict.fromkeys(
        ["data.age_column", "data.sex_column", "data.missing_values"],
        "it says how the table is read, and a baseline's key holds the values themselves",
    ),
    **dict.fromkeys(["cohorts", "external"], "they hold the fields of `data`, which are walked"),
    **dict.fromkeys(
        ["permutations", "analyses", "covariates"], "they key results of their own: see CHANGES"
    ),
    "coupling_floor": "it adds measures to the analyses, whose keys hold them",
    "inputs.*.columns": "this table has none: see CHANGES",
    "portable": "it defines an input and its measures, whose fields are walked",
    "vary": "it sets other fields, which are walked",
    "analyse_variants": "it says which results are computed, and changes none",
    "saved_model": "only a saved model reads it",
    **dict.fromkeys(
        ["backend", "models.cnn.backend", "models.keras.backend", "models.torch.backend"],
        "the kind torch fixes it for this job: see tests/models/test_backend_setting.py",
    ),
    "models.kind": "each kind is walked under its own name",
}
NOT_IN_A_JOB = {
    "Profile": "it says where the work is done, and so do the classes inside it",
    "RegressionSettings": "it predicts targets, and has only fixed values",
    "_Settings": "a saved model's copy of a job's sections",
}
# Another value, for the fields whose type suggests none that the job below would take.
OTHER_VALUES = {
    "tasks": {"ad-ftd-cn": {"AD": "FTD", "FTD": "AD", "CN": "CN"}},
    "data.exclude": ["p00"],
    "data.channels": harness.CHANNELS[:5],
    "data.sfreq": 128,
    "data.channel_names": harness.CHANNELS,
    "data.unit": "uV",
    "data.rename": {"O1": "O2", "O2": "O1"},
    "data.cap": "biosemi64",
    "data.reference_channel": "Cz",
    "preprocessing.bandpass": [1, 40],
    "preprocessing.notch": [50],
    "preprocessing.keep": ["rest"],
    "preprocessing.drop": ["blink"],
    "preprocessing.middle_seconds": 9,
    "preprocessing.first_seconds": 9,
    "features.bands": {"theta": [4, 7], "alpha": [8, 12]},
    "features.measures.*.bands": {"theta": [4, 7], "alpha": [8, 12]},
    "features.measures.*.function": "wpli",
    "features.measures.*.options": {"segment_seconds": 1.5},
    "inputs.*.measures": ["coherence", "pearson"],
    "inputs.*.select": {"band": "alpha"},
    "inputs.*.samples_from": "band",
    "models.cnn.layers": ["flatten", "dense 4 relu"],
    "models.keras.build": "tests.models.user_networks:recurrent",
    "models.torch.build": "tests.models.user_modules:convolutional",
    "models.custom.estimator": "sklearn.tree:ExtraTreeClassifier",
    "models.custom.options": {"max_depth": 2},
    "models.chain.first": "lda",
    "models.chain.second": "lda",
    "models.nested.candidates.input": ["other"],
    "models.nested.candidates.model": ["svm", "knn"],
}
# What a kind of model cannot do without. The network has every step that a protocol can leak into.
REQUIRED = {
    "cnn": {
        "layers": ["flatten", "batchnorm"],
        "select_p": 1,
        "outliers": "mahalanobis",
        "oversample": "smote",
    },
    "keras": {"build": "tests.models.user_networks:dense"},
    "torch": {"build": "tests.models.user_modules:linear"},
    "custom": {"estimator": "sklearn.tree:DecisionTreeClassifier"},
    "chain": {"first": "svm", "second": "svm"},
    "nested": {"candidates": {"input": "pairs", "model": ["svm", "lda"]}, "inner_folds": 2},
}
# Where a field is refused unless others go with it.
ALONG_WITH = {
    "models.logistic.tangent_space": {"inputs.pairs.layout": "image"},
}
INPUT = {"measures": ["coherence"], "pool": {"statistics": ["mean"], "epochs": 2}}
SECTIONS = {
    "features": {"measures": {"coherence": {}, "pearson": {}}},
    "inputs": {"pairs": INPUT, "other": {"measures": ["pearson"]}},
    "models": {kind: REQUIRED.get(kind, {}) for kind in find("MODELS")},
    "grid": {"task": "ad-ftd-cn", "input": "pairs", "model": list(find("MODELS"))},
}
JOB = find("Job").model_validate({"name": "job"} | harness.JOB | SECTIONS)


def fields_of(settings, key="", name=""):
    """Each field in the job as (its name in the tables above, dotted key, annotation, value)."""
    for field, info in type(settings).model_fields.items():
        value, field = getattr(settings, field), info.alias or field
        label = f"{name}{field}"
        if isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            value = value[0]
        entries = value if isinstance(value, dict) else {}
        if label in NEED_NOT_CHANGE_THE_KEY or re.sub(r"\..*\.", ".", label) == "models.kind":
            continue
        if isinstance(value, BaseModel):
            yield from fields_of(value, f"{key}{field}.", f"{label}.")
        elif label == "models":
            for kind, model in entries.items():
                yield from fields_of(model, f"models.{kind}.", f"models.{kind}.")
        elif any(isinstance(entry, BaseModel) for entry in entries.values()):
            first = next(iter(entries))
            yield from fields_of(entries[first], f"{key}{field}.{first}.", f"{label}.*.")
        else:
            yield label, f"{key}{field}", info.annotation, value


def is_inherited(label):
    """The fields that all estimators share are tried on one of them, and on the network."""
    section, *rest = label.split(".")
    shared = find("EstimatorSettings").model_fields
    return section == "models" and rest[-1] in shared and rest[0] not in ("svm", "cnn")


FIELDS = [field for field in fields_of(JOB) if not is_inherited(field[0])]


def types_in(annotation):
    yield annotation
    if get_origin(annotation) is not Literal:
        for inner in get_args(annotation):
            yield from types_in(inner)


def other_values(annotation, value):
    """Values to try, the likeliest first."""
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int | float):
        return [value + 1, value * 0.9]
    kinds = list(types_in(annotation))
    choices = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    by_type = {bool: [True], int: [2, 100], float: [0.5, 9], str: ["other"], type(None): [None]}
    choices += [guess for kind in by_type if kind in kinds for guess in by_type[kind]]
    return [choice for choice in choices if value not in (choice, (choice,))]


@pytest.fixture(scope="module", autouse=True)
def without_tensorflow():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(find("UserNetworkSettings"), "try_out", lambda *_: 0.001)
        yield


@pytest.fixture(scope="module")
def finished_job(tmp_path_factory):
    """Every kind of model, as far as the store can tell."""
    folder = tmp_path_factory.mktemp("keys")
    write_cohort(folder / "data", ["AD", "FTD", "CN"] * 4)
    arguments = write_job(folder, **SECTIONS), folder / "data", folder / "out"
    networks = [kind for kind, model in JOB.models.items() if hasattr(model, "passes")]
    with in_process(folds_only=True) as patch:
        record_fits(patch, [*networks, "forest"])
        assert eegdem.run(*arguments).complete
        for key, along in ALONG_WITH.items():
            assert eegdem.run(
                *arguments, only={"model": key.split(".")[1]}, overrides=along
            ).complete
    return arguments


def dry_run(arguments, model, overrides):
    return eegdem.run(*arguments, only={"model": model}, overrides=overrides, dry_run=True)


def test_an_unchanged_job_finds_all_its_results(finished_job):
    result = dry_run(finished_job, list(JOB.models), {})
    assert result.complete
    assert result.folds["cached"] == 2 * len(JOB.models)


@pytest.mark.parametrize("label, key, annotation, value", FIELDS, ids=[row[0] for row in FIELDS])
def test_every_setting_changes_the_key(finished_job, label, key, annotation, value):
    section, *rest = key.split(".")
    model = rest[0] if section == "models" else "cnn"
    values = [OTHER_VALUES[label]] if label in OTHER_VALUES else other_values(annotation, value)
    result, refusals = None, []
    for other in values:
        try:
            result = dry_run(finished_job, model, ALONG_WITH.get(label, {}) | {key: other})
            break
        except eegdem.InputError as error:
            refusals.append(str(error))
    assert result, f"Enter {label} in OTHER_VALUES or NEED_NOT_CHANGE_THE_KEY. {refusals}"
    assert result.folds["total"]
    assert not result.folds["cached"], f"Put {label} in the key, or in NEED_NOT_CHANGE_THE_KEY."
    if section in ("data", "preprocessing", "features") and label != "data.exclude":
        assert not result.features["cached"]


def test_every_option_of_a_measure_is_kept_for_the_key():
    for name, function in find("MEASURES").items():
        for option in inspect.signature(function).parameters.values():
            if option.kind is option.KEYWORD_ONLY:
                kept = []
                for other in other_values(option.annotation, option.default):
                    with suppress(ValueError):
                        given = {"function": name, "options": {option.name: other}}
                        kept += find("MeasureSettings")(**given).identity()["options"]
                assert option.name in kept, name


def classes_in(kind):
    yield from kind.__mro__
    for info in kind.model_fields.values():
        for inner in types_in(info.annotation):
            if inspect.isclass(inner) and issubclass(inner, BaseModel):
                yield from classes_in(inner)


def test_the_walk_misses_no_settings_class():
    for module, text in harness.sources().items():
        if re.search(r"^class \w+\(.*(Frozen|Settings)\b", text, re.MULTILINE):
            import_module(module)
    roots = [type(JOB), *find("MODELS").values()]
    reached = {kind for root in roots for kind in classes_in(root)}
    pending, defined = [find("Frozen")], set()
    while pending:
        defined.add(kind := pending.pop())
        pending += kind.__subclasses__()
    for kind in defined:
        reached |= set(classes_in(kind)) if kind.__name__ in NOT_IN_A_JOB else set()
    missed = {kind.__name__ for kind in defined - reached} - set(find("MEASURES"))
    assert not missed, "Use them in a job, or enter them in NOT_IN_A_JOB."


def test_the_tables_above_name_only_settings_that_exist():
    walked = {label for label, *_ in FIELDS}
    assert set(OTHER_VALUES) <= walked


def with_table(column, values):
    def change(study):
        people = {name: list(facts) for name, facts in study.people.items()}
        for facts, value in zip(people.values(), values, strict=False):
            facts[column] = value
        harness.write_table(study.data, people)

    return change


# Each changes some result besides the folds: a baseline, shufflings, patterns or an analysis.
CHANGES = {
    "a diagnosis": with_table(0, ["CN"]),
    "an age": with_table(1, [95]),
    "a sex": with_table(2, ["M"]),
    "a recording": lambda study: harness.write_recording(study.data / "p01.set", 99),
    "the seed": {"seed": 1},
    "the covariates": {"covariates": "age"},
    "an input's columns": {"inputs.means.columns": "age"},
    "the folds": {"protocols.honest.folds": 3},
    "the repeats": {"protocols.honest.repeats": 3},
    "the shufflings": {"permutations.count": 4},
    "their repeats": {"permutations.repeats": 2},
    "the model": {"models.kernel-ridge.penalty": 30},
    "an analysis": {"analyses.discriminative.select": {"band": "alpha"}},
    "the bands": {"features.bands": {"theta": [4, 7], "alpha": [8, 12]}},
}


def results_in(out):
    files = [*out.glob("analyses/*.json"), *out.glob("folds/*/*.json")]
    return {file.name: json.loads(file.read_bytes())["result"] for file in files}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    people = write_cohort(folder / "data", ["AD", "CN"] * 5)
    harness.write_table(folder / "data", people)
    means = {"measures": ["band_power"], "pool": {"statistics": ["mean"]}}
    job = write_job(
        folder,
        inputs={"means": means},
        models={"kernel-ridge": {}},
        protocols={"honest": {"split": "kfold", "folds": 2, "repeats": 2}},
        permutations={"count": 3},
        analyses={"discriminative": means},
    )
    harness.run(job, folder / "data", folder / "out")
    return SimpleNamespace(
        job=job, folder=folder, people=people, results=results_in(folder / "out")
    )


@pytest.mark.parametrize("name", CHANGES)
def test_results_under_one_key_are_the_same_in_any_workspace(study, name, tmp_path):
    data = shutil.copytree(study.folder / "data", tmp_path / "data")
    if callable(change := CHANGES[name]):
        change(SimpleNamespace(data=data, people=study.people))
    harness.run(study.job, data, tmp_path / "out", overrides=None if callable(change) else change)
    results = results_in(tmp_path / "out")
    assert results != study.results
    for file in results.keys() & study.results.keys():
        assert json.dumps(results[file]) == json.dumps(study.results[file])
