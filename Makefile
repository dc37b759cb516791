# Each target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
QUICK := --numprocesses auto --quiet -m 'not integration'
NEWEST_PYTHON ?= $(shell for minor in $$(seq 30 -1 11); do \
	python3.$$minor -c '' 2> /dev/null && echo python3.$$minor && break; done)

.PHONY: demo test test-quick test-versions lint verify faults mutants bench docs screenshot constraints


demo: .venv/product
	$(BIN)/coupling-fsm demo

# Compiled first, or with PYTHONDONTWRITEBYTECODE each service that a test starts would do it again.
test: .venv/tools
	$(BIN)/python -m compileall -q coupling_fsm
	$(BIN)/pytest --numprocesses 4 --dist worksteal -rs

# All that needs no process, server or browser.
test-quick: .venv/tools
	$(BIN)/pytest $(QUICK)

# The demo and the quick tests, with the lowest versions that pyproject.toml allows, and then with
# the newest versions on the newest Python. Give NEWEST_PYTHON if that is not on PATH.
test-versions: | $(BIN)/python
	sed -n '/^dependencies/,/^test =/p' pyproject.toml | grep -o '"[^"]*>=[^,;"]*' \
		| sed 's/"//; s/\[.*\]//; s/>=/==/' > .venv/lowest.txt
	$(call try,$(PYTHON),--constraint .venv/lowest.txt)
	$(call try,$(NEWEST_PYTHON))

define try
$(1) -m venv --clear .venv/other
.venv/other/bin/python --version
.venv/other/bin/pip install --quiet --disable-pip-version-check $(2) --editable '.[dev]'
.venv/other/bin/coupling-fsm demo --speed 20000 > /dev/null
.venv/other/bin/pytest $(QUICK)
endef

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

verify: .venv/product
	printf '%s\n' sdac-2026 bsp-2021 sdac-2025 | xargs -n 1 $(BIN)/coupling-fsm verify --rulebook

faults: .venv/tools
	$(BIN)/python -m tests.faults.campaign $(ARGS)

# Mutation testing of the engine. `.venv/bin/mutmut browse` then shows the survivors.
mutants: .venv/mutation
	rm -rf mutants
	$(BIN)/mutmut run $(ARGS)
	@$(BIN)/mutmut results --all true | sed 's/.*: //' | sort | uniq -c

docs: .venv/tools
	$(BIN)/python docs/generate.py

screenshot: .venv/tools
	PYTHONPATH=. $(BIN)/python docs/take_screenshot.py

bench: .venv/bench
	$(BIN)/python -m benchmarks $(ARGS)

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear .venv
	$(INSTALL) --editable '.[dev]'
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable .
	touch $@

.venv/tools: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/product

.venv/bench: .venv/tools
	$(INSTALL) --constraint constraints.txt --editable '.[bench]'
	touch $@

.venv/mutation: .venv/tools
	$(INSTALL) --constraint constraints.txt --editable '.[mutation]'
	touch $@
