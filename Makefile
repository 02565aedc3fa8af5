PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --editable
EVERYTHING := ".[dev,cluster,tep]"

.PHONY: demo test lint docs setup constraints

demo: setup
	$(BIN)/loadshare demo $(ARGS)

test: .venv/dev
	$(BIN)/pytest -n 2 -q $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/dev
	$(BIN)/python -m tools.reference
	$(BIN)/mkdocs build --strict

setup: .venv/ready

# Moves to the newest versions that pyproject.toml allows. Run .ci/run before committing them.
constraints:
	$(PYTHON) -m venv --clear .venv
	$(INSTALL) $(EVERYTHING)
	{ echo '# The tested versions. `make constraints` writes this file.'; \
	  $(BIN)/pip list --format freeze --exclude loadshare --exclude pip --exclude setuptools; } >constraints.txt

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) . --constraint constraints.txt
	touch $@

.venv/dev: .venv/ready
	$(INSTALL) $(EVERYTHING) --constraint constraints.txt
	touch $@
