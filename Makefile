# Each target installs the project, with the extras that it needs, in an environment of its own.

PYTHON ?= python3
CASE ?= pool-week
SOURCES := pyproject.toml setup.py $(shell find src -type f \
	\( -name '*.py' -o -name '*.pyi' -o -name '*.pyx' -o -name '*.pxd' -o -path '*/_examples/*.json' \))

EXTRAS_run := plot,xlsx
EXTRAS_test := test,docs
EXTRAS_docs := docs
DOCS_ENV ?= docs
EXTRAS_bench := bench

.PHONY: run test test-clang test-aarch64 test-windows docs bench lint lint-workflow clean
.PRECIOUS: .venv-%/installed

run: .venv-run/installed
	@.venv-run/bin/ecd solve $(CASE)

test: export ECD_CHECKED_BUILD := 1
test: .venv-test/installed
	.venv-test/bin/python -m pytest -q

# In a copy, so that no object file of another compiler is used again.
test-clang:
	rm -rf build/clang && mkdir -p build/clang
	git ls-files -z | xargs -0 cp --parents -t build/clang
	CC=clang LDSHARED="clang -shared" $(MAKE) -C build/clang test

test-aarch64: export ECD_CHECKED_BUILD := 1
test-aarch64: .venv-test/installed
	bash .ci/aarch64

test-windows: export ECD_CHECKED_BUILD := 1
test-windows: .venv-test/installed
	bash .ci/windows

docs: .venv-$(DOCS_ENV)/installed
	NO_MKDOCS_2_WARNING=1 .venv-$(DOCS_ENV)/bin/mkdocs build
	@echo "Open build/site/index.html"

bench: .venv-bench/installed
	.venv-bench/bin/python bench/run.py $(PARTS)

# Linting reads the source alone, so it needs no compiler.
lint: pyproject.toml
	test -d .venv-lint || $(PYTHON) -m venv .venv-lint
	.venv-lint/bin/python -m pip install -q --upgrade "pip>=25.1"
	.venv-lint/bin/python -m pip install -q --group lint
	.venv-lint/bin/ruff check .
	.venv-lint/bin/ruff format --check .
	PATH="$(CURDIR)/.venv-lint/bin:$$PATH" cython-lint src/ecdcore/*.pyx src/ecdcore/*/*.p[xy][dx]
	.venv-lint/bin/mypy
	PYTHONPATH=src .venv-lint/bin/lint-imports --no-cache

lint-workflow:
	test -d .venv-actionlint || micromamba create -qy -p ./.venv-actionlint -c conda-forge actionlint
	.venv-actionlint/bin/actionlint .github/workflows/wheels.yml

.venv-%/installed: $(SOURCES)
	@echo "Building the kernels and installing into .venv-$*; this takes a few minutes."
	test -d .venv-$* || $(PYTHON) -m venv .venv-$*
	rm -rf build/lib.*/ecd
	.venv-$*/bin/python -m pip install -q --disable-pip-version-check ".[$(EXTRAS_$*)]"
	touch $@

clean:
	rm -rf .venv-* build dist wheelhouse src/*.egg-info
	find src -name '*.so' -delete
