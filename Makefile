PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --disable-pip-version-check --quiet
READY := .venv/.ready

.PHONY: book test release-check quick lab check bench refresh install requirements

book: $(READY)  ## Run the notebooks that changed, and build the site in _build/html
	$(BIN)/epibook build

test: $(READY)  ## The tests, nbval included; EPIBOOK_SITE=_build/html reuses a build
	$(BIN)/python -m pytest $(ARGS)

release-check: book  ## Before a release: the slowest checks, which CONTRIBUTING.md lists
	EPIBOOK_SITE=_build/html $(BIN)/python -m pytest tests -m release --numprocesses=2 $(ARGS)

quick: $(READY)  ## The toolkit's tests that need no build and no browser
	$(BIN)/python -m pytest tests --ignore=tests/site -m "not (slow or site or browser or release)" \
		--numprocesses=auto --dist=loadfile $(ARGS)

lab: $(READY)  ## Open the notebooks in JupyterLab, also as root in a container
	$(BIN)/jupyter lab --allow-root --LabApp.default_url=/lab/tree/notebooks $(ARGS)

check: $(READY)  ## Lint, formatting and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)  ## Run each benchmark, with the solvers it is compared against
	$(PIP) --constraint requirements.txt --editable ".[peers]"
	@for script in benchmarks/[!_]*.py; do \
		echo "== $$script"; $(BIN)/python "$$script" || exit; \
	done

refresh: $(READY)  ## Store the notebooks' outputs afresh
	$(BIN)/epibook refresh

requirements: $(READY)  ## Pin the dependencies of pyproject.toml; ARGS=--upgrade moves the pins
	$(BIN)/uv pip compile pyproject.toml --extra dev --extra teach --universal \
		--python-version 3.11 --no-header --no-annotate --quiet -o requirements.txt $(ARGS)

install: $(READY)  ## Only set up .venv

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) check_python.py
	@echo "Installing into .venv. The first time takes a few minutes."
	@$(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv .venv
	$(PIP) --no-deps --requirement requirements.txt
	$(PIP) --no-deps --editable .
	@touch $@
