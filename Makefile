# Each target sets up .venv by itself. It needs Python 3.11 or later, make and a C compiler.

PYTHON ?= python3
PYTEST_FLAGS ?= -n 2
BIN := .venv/bin
TYPED := build/typed

.PHONY: test demo docs lint clean

test: .venv/.installed-test
	$(BIN)/python -m pytest $(PYTEST_FLAGS)

demo: .venv/.installed
	$(BIN)/python examples/demo.py

docs: .venv/.installed
	$(BIN)/python docs/generate_ir.py

# mypy and import-linter do not follow the mapping of folders to packages, so they get a tree of links.
# mypy needs the test extra too, because idea.testing imports Hypothesis.
lint: .venv/.installed-lint .venv/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TYPED)/idea
	mkdir -p $(TYPED)/idea
	for path in idea/* frontend dialects passes backends; do \
		ln -s "../../../$$path" $(TYPED)/idea/; \
	done
	cd $(TYPED) && ../../$(BIN)/lint-imports --no-cache --no-logo ../../pyproject.toml
	cd $(TYPED) && ../../$(BIN)/mypy --strict --config-file ../../pyproject.toml -p idea

clean:
	rm -rf .venv build *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
