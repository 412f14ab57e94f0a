PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)
# Every version is pinned, so that no one else's release can break a fresh clone.
LOCK := requirements/lock.txt
INSTALL = $(BIN)/pip install -q -c $(LOCK)

CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
# An editable install lists the package's files, so a new one (a changed folder) needs a rebuild.
PACKAGE_FOLDERS := $(shell find python -type d ! -name __pycache__)
WERROR ?= OFF
# OFF compiles, and so tests, every instruction set that a wheel has.
NATIVE ?= ON
# Arguments for pytest. The manual's examples need bash, and R's tests an R for that platform.
# A Dask cluster never starts under Wine: it waits for a clock as coarse as that of Windows.
WINDOWS_TESTS ?= -m "not slow" --ignore tests/interop --ignore tests/test_docs.py \
    --ignore tests/simulation/test_dask.py --ignore tests/simulation/test_lost_cluster.py
# The last release, which the benchmark judges against.
RELEASE ?= e64f9dc
EARLIER = --earlier build/release-$(RELEASE)/bin/python
ARM_TESTS ?= tests/core tests/partition

.PHONY: build demo test test-slow lint format wheel-check r-check asan tsan fuzz benchmark clean
.PHONY: lock test-newest version wheels windows-check arm-check

build: $(VENV)/.built

$(VENV)/.created: $(LOCK)
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -r requirements/build.txt
	touch $@

$(VENV)/.built: $(VENV)/.created pyproject.toml CMakeLists.txt $(CPP) $(PACKAGE_FOLDERS)
	@echo "Compiling the core, which takes about a minute."
	$(INSTALL) --no-build-isolation -e . \
	    --config-settings=build-dir='build/$(notdir $(VENV))' \
	    --config-settings=cmake.define.CORRMAX_WERROR=$(WERROR) \
	    --config-settings=cmake.define.CORRMAX_NATIVE=$(NATIVE)
	touch $@

$(VENV)/.test-tools: $(VENV)/.created requirements/test.txt
	$(INSTALL) -r requirements/test.txt
	touch $@

$(VENV)/.lint-tools: $(VENV)/.test-tools requirements/lint.txt
	$(INSTALL) -r requirements/lint.txt
	touch $@

$(VENV)/.wheel-tools: $(VENV)/.created requirements/wheels.txt
	$(INSTALL) -r requirements/wheels.txt
	touch $@

demo: build
	$(BIN)/python examples/demo.py build/forged_note.png

test: build $(VENV)/.test-tools
	$(BIN)/python -m compileall -q python  # for the many processes that tests start
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

test-slow: build $(VENV)/.test-tools
	$(BIN)/pytest -q -n 2 -m slow $(SLOW_TESTS)

# As a user's pip would choose them. It leaves the environment off the lock, to be made again.
test-newest: build $(VENV)/.test-tools
	rm $(VENV)/.created
	$(BIN)/python -c "import importlib.metadata as m; print(*m.requires('corrmax'), sep='\n')" >build/own.txt
	$(BIN)/pip install -q --upgrade --upgrade-strategy eager -r build/own.txt -r requirements/test.txt
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

lock: $(VENV)/.lint-tools
	$(BIN)/uv pip compile -q --universal --python-version 3.10 --upgrade --no-annotate --system-certs \
	    --custom-compile-command "make lock" --output-file $(LOCK) \
	    pyproject.toml requirements/build.txt requirements/test.txt requirements/lint.txt \
	    requirements/docs.txt requirements/wheels.txt

lint: build $(VENV)/.lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run --Werror $(CPP)

format: $(VENV)/.lint-tools
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

version: VERSION = $(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' python/corrmax/_base/version.py)
version:
	perl -pi -e 's/^([Vv]ersion): .*/$$1: $(VERSION)/' r/DESCRIPTION CITATION.cff

# A release. ONLY="--platform macos-arm64 --python 3.12" builds a part of it.
wheels: $(VENV)/.wheel-tools
	$(BIN)/python -m build --sdist --no-isolation . >/dev/null
	$(BIN)/python -m wheels.build $(ONLY)

wheel-check: build $(VENV)/.lint-tools
	.ci/check-wheel 'build/$(notdir $(VENV))'

windows-check: $(VENV)/.wheel-tools
	.ci/check-windows $(WINDOWS_TESTS)

arm-check: $(VENV)/.wheel-tools
	.ci/check-arm $(ARM_TESTS)

# Under NumPy 1.26; `make test-slow` runs the R package's tests under the newest NumPy.
r-check:
	test -x build/oldest/bin/python || $(MAKE) wheel-check
	.ci/check-r $(abspath build/oldest/bin/python)

asan: build $(VENV)/.test-tools
	.ci/sanitize address,undefined

tsan: build $(VENV)/.test-tools
	.ci/sanitize thread

fuzz: build
	$(INSTALL) atheris
	$(BIN)/python fuzz/run.py reader -max_total_time=180 -max_len=300 -artifact_prefix=build/
	$(BIN)/python fuzz/run.py expression -max_total_time=120 -artifact_prefix=build/
	$(BIN)/python fuzz/run.py reference -max_total_time=120 -artifact_prefix=build/
	$(BIN)/python fuzz/run.py stream -max_total_time=60 -max_len=300 -artifact_prefix=build/

build/release-$(RELEASE)/bin/corrmax:
	$(PYTHON) -m venv build/release-$(RELEASE)
	git archive --output build/release.tar $(RELEASE)
	build/release-$(RELEASE)/bin/pip install -q build/release.tar

benchmark: build $(VENV)/.test-tools build/release-$(RELEASE)/bin/corrmax
	$(INSTALL) -r requirements/benchmark.txt
	$(INSTALL) --no-deps ls-spa  # which asks for an older pandas than it needs
	$(BIN)/python -m benchmarks $(SUITES) $(if $(filter-out none,$(SUITES)),,$(EARLIER))

$(VENV)/.docs-tools: $(VENV)/.created requirements/docs.txt
	$(INSTALL) -r requirements/docs.txt
	touch $@

.PHONY: docs
docs: $(VENV)/.docs-tools
	$(BIN)/mkdocs build

clean:
	rm -rf build dist $(VENV)
