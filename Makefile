# Needs only Python 3.11+ and Rust. Each target makes its own virtual environment.
PYTHON ?= python3
BIN := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
PLUGINS := $(wildcard plugins/specprep-*)

.PHONY: demo test lint docs generated bench wheels environment oldest release-check

demo: wheels
	$(call install,demo,[plot])
	.venv-demo/$(BIN)/specprep demo

# One environment serves these targets, with the tools of those that were asked for.
environment: wheels
	$(call install,test,[all],--group test $(addprefix --group=,$(filter lint docs,$(MAKECMDGOALS))))

test: environment
	cargo test --quiet --locked --workspace --exclude specprep-bindings
	.venv-test/$(BIN)/python -m pytest -n auto --dist loadfile $(ARGS)

lint: environment
	cargo fmt --check
	cargo clippy --quiet --locked --workspace --all-targets -- -D warnings
	.venv-test/$(BIN)/ruff format --check
	.venv-test/$(BIN)/ruff check
	.venv-test/$(BIN)/mypy
	.venv-test/$(BIN)/lint-imports --no-cache

docs: environment
	NO_MKDOCS_2_WARNING=1 .venv-test/$(BIN)/mkdocs build

generated: environment
	.venv-test/$(BIN)/python docs/make_steps.py
	.venv-test/$(BIN)/python tests/release/test_surface.py

bench: wheels
	$(call install,bench,,--group bench)
	.venv-bench/$(BIN)/python benchmarks/run.py $(ARGS)

# The tests on the oldest Polars and NumPy that pyproject.toml allows.
oldest: wheels
	$(call install,oldest,[all],--group test --group oldest)
	.venv-oldest/$(BIN)/python -m pytest -n auto --dist loadfile $(ARGS)

# Installs from source archives and from a git URL too, which compiles everything twice more.
release-check: environment
	.venv-test/$(BIN)/python -m pytest tests/release/test_installing.py -m from_source

wheels: .venv-build/pyvenv.cfg
	rm -rf dist
	.venv-build/$(BIN)/maturin build --quiet --release --locked --out dist -i .venv-build/$(BIN)/python
	for plugin in $(PLUGINS); do (cd $$plugin && ../../.venv-build/$(BIN)/hatchling build -t wheel -d ../../dist) || exit; done

.venv-build/pyvenv.cfg:
	$(PYTHON) -m venv .venv-build
	.venv-build/$(BIN)/python -m pip install --quiet "pip>=25.1" "maturin>=1.9,<2" hatchling || { rm -rf .venv-build; exit 1; }

# $(call install,NAME,[extras],more): puts the fresh wheels into .venv-NAME. Their version does not
# change with the code, so any earlier ones go first.
pip = .venv-build/$(BIN)/python -m pip --quiet --python .venv-$(1)
define install
	test -d .venv-$(1) || $(PYTHON) -m venv --without-pip .venv-$(1)
	$(pip) uninstall --quiet --yes specprep $(notdir $(PLUGINS))
	$(pip) install "$$(echo dist/specprep-*.whl)$(2)" dist/specprep_*.whl $(3)
endef
