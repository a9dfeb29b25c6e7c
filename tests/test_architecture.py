import ast
import graphlib
import re
import subprocess
import sys

import pytest

import eegdem
from tests.support import ROOT

SCIENCE = [
    *("recordings", "cohorts", "preprocessing", "features", "models"),
    *("evaluation", "inference", "analyses"),
]
ORDER = [
    *SCIENCE,
    *("settings", "store", "planning", "clusters", "execution", "prediction"),
    *("reporting", "api", "cli", "__main__"),
]
SOURCES = sorted((ROOT / "eegdem").rglob("*.py"))
TOP = ROOT / "eegdem" / "__init__.py"
NOT_FOR_SCIENCE = {"dask", "distributed", "dask_jobqueue", "zarr", "rich", "argparse"}
HEAVY = {"tensorflow", "sklearn", "mne", "distributed", "xarray", "pandas", "matplotlib", "zarr"}


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def rank(name):
    """The small modules at the package's top come before every subpackage."""
    return ORDER.index(name) if name in ORDER else -1


def test_imports_follow_the_order_of_the_subpackages():
    wrong = []
    for file in set(SOURCES) - {TOP}:
        row = rank(file.relative_to(TOP.parent).parts[0].removesuffix(".py"))
        for first, *rest in imports_of(file):
            looks_ahead = first == "eegdem" and rest and rank(rest[0]) > row
            if (
                looks_ahead
                or first == "pickle"
                or (row < len(SCIENCE) and first in NOT_FOR_SCIENCE)
            ):
                wrong.append((file, first, rest))
    assert wrong == []


def test_the_docs_list_the_subpackages_in_that_order():
    table = (ROOT / "docs" / "architecture.md").read_text()
    assert re.findall(r"(?m)^\| ([a-z]+) \|", table) == ORDER[:-1]


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        file.relative_to(ROOT).with_suffix("").parts: file for file in SOURCES if file != TOP
    }
    modules = {tuple(p for p in name if p != "__init__"): file for name, file in modules.items()}
    graph = {
        name: {
            imported
            for parts in imports_of(file)
            for imported in [tuple(parts) if tuple(parts) in modules else tuple(parts[:-1])]
            if imported in modules
        }
        for name, file in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stdout.split())


def test_help_and_a_rerun_import_nothing_heavy(small_job, cohort, finished):
    assert not loaded_by("import eegdem.cli.main") & {*HEAVY, "numpy", "pydantic"}
    arguments = ", ".join(repr(str(path)) for path in (small_job, cohort, finished.out))
    assert not loaded_by(f"import eegdem; assert eegdem.run({arguments}).complete") & (
        HEAVY - {"pandas"}
    )


def test_the_public_names():
    for name in eegdem.__all__:
        assert name.endswith("Error") or ">>>" in getattr(eegdem, name).__doc__
    assert all(callable(getattr(eegdem, name)) for name in eegdem.__all__)
    with pytest.raises(AttributeError):
        _ = eegdem.carry_out
