PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick test-oldest train-tools lint

demo: .venv/.installed
	$(BIN)/deadzone demo --force

test: .venv/.installed
	$(BIN)/pytest --numprocesses 2

test-quick: .venv/.installed
	$(BIN)/pytest --numprocesses 2 -m "not slow"

# PyTorch, without which the tests of training skip. It is pinned, so that an installed CPU build serves.
train-tools: .venv/.installed
	$(BIN)/pip install --quiet "torch==2.13.0"

# With the oldest av, numba and numpy that pyproject.toml allows.
test-oldest: .venv-oldest/.installed
	.venv-oldest/bin/pytest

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
	$(BIN)/python -m compileall -q -x '/(\.|tests/)' .
	touch $@

.venv-oldest/.installed: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python .ci/oldest.py > .venv-oldest/constraints.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/constraints.txt --editable ".[dev]"
	touch $@
