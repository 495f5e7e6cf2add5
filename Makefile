PYTHON ?= python3
BIN := .venv/bin
STAGE ?= build/stage

.PHONY: demo test check lint types docs lowest bench clean

demo: .venv/.runtime
	rm -rf demo
	$(BIN)/crosshold example demo
	$(BIN)/crosshold price demo/system.toml --out demo/results

test: .venv/.test
	$(BIN)/pytest -q -n 2

check: lint types test

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# Tools that read the source need the four folders laid out as they are once installed.
stage = rm -rf $1/crosshold && mkdir -p $1 && cp -pR app $1/crosshold \
	&& cp -pR models engine pricing $1/crosshold

types: .venv/.dev
	$(call stage,$(STAGE))
	cd $(STAGE) && "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" -p crosshold
	cd $(STAGE) && "$(CURDIR)/$(BIN)/lint-imports" --config "$(CURDIR)/pyproject.toml" --no-cache

docs: .venv/.docs
	$(call stage,build/docs)
	$(BIN)/mkdocs build
	@echo build/site/index.html

# A plain install in an environment of its own, with every ">=" of pyproject.toml read as "==".
lowest:
	rm -rf build/lowest build/lib && $(PYTHON) -m venv build/lowest
	grep -o '"[^" ]*>=[0-9.]*"' pyproject.toml | grep -v -e '^">' -e setuptools \
		| sed -e 's/"//g' -e 's/\[.*\]//' -e 's/>=/==/' > build/lowest/constraints.txt
	build/lowest/bin/python -m pip install -q -c build/lowest/constraints.txt '.[test]'
	build/lowest/bin/pytest -q -n 2

bench: .venv/.runtime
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

.venv/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[docs]'
	touch $@ .venv/.runtime
