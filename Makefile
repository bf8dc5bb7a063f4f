# Each target installs what it needs into .venv. PYTHON picks the interpreter: 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test check-indices emulators faults lint bench docs site tutorial gallery clean

demo: $(VENV)/.has-run
	$(BIN)/tilescape bake alpine -o out/alpine.zarr

test: $(VENV)/.has-test $(VENV)/schemas $(VENV)/gltf
	@$(BIN)/python -m tests.viewer.browsing
	$(BIN)/pytest -n 2 --dist worksteal

# The kernels' tests, with every index checked.
check-indices: $(VENV)/.has-test
	TILESCAPE_CHECK_INDICES=1 $(BIN)/pytest -n 2 --dist worksteal $(ARGS) \
		$(addprefix tests/,analysis ecology erosion exporting/vectors hydrology refining rendering synthesis formats/test_resampling.py kernels/test_simd.py shaping test_released.py)

# The tests of Google Cloud Storage and Azure, against emulators on loopback. It needs npm.
emulators: $(VENV)/.has-emulators $(VENV)/node_modules
	$(BIN)/pytest tests/storage/test_services.py

faults: $(VENV)/.has-test
	$(BIN)/python -m tests.faults $(ARGS)

lint: $(VENV)/.has-lint $(VENV)/page-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(VENV)/page-tools/node_modules/.bin/biome ci --error-on-warnings
	$(VENV)/page-tools/node_modules/.bin/tsc

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(VENV)/.has-run
	$(BIN)/python docs/make_reference.py

# Any warning fails the build, and a broken link or anchor is one.
site: $(VENV)/.has-site
	rm -rf out/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . out/site

tutorial: $(VENV)/.has-notebook
	$(BIN)/python docs/make_tutorial.py

gallery: $(VENV)/.has-run
	$(BIN)/python docs/make_gallery.py

clean:
	rm -rf $(VENV) out

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tilescape needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# The tests of deploy/ read only schemas from these, so they go without their dependencies.
$(VENV)/schemas: | $(BIN)/pip
	$(BIN)/pip install --quiet --no-deps --no-compile --target $@ dask-kubernetes check-jsonschema

# Khronos's validator. Without npm, its test is skipped.
$(VENV)/gltf: | $(BIN)/pip
	-npm install --silent --prefix $@ --no-save --ignore-scripts --no-audit --no-fund gltf-validator

# They lint and type-check the viewer's page, which is shipped as it is written.
$(VENV)/page-tools: | $(BIN)/pip
	npm install --silent --prefix $@ --no-save --ignore-scripts --no-audit --no-fund @biomejs/biome@~2.6 typescript@~7.1

$(VENV)/node_modules: | $(BIN)/pip
	npm install --silent --prefix $(VENV) --no-save --ignore-scripts --no-audit --no-fund azurite

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.$(if $(filter run,$*),,[$*])'
	@touch $@
