PYTHON ?= python3
BIN := .venv/bin
INSTALL := install --quiet --disable-pip-version-check

# What leans hardest on the libraries. It is tried on their lowest allowed versions.
SHORT := tests/drivers tests/station/config tests/station/demo tests/station/files tests/station/assess \
	tests/station/metrology tests/station/publish tests/station/web/test_access.py

.PHONY: demo test test-newest test-lowest lint docs clean

demo: .venv/demo.ok
	$(BIN)/station demo

test: .venv/dev.ok
	$(BIN)/python -m compileall -q station drivers simulators
	$(BIN)/pytest -n 4 -q

test-newest:
	"$$($(PYTHON) .ci/versions.py newest)" -m venv --clear .venv/newest
	.venv/newest/bin/pip $(INSTALL) -e '.[dev]'
	.venv/newest/bin/pytest -n 3 -q

test-lowest:
	"$$($(PYTHON) .ci/versions.py oldest)" -m venv --clear .venv/lowest
	$(PYTHON) .ci/versions.py lowest > .venv/lowest/constraints.txt
	.venv/lowest/bin/pip $(INSTALL) -c .venv/lowest/constraints.txt -e '.[dev]'
	.venv/lowest/bin/pytest -n 3 -q -W default $(SHORT)

lint: .venv/dev.ok
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python docs/reference/generate.py --check

docs: .venv/dev.ok
	$(BIN)/python docs/reference/generate.py
	$(BIN)/mkdocs build

clean:
	rm -rf .venv

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/%.ok: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip $(INSTALL) -c constraints.txt -e '.[$*]'
	touch $@
