ifeq ($(OS),Windows_NT)
$(error eegdem runs on Linux and macOS. On Windows, use WSL 2)
endif

PYTHON ?= python3
DATA ?= data/ds004504
EEGMAT ?= data/eegmat
OUT ?= out
BIN := .venv/bin
PIP := -m pip install --quiet --no-compile
PYTEST := -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
CONDA ?= $(firstword $(shell for name in micromamba mamba conda; do command -v $$name; done; true) conda)
CONNECTION_TESTS := tests/clusters tests/execution
CARD = $(shell nvidia-smi --list-gpus 2>/dev/null | grep -m 1 '^GPU')

.PHONY: install demo thesis test test-slow test-gpu test-all test-lowest test-conda lint reference docs bench scale built-in-model

# Installs into the target's environment, at the versions that the file $(1) gives.
# pip would compile on one core, and the libraries' own tests too. A few files are templates.
define install_pinned
$(@D)/bin/python $(PIP) --constraint $(1) --editable ".[dev]"
@$(@D)/bin/python -W ignore -m compileall -qq -j 0 -x /tests/ $(@D)/lib eegdem || true
touch $@
endef

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) .ci/supported.py
	$(PYTHON) -m venv .venv
	$(call install_pinned,constraints.txt)

.venv/installed-gpu: .venv/installed
	$(BIN)/python $(PIP) --constraint constraints.txt --editable ".[gpu]"
	touch $@

# The tests of JAX and PyTorch skip without these.
.venv/installed-backends: .venv/installed
	$(BIN)/python $(PIP) --constraint constraints.txt --editable ".[jax,torch]"
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib || true
	touch $@

# Each dependency at the lower bound that pyproject.toml gives it.
.venv-lowest/installed: pyproject.toml
	@$(PYTHON) .ci/supported.py
	$(PYTHON) -m venv .venv-lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",$$/\1==\2/p' $< >.venv-lowest/lowest.txt
	$(call install_pinned,.venv-lowest/lowest.txt)

.venv-conda/bin/python:
	$(CONDA) create --quiet --yes --prefix "$(CURDIR)/.venv-conda" --override-channels \
		--channel conda-forge python=3.14 "openssl>=3.5" pip

.venv-conda/installed: .venv-conda/bin/python pyproject.toml constraints.txt
	$(call install_pinned,constraints.txt)

demo: install
	$(BIN)/eegdem demo

thesis: install
	$(if $(CARD),$(MAKE) .venv/installed-gpu)
	$(BIN)/eegdem download "$(DATA)"
	$(BIN)/eegdem run thesis --data "$(DATA)" --out "$(OUT)" $(ARGS)

test: install
	$(BIN)/python $(PYTEST) -m "not slow" $(ARGS)

test-slow: install
	$(BIN)/python $(PYTEST) -m slow $(ARGS)

# On a machine with a card, this gives TensorFlow its CUDA, unless a back end has one already.
test-gpu: install
	$(if $(CARD),ls -d .venv/lib/*/site-packages/nvidia >/dev/null 2>&1 || $(MAKE) .venv/installed-gpu)
	$(BIN)/python -m tests.gpu $(ARGS)

test-all: test test-slow test-gpu

test-lowest: .venv-lowest/installed
	.venv-lowest/bin/python $(PYTEST) -m "not slow" $(ARGS)

test-conda: .venv-conda/installed
	rm -rf .venv-conda/demo-out
	.venv-conda/bin/eegdem demo --out .venv-conda/demo-out
	.venv-conda/bin/python $(PYTEST) $(CONNECTION_TESTS) -m "not slow" $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reference: install
	$(BIN)/python docs/site/reference.py

docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site docs build/site
	@echo "Open build/site/index.html"

built-in-model: install
	$(BIN)/eegdem train ad-cn --data "ds004504=$(DATA)" --data "eegmat=$(EEGMAT)" \
		--out "$(OUT)" --model-dir "$(OUT)/ad-cn-model"
	cp "$(OUT)"/ad-cn-model/* eegdem/prediction/built_in/ad-cn/

bench: .venv/installed-backends
	$(BIN)/python -m tests.benchmarks.speed "$(DATA)" $(ARGS)

scale: install
	$(BIN)/python -m tests.benchmarks.scale $(ARGS)
