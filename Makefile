PYTHON ?= python3
DATA ?= ../shared/data
BIN := .venv/bin
STUDIES := bodies faces outlines cases trajectories timing

.PHONY: install demo test bench reproduce $(STUDIES:%=paper-%)
.NOTPARALLEL:

install: .venv/installed

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@

.venv/installed-bench: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	touch $@

demo: install
	@mkdir -p out
	@echo "1. A model from raw scans"
	$(BIN)/dld build sample_data/bones/raw -o out/bones.npz --fits out/fits --mirror --report out/bones.html
	@echo "2. A study of groups"
	$(BIN)/dld stats out/fits --table sample_data/bones/specimens.csv --by head --mirror --report out/study.html
	@echo "3. One specimen: a noisy scan is fitted, and a patient's bone is compared with the model"
	$(BIN)/dld register out/bones.npz sample_data/bones/scans/bone_21.ply -o out/bone_21.ply
	$(BIN)/dld compare out/bones.npz sample_data/bones/patient/right.ply -o out/patient.ply --mirror --report out/patient.html
	@echo "Open out/bones.html, out/study.html and out/patient.html."

# The reports are tested in Chromium. Where it is missing and cannot be installed, those tests skip.
test: install
	-@if ! command -v chromium >/dev/null && [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null; then \
		echo "Installing chromium"; export DEBIAN_FRONTEND=noninteractive; \
		timeout 60 apt-get update -qq; apt-get install -qq -y --no-install-recommends chromium >/dev/null; fi
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

bench: .venv/installed-bench
	$(BIN)/python -m experiments.bench --data $(DATA) $(if $(QUICK),--quick)

reproduce: $(STUDIES:%=paper-%)

$(STUDIES:%=paper-%): paper-%: .venv/installed-bench
	$(BIN)/python -m experiments.paper $* --data "$(DATA)" $(if $(filter-out 0,$(FULL)),--full) $(if $(FLAME),--flame "$(FLAME)")
