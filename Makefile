PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs plugin

demo: .venv/demo.ready
	$(BIN)/clusterscan demo

test: .venv/test.ready
	$(BIN)/pytest -n auto

lint: .venv/dev.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/dev.ready
	$(BIN)/mkdocs build --strict

plugin: | $(BIN)/pip
	$(BIN)/python qgis_plugin/build.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/demo.ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/%.ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
