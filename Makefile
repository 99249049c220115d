# The distribution's own build of the same Python is what gets deployed, and faster than a plain build.
PACKAGED = /usr/bin/python$(shell python3 -c 'import sys; print(*sys.version_info[:2], sep=".")')
PYTHON ?= $(shell $(PACKAGED) -c 'import ensurepip, sqlite3, ssl' 2>/dev/null && echo $(PACKAGED) || echo python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
LOCK := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate

ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# The tests use neither plugin, and each worker would load both.
PYTEST := --dist worksteal -p no:schemathesis -p no:anyio
LOWEST := .venv-lowest
PROVIDER := tests/sign_in/provider

# Or each worker would rewrite the asserts of every test file, and of Hypothesis, for itself.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test suite quick lowest lint compiled servers lock

demo: .venv/backend.installed
	exec $(BIN)/fairamp demo $(ARGS)

# Two at a time, so that no core is idle while pip, apt or mypy works.
test:
	$(MAKE) --no-print-directory -j 2 --keep-going lint suite

suite: servers compiled
	$(ONE_THREAD) $(BIN)/pytest $(PYTEST) -n 5

# The linters, and every test that needs no server. It needs neither root nor Debian packages.
# The public data sets and most of the seeded faults are left to `make test`.
quick: lint compiled
	$(ONE_THREAD) FAIRAMP_SEEDS=0:7 FAIRAMP_TEST_DATA=/nonexistent/data \
		$(BIN)/pytest $(PYTEST) --quick -n auto -q -rfE

# The tests, on the lowest version of each dependency that pyproject.toml allows. Needs uv.
lowest: servers
	uv venv --quiet --clear --python $(PYTHON) $(LOWEST)
	uv pip compile --quiet --python $(LOWEST) pyproject.toml --all-extras --no-deps \
		--resolution lowest-direct -o $(LOWEST)/pins.txt
	uv pip install --quiet --python $(LOWEST) -r $(LOWEST)/pins.txt --group build --group test -e ".[backend]"
	$(ONE_THREAD) $(LOWEST)/bin/pytest $(PYTEST) -n 5 $(ARGS)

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

# Or every worker, and every process that may not write bytecode, would compile the same files.
# Collecting compiles the tests, and of the libraries only what they import. The suite reports its errors.
compiled: .venv/test.installed
	$(BIN)/python -m compileall -q -j 0 shared edge backend simulators
	-$(ONE_THREAD) $(BIN)/pytest $(PYTEST) --collect-only -qq >/dev/null

# Needs uv. The smaller sets are held to the versions of the tested one.
lock:
	$(LOCK) pyproject.toml --extra backend --group build --group test -o requirements/test.txt
	$(LOCK) pyproject.toml --extra backend --group build -c requirements/test.txt -o requirements/backend.txt
	$(LOCK) pyproject.toml -c requirements/test.txt -o requirements/edge.txt

.venv/%.installed: requirements/%.txt pyproject.toml | $(BIN)/python
	@echo "Installing the locked packages of $< into .venv"
	$(INSTALL) --require-hashes --no-deps --no-compile -r $<
	@# pip would compile on one core, and much that is never imported. For the tests, see `compiled`.
	-[ $* = test ] || $(BIN)/python -m compileall -qq -j 0 -x '/(tests|plotly|pip)/' .venv/lib
	$(INSTALL) --no-deps --no-build-isolation --editable .
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Fairamp needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
