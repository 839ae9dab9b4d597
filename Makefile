PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/.installed
	$(BIN)/deadzone demo --force

test: .venv/.installed
	$(BIN)/pytest

# The root is the package, so mypy needs to see it under the package's name.
lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	folder=$$(mktemp -d) && ln -s "$(CURDIR)" "$$folder/deadzone" && cd "$$folder" && \
	"$(CURDIR)/$(BIN)/mypy" --config-file deadzone/pyproject.toml --cache-dir "$(CURDIR)/.mypy_cache" deadzone; \
	status=$$?; rm -r "$$folder"; exit $$status

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
