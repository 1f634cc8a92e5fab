PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: setup demo test lint

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml CMakeLists.txt $(wildcard cmake/*.cmake msg/* srv/* action/*)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	touch .venv/COLCON_IGNORE
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/kinewear demo $(ARGS)

test: setup
	$(BIN)/python -m pytest --numprocesses 2 $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
