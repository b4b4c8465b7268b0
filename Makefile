# make            install into .venv, then run the paper's five scenarios and draw them
# make test       install and run the tests
# make lint       ruff, mypy and the direction of imports
# make paper      the five scenarios on the paper's grid, under outputs/paper/
# make claims     the tables of docs/paper.md and docs/published.md
# make bench      the tables of docs/benchmark.md
# make docs       regenerate the key reference, the JSON Schema and the manual's figures
# make hpc        run SCENARIOS at once in the current allocation
# make submit     submit SCENARIOS, or the shards of SWEEP, as a Slurm array

PYTHON ?= python3
VENV ?= .venv
SCENARIOS ?= deterministic A1 A2 B C
SHARDS ?= 10
TIME ?= 01:00:00
CPUS ?= 2

BIN := $(VENV)/bin
SHOCKS := A1 A2 B C
# A scenario can extend any other, so a change to one rechecks all; `dice` solves only those that differ.
INPUTS := $(wildcard scenarios/*.yaml configs/*.yaml) $(shell find stochdice_cli -name '*.py')
# The figure that is written last stands for a finished run.
DRAWN := emissions-difference.png
# Under make -j the runs share the processors, so each takes one.
JOBS ?= $(if $(filter -j%,$(MAKEFLAGS)),1)
RUN = $(BIN)/dice run $(if $(JOBS),--jobs $(JOBS))

.PHONY: all runs install test lint paper claims bench docs hpc submit

all: runs outputs/figures/A1+A2+B+C/$(DRAWN)
runs: $(SCENARIOS:%=outputs/%/figures/$(DRAWN))
paper: $(SCENARIOS:%=outputs/paper/%/figures/$(DRAWN)) outputs/paper/figures/A1+A2+B+C/$(DRAWN)
install: $(VENV)/.installed

# An environment that an older Python left behind could never be completed, so it is made anew.
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
$(VENV)/.installed: pyproject.toml
	@$(PYTHON) $(NEW_ENOUGH) || { echo "dice needs Python 3.11 or later. Name one: make PYTHON=python3.12" >&2; exit 1; }
	@if [ -f $(VENV)/pyvenv.cfg ] && ! $(BIN)/python $(NEW_ENOUGH) 2>/dev/null; then $(PYTHON) -m venv --clear $(VENV); fi
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.developing: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@

# Compiles once, before several runs start at the same time.
$(VENV)/.compiled: $(VENV)/.installed $(filter %.py,$(INPUTS))
	@echo "Compiling the solver for this machine, which takes some seconds."
	@$(BIN)/python -c 'from stochdice_cli.batch.warmup import warm_up; warm_up(["fitted", "grid"])'
	-@touch $@

outputs/paper/%/figures/$(DRAWN): scenarios/%.yaml $(INPUTS) | $(VENV)/.compiled
	$(RUN) $< --config configs/paper.yaml --out outputs/paper/$*

outputs/%/figures/$(DRAWN): scenarios/%.yaml $(INPUTS) | $(VENV)/.compiled
	$(RUN) $< --out outputs/$*

%/figures/A1+A2+B+C/$(DRAWN): $(foreach name,$(SHOCKS),%/$(name)/figures/$(DRAWN))
	$(BIN)/dice plot $(SHOCKS:%=$*/%)

# Runs that only a comparison asked for are results too.
.PRECIOUS: outputs/%/figures/$(DRAWN) outputs/paper/%/figures/$(DRAWN)

test: $(VENV)/.developing
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.developing
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

claims: $(VENV)/.installed
	$(BIN)/python benchmarks/claims.py
	$(BIN)/python benchmarks/misprints.py
	$(BIN)/python benchmarks/published.py

bench: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python benchmarks/run.py

docs: $(VENV)/.installed
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/draw.py

hpc: $(VENV)/.installed
	@cpus=$$($(BIN)/python -c 'from stochdice_cli.machine import usable_cpus; print(usable_cpus())'); \
	each=$$((cpus / $(words $(SCENARIOS)))); \
	$(MAKE) --no-print-directory -j$$cpus runs JOBS=$$((each > 0 ? each : 1))

# The sweep's name travels in the environment, so that no shell ever parses it.
unexport SWEEP
submit: export DICE_SWEEP := $(value SWEEP)
SWEEP_TASK = exec $(BIN)/dice sweep --shard "$$SLURM_ARRAY_TASK_ID/$(SHARDS)" -- "$$DICE_SWEEP"
SCENARIO_TASK = set -- $(SCENARIOS); shift $$((SLURM_ARRAY_TASK_ID - 1)); exec $(BIN)/dice run "$$1"
submit: $(VENV)/.compiled
	$(if $(value SWEEP),$(BIN)/dice sweep --dry-run -- "$$DICE_SWEEP")
	mkdir -p outputs/logs
	sbatch --job-name=dice --array=1-$(if $(value SWEEP),$(SHARDS),$(words $(SCENARIOS))) \
		--time=$(TIME) --cpus-per-task=$(CPUS) $(if $(PARTITION),--partition=$(PARTITION)) $(SBATCH_FLAGS) \
		--export=ALL --output='outputs/logs/%A_%a.log' \
		--wrap='$(if $(value SWEEP),$(SWEEP_TASK),$(SCENARIO_TASK))'
