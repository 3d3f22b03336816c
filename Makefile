# Each target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --no-compile --disable-pip-version-check -c constraints.txt
PARALLEL := -n auto --maxprocesses 8 --dist worksteal

.PHONY: demo test test-long lowest lint docs coverage benchmark susie

demo: $(VENV)/.core
	cd sample_data && "$(BIN)/eivci" fit data.parquet --gamma diag.csv --S 1:10

# One BLAS thread each, since the test processes already fill the cores.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest $(PARALLEL) -m "not long"

test-long: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest $(PARALLEL) -m long

# The tests at the lowest versions that pyproject.toml allows, in an environment of their own.
lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(PYTHON) scripts/lowest_versions.py > $(VENV)-lowest/constraints.txt
	$(VENV)-lowest/bin/python -m pip install --quiet -c $(VENV)-lowest/constraints.txt -e ".[test]"
	OPENBLAS_NUM_THREADS=1 $(VENV)-lowest/bin/python -m pytest $(PARALLEL)

lint: $(VENV)/.dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache
	"$(BIN)/mkdocs" build --strict

# Writes the reference pages again, and builds the manual in build/site.
docs: $(VENV)/.dev
	"$(BIN)/python" scripts/write_reference.py
	"$(BIN)/mkdocs" build --strict

# The long simulations, which write docs/simulations.md. They resume after an interruption.
# DATA=folder adds those on public data.
coverage: $(VENV)/.core
	"$(BIN)/python" benchmarks/simulations.py

# Writes docs/benchmarks.md. Give it an idle machine.
benchmark: $(VENV)/.core
	$(INSTALL) -r benchmarks/requirements.txt
	"$(BIN)/python" benchmarks/run.py

susie: $(VENV)/.core
	"$(BIN)/python" benchmarks/susie.py $(DATA)

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("eivci needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv "$(VENV)" || { rm -f "$@"; exit 1; }

$(VENV)/.core: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) -e .
	@touch "$@"

$(VENV)/.dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) -e ".[dev]"
	@touch "$@"
