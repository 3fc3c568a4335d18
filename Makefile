PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-all test-jax test-accelerators lint bench

demo: $(VENV)/installed
	$(BIN)/jaxmt demo

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

test-slow: $(VENV)/installed-dev $(VENV)/installed-transformers $(VENV)/installed-kenlm
	$(BIN)/pytest -q -n 2 --dist loadfile -m slow

test-all: $(VENV)/installed-dev $(VENV)/installed-transformers $(VENV)/installed-kenlm
	$(BIN)/pytest -q -n 2 --dist loadfile

# What depends most on the releases of JAX and of `tokenizers`, which `transformers` holds back.
test-jax: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile tests/kernels tests/profile tests/align/encoder/test_files.py \
		-k "not slow or test_accelerators or profile"
	$(BIN)/jaxmt demo

# The plugins get an environment of their own, as JAX would try to start them in every other run.
test-accelerators:
	$(MAKE) VENV=.venv-accelerators .venv-accelerators/installed-compile-h100,compile-v5e
	.venv-accelerators/bin/jaxmt profile --compile-for h100
	.venv-accelerators/bin/jaxmt profile --compile-for v5e

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The benchmark for accelerators has no peers.
bench: $(VENV)/$(if $(filter accelerator,$(firstword $(ARGS))),installed,installed-bench)
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@
