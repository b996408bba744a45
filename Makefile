PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test rates lint bench clean

demo: .venv/.has-core
	$(BIN)/spanwatch demo

# The tests start many processes, which would each compile the source if Python may not cache it.
test: .venv/.has-test
	$(BIN)/python -m compileall -q cli config daemon estimation formats monitoring placement report
	$(BIN)/pytest -n 4 --dist loadfile --no-loadscope-reorder -m "not rates"

rates: .venv/.has-test
	$(BIN)/pytest -n 2 -m rates

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright

bench: .venv/.has-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.decks speed
	$(BIN)/python -m benchmarks.decks growth
	$(BIN)/python -m benchmarks.fibre
	$(BIN)/python -m benchmarks.growth
	$(BIN)/python -m benchmarks.journal
	$(BIN)/python -m benchmarks.cycle
	$(BIN)/python -m benchmarks.files
	$(BIN)/python -m benchmarks.pages
	$(BIN)/python -m benchmarks.ingest
	$(BIN)/python -m benchmarks.soak

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-core: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	@touch $@

.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$*]"
	@touch $@
