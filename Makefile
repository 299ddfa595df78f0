PYTHON ?= python3
VENV ?= .venv
# One process for each core, so each keeps to one thread.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m pytest --numprocesses auto --maxprocesses 4
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: demo test test-slow test-lowest lint

demo: $(VENV)/.has-demo
	$(VENV)/bin/python scripts/demo.py
	$(VENV)/bin/jupyter trust notebooks/*.ipynb
	$(VENV)/bin/jupyter lab $(if $(filter 0,$(shell id -u)),--allow-root) notebooks/1-tour.ipynb

test: $(VENV)/.has-test
	$(PYTEST) tests -m "not slow" --dist worksteal

# The browser, PostgreSQL, Spark, whatever else is marked slow, and the notebooks.
test-slow: $(VENV)/.has-test $(VENV)/.has-browser
	$(PYTEST) tests -m slow --dist loadfile
	$(PYTEST) notebooks --dist loadfile --nbval --nbval-current-env --nbval-sanitize-with notebooks/nbval.cfg

# The quick tests on the oldest versions that pyproject.toml allows, from a built wheel, outside the checkout.
test-lowest:
	PYTHON=$(PYTHON) scripts/test_lowest.sh

lint: $(VENV)/.has-lint
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy

# Installs the project with one of its extras, as in `make .venv/.has-spark`.
$(VENV)/.has-%: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)
