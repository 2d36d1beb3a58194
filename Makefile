# Every target but clean first brings .venv up to date.
# To choose the interpreter of a new .venv: make test PYTHON=python3.12

BIN := .venv/bin
LOWEST := .venv/lowest
# cython-lint calls pycodestyle by name.
export PATH := $(abspath $(BIN)):$(PATH)
CYTHON_SOURCES = $(shell find spatcop -name '*.pyx' -o -name '*.pxd')

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest \
	--numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: test test-slow test-all test-lowest demo bench docs lint check-install clean
.PHONY: setup setup-minimal setup-browser

test: setup
	$(PYTEST) -m "not slow"

test-slow: setup-browser
	$(PYTEST) -m slow

test-all: test test-slow

# The kernels use no NumPy C API, so those that setup compiled serve here too.
# The warnings that are ignored are of how netCDF4 and pyproj use NumPy, and of CHOLMOD's absence.
test-lowest: setup
	$(BIN)/python -m venv $(LOWEST)
	$(BIN)/python scripts/lowest_versions.py > $(LOWEST)/requirements.txt
	$(LOWEST)/bin/pip install --quiet --only-binary :all: -r $(LOWEST)/requirements.txt
	PYTHONPATH=$(CURDIR) $(subst $(BIN),$(LOWEST)/bin,$(PYTEST)) -m "not slow" \
		-W "ignore:numpy.ndarray size changed" -W "ignore:Conversion of an array:DeprecationWarning:pyproj.transformer" \
		-W "ignore:CHOLMOD is not installed"

demo: setup-minimal
	$(BIN)/spatcop demo

bench: setup
	$(BIN)/python benchmarks/run.py

docs: setup
	$(BIN)/sphinx-build --fresh-env --fail-on-warning --quiet --builder html docs output/manual

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(if $(CYTHON_SOURCES),$(BIN)/cython-lint $(CYTHON_SOURCES))
	$(BIN)/mypy
	$(BIN)/lint-imports

check-install: setup
	$(BIN)/python scripts/check_install.py

setup:
	@PYTHON="$(PYTHON)" bash scripts/setup.sh

setup-minimal:
	@PYTHON="$(PYTHON)" bash scripts/setup.sh --minimal

setup-browser:
	@PYTHON="$(PYTHON)" bash scripts/setup.sh --browser

# Keeps .venv and its downloads; the next make compiles spatcop again.
clean:
	rm -rf build dist *.egg-info .*_cache .hypothesis .venv/spatcop-*.stamp
	find . -name .venv -prune -o -name __pycache__ -prune -exec rm -rf {} +
	find spatcop -name '*.so' -delete
