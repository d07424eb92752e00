BIN := .venv/bin
KERNELS := $(shell find cholcli -name '*.pyx' -o -name '*.pxi' -o -name '*.pxd')

.PHONY: demo test lint setup sanitize bench peers

demo: .venv/ready
	$(BIN)/chol factor samples/indefinite.mtx --ldl

test: .venv/ready
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

setup:
	sh scripts/setup.sh

.venv/ready: pyproject.toml setup.py $(KERNELS)
	sh scripts/setup.sh

sanitize: .venv/ready
	sh scripts/sanitize.sh

bench: .venv/ready
	$(BIN)/python benchmarks/run.py $(SECTIONS)

# The peers get an environment of their own: python-mumps and PyMUMPS share an import name.
peers:
	python3 -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --requirement benchmarks/peers.txt
