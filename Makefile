# Needs Python 3.11 or later, and Rust. Everything else is installed into $(VENV).
PYTHON ?= python3
VENV ?= .venv
ICTAL_DATA ?= ../shared

BIN := $(abspath $(VENV))/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraints .ci/constraints.txt
CORE := pyproject.toml Cargo.lock $(shell find core_rs -type f)

export PATH := $(BIN):$(PATH)
export ICTAL_DATA := $(abspath $(ICTAL_DATA))
export PYO3_PYTHON := $(BIN)/python
export UV_SYSTEM_CERTS := true
# Without cached bytecode, each process that a test starts would compile SciPy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint test-rust test-python model accuracy bench soak protos surface pins

demo: $(VENV)/.ictal
	$(BIN)/ictal demo

test: lint test-rust test-python

lint: $(VENV)/.tools
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	cargo fmt --check
	cargo clippy --quiet --locked --all-targets -- --deny warnings

test-rust: $(BIN)/uv
	cargo test --quiet --locked

test-python: $(VENV)/.tools
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# other-seizures is left out, so that the tests have a seizure that the model never saw.
TRAINING := $(ICTAL_DATA)/data --set training.weights.other-seizures=0

model: $(VENV)/.ictal
	$(BIN)/ictal train $(TRAINING) --recipe ictal-2 --calibrate --out plugins/ictal_plugins/models/ictal-2.ictal

accuracy: $(VENV)/.ictal
	$(BIN)/python benchmarks/accuracy/run.py $(TRAINING)

bench: $(VENV)/.tools
	$(BIN)/python benchmarks/speed/whole_job.py
	$(BIN)/python benchmarks/speed/kernels.py
	$(BIN)/python benchmarks/speed/real_day.py $(ICTAL_DATA)/data

soak: $(VENV)/.tools
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/server/soak $(SOAK)

protos: $(VENV)/.tools
	$(BIN)/python protos/generate.py

surface: $(VENV)/.tools
	PYTHONPATH=tests $(BIN)/python -m support.surface > tests/compatibility/surface.txt
	$(BIN)/buf build protos --exclude-source-info --output tests/compatibility/api.binpb

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-annotate --no-header \
		pyproject.toml --all-extras --group dev --output-file .ci/constraints.txt

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet uv

$(VENV)/.ictal: $(CORE) | $(BIN)/uv
	@echo "Building Ictal. The first time takes a few minutes."
	$(INSTALL) --editable . --reinstall-package ictal
	@touch $@

$(VENV)/.tools: $(VENV)/.ictal .ci/constraints.txt
	$(INSTALL) --requirements pyproject.toml --all-extras --group dev
	@touch $@
