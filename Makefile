PYTHON ?= python3
BIN := .venv/bin
COMPILED := setup.py $(wildcard build_support/*.py crudeflow/petri/evaluator/*.py crudeflow/search/*.py)

.PHONY: demo test test-slow test-lowest

demo: .venv/compiled
	$(BIN)/crudeflow solve calder --time-limit 15 --out out/calder
	@echo "Open out/calder/report.html in a browser."

test: .venv/compiled
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow"

# The manual's examples, the desk in a browser, and the longer searches.
test-slow: .venv/compiled
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

# All the tests, with each library at the lowest version that pyproject.toml allows.
test-lowest: .venv-lowest/ready .venv/compiled
	.venv-lowest/bin/pytest -q -n auto --dist worksteal

.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([^"]*\)".*/\1==\2/p' pyproject.toml > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/lowest.txt --editable ".[dev]"
	touch $@

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

# Python prefers a compiled module to its source, so a stale one would hide an edit.
.venv/compiled: .venv/ready $(COMPILED)
	test -z "$$(find $(COMPILED) -newer .venv/ready)" || $(BIN)/python setup.py --quiet build_ext --inplace
	touch $@
