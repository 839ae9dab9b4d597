PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick test-oldest test-arm64 test-windows host-results train-tools lint

demo: .venv/.installed
	$(BIN)/deadzone demo --force

test: .venv/.installed
	$(BIN)/pytest --numprocesses 2

test-quick: .venv/.installed
	$(BIN)/pytest --numprocesses 2 -m "not slow"

# PyTorch, without which the tests of training skip. It is pinned, so that an installed CPU build serves.
train-tools: .venv/.installed
	$(BIN)/pip install --quiet "torch==2.13.0"

# With the oldest version of everything that pyproject.toml bounds.
test-oldest: .venv-oldest/.installed
	.venv-oldest/bin/pytest --numprocesses 2

# Under qemu. The second run is on a processor without sdot.
test-arm64: host-results
	DEADZONE_HOST_RESULTS=.emulated/host.npz .ci/arm64 -m pytest --numprocesses 2 @.ci/processor-tests.txt
	DEADZONE_HOST_RESULTS=.emulated/host.npz QEMU_CPU=cortex-a72 .ci/arm64 -m pytest tests/test_systems.py -k "host and jpeg"

# Under Wine.
test-windows: host-results
	DEADZONE_HOST_RESULTS=.emulated/host.npz .ci/windows -m pytest --numprocesses 2 @.ci/system-tests.txt </dev/null

host-results: .venv/.installed
	mkdir -p .emulated
	$(BIN)/python -m testbed.portable_results .emulated/host.npz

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

.venv-oldest/.installed: pyproject.toml .ci/requirements.py
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python .ci/requirements.py --oldest plot serve cluster test dev > .venv-oldest/constraints.txt
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/constraints.txt --editable ".[dev]"
	touch $@
