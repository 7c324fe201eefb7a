PYTHON ?= python3
# The release that the tests and figures were made with.
TORCH ?= torch==2.13.0
BIN := .venv/bin

REPRODUCTIONS := bertsimas_orfanoudaki xin_huang lindholm zhang grari
DATA = $(or $(ALGOINS_DATA),$(error Set ALGOINS_DATA to the folder of the tables in docs/data.md))

.PHONY: demo serve lint test pytest test-quick test-slow test-lowest docs bench reproduce

demo: .venv/.core
	$(BIN)/algoins demo

serve: .venv/.web
	$(BIN)/algoins serve $(or $(FOLDER),submissions)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint pytest

pytest: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m "not slow"

CORE := core sampling severity cover losses optimization planning thresholds interpretability pricing pinned

test-quick: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(addprefix tests/,$(CORE))

test-slow: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m slow

# Every bound in pyproject.toml becomes a pin. On Linux, that PyTorch brings several GB of CUDA libraries.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '[a-z0-9_-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/(\[.*\])?>=/==/' > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/pins.txt --editable ".[test]"
	OMP_NUM_THREADS=1 .venv-lowest/bin/pytest -n 2

docs: .venv/.dev
	$(BIN)/python docs/make_reference.py
	$(BIN)/python docs/make_pictures.py

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY)

reproduce: $(addprefix reproduce-,$(or $(ONLY),$(REPRODUCTIONS)))

reproduce-%: .venv/.fair
	@mkdir -p reproduced
	$(RUN_$*) > reproduced/$*.txt
	@cat reproduced/$*.txt

EXAMPLE = OMP_NUM_THREADS=1 $(BIN)/python examples
RUN_bertsimas_orfanoudaki = $(EXAMPLE)/bertsimas_orfanoudaki.py "$(DATA)/breast_cancer_wisconsin_original.csv"
RUN_xin_huang = $(EXAMPLE)/xin_huang.py "$(DATA)/pg15training.csv.gz"
RUN_lindholm = $(EXAMPLE)/missing_attribute.py --pg15 "$(DATA)/pg15training.csv.gz"
RUN_zhang = $(EXAMPLE)/privatized_attribute.py --us "$(DATA)/us_health_insurance.csv"
RUN_grari = $(EXAMPLE)/adversarial_prices.py --pg15 "$(DATA)/pg15training.csv.gz" --belgium "$(DATA)/beMTPL97.csv.gz"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.web: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[web]"
	touch $@

# uv installs these large sets seven times as fast as pip. PyTorch comes by pip, whose settings may name a CPU build.
# Modules are compiled as they are first imported, and kept.
unexport PYTHONDONTWRITEBYTECODE
.venv/.dev .venv/.bench .venv/.fair: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --no-deps uv $(TORCH)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[$*]" $(TORCH)
	touch $@
