# `make demo` and `make test` do their own set-up, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Another file, or /dev/null, to keep a build of torch that VENV already has.
CONSTRAINTS ?= constraints.txt

# The real test data, if it lies beside the checkout. Tests that need it skip without it.
export MEETREC_TEST_DATA ?= $(wildcard ../shared/data)

.PHONY: install demo test test-quick test-gpu bench docs lint clean

install: $(VENV)/.demo

demo: install
	$(BIN)/meetrec run recipe=demo

# One thread each: BLAS and torch spin while they wait for a core that another test holds.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

# Tests start hundreds of processes, which would each compile the source where Python keeps no bytecode.
test: lint
	$(BIN)/python -m compileall -q meetrec data_prep
	$(PYTEST)

test-quick: $(VENV)/.test
	$(PYTEST) -m "not slow"

# Compares CUDA with the CPU on every path that uses a GPU, and prints their throughput.
test-gpu: $(VENV)/.test
	MEETREC_TEST_GPU=1 $(BIN)/pytest tests/gpu

bench: $(VENV)/.test
	test -x $(BIN)/lmplz || command -v lmplz || local/bench/build_lmplz.sh $(BIN)
	kaldi=$$(local/install_kaldi.sh) && \
	  PATH="$(abspath $(BIN)):$$PATH:$$kaldi" python local/bench/run.py "$(MEETREC_TEST_DATA)"

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --config-file local/site/mkdocs.yml

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.demo: EXTRAS = demo
$(VENV)/.docs: EXTRAS = docs
$(VENV)/.test: EXTRAS = cluster,demo,docs,pretrained,test
$(VENV)/.demo $(VENV)/.docs $(VENV)/.test: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --constraint $(CONSTRAINTS) --editable ".[$(EXTRAS)]"
	touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info
