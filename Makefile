PYTHON ?= python3
BIN := .venv/bin
STAGE ?= build/stage
KERNELS := $(shell grep -rl --include='*.py' -e '@kernel' -e '@intrinsic' engine pricing)

.PHONY: demo test check lint types bench clean

demo: .venv/.runtime .venv/.kernels
	rm -rf demo
	$(BIN)/crosshold example demo
	$(BIN)/crosshold price demo/system.toml --out demo/results

test: .venv/.test .venv/.kernels
	$(BIN)/pytest -q -n 2

check: lint types test

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy and import-linter need the four folders laid out as they are once installed.
types: .venv/.dev
	rm -rf $(STAGE)/crosshold && mkdir -p $(STAGE)
	cp -pR app $(STAGE)/crosshold && cp -pR models engine pricing $(STAGE)/crosshold
	cd $(STAGE) && "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" -p crosshold
	cd $(STAGE) && "$(CURDIR)/$(BIN)/lint-imports" --config "$(CURDIR)/pyproject.toml" --no-cache

bench: .venv/.runtime .venv/.kernels
	$(BIN)/python benchmarks/run.py $(ONLY)

clean:
	rm -rf .venv build demo *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.test .venv/.dev: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@ .venv/.runtime .venv/.test

# numba's cache does not notice a change to a callee in another file.
.venv/.kernels: $(KERNELS) | $(BIN)/python
	find engine pricing -name '*.nb[ic]' -delete
	touch $@
