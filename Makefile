PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup
LOWEST := .venv/lowest
BIOME_VERSION := 2.6.9
BIOME := .venv/biome-$(BIOME_VERSION)/node_modules/.bin/biome

.PHONY: install demo test test-slow test-all test-lowest test-image check benchmark lock services-up services-down

install: .venv/.service

demo: install
	$(BIN)/wheeltap demo

test: .venv/.development
	$(PYTEST) -m 'not slow' $(ARGS)

test-slow: .venv/.development
	$(PYTEST) -m slow $(ARGS)

test-all: test test-slow

# This numba is another version, so it must not share a cache with the locked one.
test-lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR=$(LOWEST)/numba $(LOWEST)/bin/pytest -p no:cacheprovider tests/lowest/main_job.py $(ARGS)

test-image: .venv/.development
	$(BIN)/python scripts/check_image.py $(ARGS)

check: .venv/.development $(BIOME)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIOME) ci --error-on-warnings service/wheeltap/web/static

# Not in CI. It needs the servers of `make services-up`.
.PHONY: drill-restore
drill-restore: .venv/.development
	$(BIN)/pytest drills/test_postgresql_restore.py $(ARGS)

.PHONY: drill-failover drill-scram
drill-failover drill-scram: drill-%: .venv/.development
	$(BIN)/pytest --capture=no drills/test_kafka_$*.py $(ARGS)

benchmark: .venv/.development
	$(BIN)/python -m benchmarks $(ARGS)

services-up:
	@scripts/services up

services-down:
	@scripts/services down

lock: .venv/.development
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --quiet \
		--no-header --no-annotate --output-file requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wheeltap needs Python 3.11 or later; set PYTHON")'
	$(PYTHON) -m venv .venv

# Biome depends on nothing but its own binary, so its version is the whole lock.
$(BIOME): | $(BIN)/python
	npm install --loglevel error --no-audit --no-fund --no-save --no-package-lock \
		--prefix .venv/biome-$(BIOME_VERSION) @biomejs/biome@$(BIOME_VERSION)

.venv/.service: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.development: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/.service

$(LOWEST)/.installed: pyproject.toml | .venv/.development
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		--requirements pyproject.toml --editable .
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint requirements.lock \
		hypothesis pytest pytest-asyncio pytest-timeout xlsxwriter
	@touch $@
