# `make demo` and `make test` do their own set-up, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The real test data, if it lies beside the checkout. Tests that need it skip without it.
export MEETREC_TEST_DATA ?= $(wildcard ../shared/data)

.PHONY: install demo test lint clean

install: $(VENV)/.demo

demo: install
	$(BIN)/meetrec run recipe=demo

test: lint
	$(BIN)/pytest

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.demo: EXTRAS = demo
$(VENV)/.test: EXTRAS = cluster,demo,pretrained,test
$(VENV)/.demo $(VENV)/.test: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --constraint constraints.txt --editable ".[$(EXTRAS)]"
	touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info
