# Each target sets up .venv first. Paths stay relative, so the folder's own path may have spaces.
PYTHON ?= python3
READY := .venv/ready
# DVC's stages use the first python on PATH.
RUN := PATH="$$PWD/.venv/bin:$$PATH"
QUICK := $(addprefix tests/,algorithms attention comparison files formats model runtime solve)

.PHONY: reproduce tables reproduce-real project quick test check-install lint bench lock

reproduce: project
	$(RUN) dvc repro

tables: project
	$(RUN) dvc repro tables

reproduce-real: project
	$(RUN) python -m pipeline sources --youtube download --criteo download --repro

project: $(READY)
	$(RUN) feedads init --upgrade .
	$(RUN) python -m pipeline check

quick: $(READY)
	$(RUN) pytest --numprocesses 2 -m "not slow and not install" $(QUICK)

test: $(READY)
	$(RUN) pytest --numprocesses 2

check-install: $(READY)
	$(RUN) pytest -m install

lint: $(READY)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

bench: $(READY)
	$(RUN) python -m tests.benchmarks $(ONLY)

lock: $(READY)
	$(RUN) uv pip compile --quiet --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate pyproject.toml --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "feedads needs Python 3.11 or later. Name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --no-deps --requirement requirements.lock
	.venv/bin/python -m pip install --quiet --no-deps --editable .
	touch $(READY)
