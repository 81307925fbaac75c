# Each target sets up the environment it needs; only Python 3.11 or later and make are assumed.
PYTHON ?= python3
BIN := .venv/bin
# Packages are installed uncompiled, so Python must keep what it compiles on first import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test oldest docs site vignettes coverage replicate fuzz bench

demo: .venv/.package
	@$(BIN)/python scripts/demo.py

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist loadfile

# The suite on the oldest versions that pyproject.toml allows.
oldest: .venv-oldest/.test
	OPENBLAS_NUM_THREADS=1 .venv-oldest/bin/python -m pytest -q -n auto --dist loadfile

docs: .venv/.test
	$(BIN)/python -m scripts.build_docs

# The manual, in build/site. It opens from the files, with no server or network.
site: .venv/.test
	$(BIN)/python -m scripts.build_site

vignettes: .venv/.test
	$(BIN)/python -m scripts.build_vignettes $(NAME)

# The real populations come from PyPI, into an environment of their own.
coverage: .venv-coverage/.populations
	OPENBLAS_NUM_THREADS=1 .venv-coverage/bin/python -m benchmarks.coverage $(STUDY)

replicate: .venv/.test
	$(BIN)/python -m benchmarks.replicate $(TABLE) $(if $(DRAWS),--draws $(DRAWS)) $(if $(DATA),--data "$(DATA)")

fuzz: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.fuzz $(PART)

# Compiled first, as pip would: else the import is timed against peers that are.
bench: .venv-bench/.peers
	.venv-bench/bin/python -m compileall -q tailreg
	.venv-bench/bin/python -m benchmarks.speed $(PART)

# Without --no-compile, pip would spend most of its time on modules that are never imported.
.venv/.package: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

.venv/.test: .venv/.package
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[test]"
	touch $@

.venv-oldest/.test: pyproject.toml scripts/oldest_versions.py
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python scripts/oldest_versions.py > .venv-oldest/constraints.txt
	.venv-oldest/bin/python -m pip install --quiet --editable ".[test]" -c .venv-oldest/constraints.txt
	touch $@

.venv-bench/.peers: pyproject.toml benchmarks/peers.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable ".[dask]" -r benchmarks/peers.txt
	touch $@

.venv-coverage/.populations: pyproject.toml benchmarks/populations.txt
	$(PYTHON) -m venv .venv-coverage
	.venv-coverage/bin/python -m pip install --quiet --editable . -r benchmarks/populations.txt
	touch $@
