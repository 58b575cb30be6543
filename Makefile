# Each target sets up the virtual environment that it needs. Only Python 3.11 or later is required.
PYTHON ?= python3
BASE ?= HEAD~1
ASV = cd benchmarks && ../.venv-dev/bin/asv
# Bytecode is compiled when first used, and must be kept: the tests start many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint stub docs side-by-side memory clean
.PHONY: bench bench-quick bench-oldest bench-compare bench-publish asv-machine

demo: .venv-demo/ready
	.venv-demo/bin/radarconv demo

test: .venv-dev/ready
	.venv-dev/bin/pytest -n auto --maxprocesses 4 $(ARGS)

test-all: .venv-dev/ready
	.venv-dev/bin/pytest -n auto --maxprocesses 4 -m "" $(ARGS)

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

# The type checkers' list of a sensor's numeric settings, from their records.
stub: .venv-dev/ready
	.venv-dev/bin/python -m tests.support.stub

# The site, in build/site. A broken link is an error.
docs: .venv-dev/ready
	rm -rf build/manual build/site && mkdir -p build/manual
	cp -R docs notebooks build/manual && cp README.md build/manual/index.md
	PATH="$(CURDIR)/.venv-dev/bin:$$PATH" sphinx-build -q -W --keep-going -c docs build/manual build/site

side-by-side: .venv-peers/ready
	.venv-peers/bin/python -m benchmarks.side_by_side $(ARGS)

memory: .venv-demo/ready
	.venv-demo/bin/python -m benchmarks.memory $(ARGS)

# The last commit, or a range such as ARGS=HEAD~3..HEAD.
bench: asv-machine
	$(ASV) run --show-stderr $(ARGS)

# Every benchmark once, on small input and in the working tree, to see that it still runs.
bench-quick: asv-machine
	export RADARCONV_BENCH_PLOTS=2000; $(ASV) run --python=same --quick --dry-run --launch-method=forkserver --show-stderr $(ARGS)

# The same on the first release, where it must skip what that lacks.
bench-oldest: asv-machine
	export RADARCONV_BENCH_PLOTS=2000; $(ASV) run --quick --dry-run --show-stderr 'd651da2^!'

# Fails if HEAD is significantly slower, or needs more memory, than BASE.
bench-compare: asv-machine
	$(ASV) continuous --factor 1.25 --interleave-rounds --show-stderr $(ARGS) $(BASE) HEAD

bench-publish: asv-machine
	$(ASV) publish

asv-machine: .venv-dev/ready
	$(ASV) machine --yes > /dev/null

clean:
	rm -rf .venv-* build dist *.egg-info

.venv-dev/ready: EXTRAS = [test,lint,bench,docs]
.venv-peers/ready: EXTRAS = [peers]
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile --editable ".$(EXTRAS)"
	touch $@
