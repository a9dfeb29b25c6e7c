PYTHON ?= python3
DATA ?= data/ds004504
OUT ?= out
BIN := .venv/bin

.PHONY: install demo thesis test lint bench scale

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev]"
	@# pip would compile on one core, and the libraries' own tests too. A few files are templates.
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib eegdem || true
	touch $@

demo: install
	$(BIN)/eegdem demo

thesis: install
	$(BIN)/eegdem download "$(DATA)"
	$(BIN)/eegdem run thesis --data "$(DATA)" --out "$(OUT)" $(ARGS)

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/python -m tests.benchmarks.speed "$(DATA)" $(ARGS)

scale: install
	$(BIN)/python -m tests.benchmarks.scale $(ARGS)
