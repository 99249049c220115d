PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
LOCK := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate

ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
LOWEST := .venv-lowest
PROVIDER := tests/sign_in/provider

.PHONY: demo test quick lowest lint compiled servers lock

demo: .venv/backend.installed
	exec $(BIN)/fairamp demo $(ARGS)

test: lint compiled servers
	$(ONE_THREAD) $(BIN)/pytest -n 5 --dist worksteal

# The linters, and every test that needs no server. It needs neither root nor Debian packages.
# The public data sets and most of the seeded faults are left to `make test`.
quick: lint compiled
	$(ONE_THREAD) FAIRAMP_SEEDS=0:7 FAIRAMP_TEST_DATA=/nonexistent/data \
		$(BIN)/pytest --quick -n auto --dist worksteal -q -rfE

# The tests, on the lowest version of each dependency that pyproject.toml allows. Needs uv.
lowest: servers
	uv venv --quiet --clear --python $(PYTHON) $(LOWEST)
	uv pip compile --quiet --python $(LOWEST) pyproject.toml --all-extras --no-deps \
		--resolution lowest-direct -o $(LOWEST)/pins.txt
	uv pip install --quiet --python $(LOWEST) -r $(LOWEST)/pins.txt --group build --group test -e ".[backend]"
	$(ONE_THREAD) $(LOWEST)/bin/pytest -n 5 --dist worksteal $(ARGS)

servers:
	tests/install-servers.sh
	$(MAKE) --no-print-directory $(PROVIDER)/node_modules/.package-lock.json

$(PROVIDER)/node_modules/.package-lock.json: $(PROVIDER)/package-lock.json
	cd $(PROVIDER) && npm ci --ignore-scripts --no-audit --no-fund

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The tests start hundreds of processes. Where Python may not write bytecode, each would compile the source anew.
compiled: .venv/test.installed
	$(BIN)/python -m compileall -q shared edge backend simulators

# Needs uv. The smaller sets are held to the versions of the tested one.
lock:
	$(LOCK) pyproject.toml --extra backend --group build --group test -o requirements/test.txt
	$(LOCK) pyproject.toml --extra backend --group build -c requirements/test.txt -o requirements/backend.txt
	$(LOCK) pyproject.toml -c requirements/test.txt -o requirements/edge.txt

.venv/%.installed: requirements/%.txt pyproject.toml | $(BIN)/python
	@echo "Installing the locked packages of $< into .venv"
	$(INSTALL) --require-hashes --no-deps -r $<
	$(INSTALL) --no-deps --no-build-isolation --editable .
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Fairamp needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
