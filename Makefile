PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all lint docs

demo: .venv/installed
	test -f demo/radar.yaml || $(BIN)/pssst simulate demo
	$(BIN)/pssst run demo/archive --radar demo/radar.yaml --out demo/results
	test -d demo/positions/archive || $(BIN)/pssst simulate demo/positions --positions
	$(BIN)/pssst run demo/positions/archive --out demo/positions/results

test: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not slow"

test-all: .venv/installed
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/python docs/generate.py
	$(BIN)/mkdocs build --quiet

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pssst needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q pssst
	touch $@
