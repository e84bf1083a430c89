# Each target makes the virtual environment and builds the package if it has to.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CYTHON := $(shell find pdcd -name '*.pyx' -o -name '[!_]*.pxd')
SUITE ?= learning

.PHONY: demo test lint benchmark clean

demo: $(VENV)/built
	$(BIN)/pdcd run configs/quickstart.yaml

test: lint
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/built $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	$(BIN)/mypy

benchmark: $(VENV)/built
	@$(call requirements,toml["project"]["optional-dependencies"]["bench"]) \
		| $(BIN)/pip install -q -r /dev/stdin
	$(BIN)/python scripts/benchmark.py $(SUITE)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

# Prints the requirements that a Python expression picks from pyproject.toml, one to a line.
requirements = $(BIN)/python -c 'import tomllib; \
	toml = tomllib.load(open("pyproject.toml", "rb")); print(*$(1), sep="\n")'

$(VENV)/installed: $(VENV)/pyvenv.cfg pyproject.toml
	@$(call requirements,toml["build-system"]["requires"]) | $(BIN)/pip install -q -r /dev/stdin
	@echo "Compiling the kernels, which takes a minute or two."
	$(BIN)/pip install -q --no-build-isolation -e .
	@touch $@ $(VENV)/built

# The test spares a second compilation straight after the one that installing does.
$(VENV)/built: $(VENV)/installed setup.py $(wildcard pdcd/oracles/*.h) $(CYTHON)
	@test -z "$$(find $^ -newer $@)" || $(BIN)/python setup.py -q build_ext --inplace
	@touch $@

$(VENV)/dev: $(VENV)/installed
	@$(call requirements,toml["project"]["optional-dependencies"]["dev"]) \
		| $(BIN)/pip install -q -r /dev/stdin
	@touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info
	find pdcd -name '*.so' -delete
