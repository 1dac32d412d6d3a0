PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
FOLDERS := cli infra web flows engine tasks control reporting store connectors simulators scheduling models data_contracts

.PHONY: install demo test bench lint types constraints

install: $(VENV)/installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The stamp holds what was asked for, so that other edits to pyproject.toml install nothing.
WANTED := { $(BIN)/python -c "import tomllib; print(tomllib.load(open('pyproject.toml', 'rb'))['project'])"; cat constraints.txt; }
$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	@[ "$$($(WANTED))" = "$$(cat $@ 2>/dev/null)" ] || $(BIN)/python -m pip install --constraint constraints.txt --editable ".[dev]"
	@$(WANTED) > $@

demo: install
	$(BIN)/precool demo

# The tests start Python dozens of times, so it must keep what it has compiled.
test: install
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadgroup

# Both run, even if the first misses a target.
bench: install
	$(BIN)/python benchmarks/speed.py; speed=$$?; $(BIN)/python benchmarks/overhead.py && exit $$speed

lint: install types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

# The root is the package, so mypy looks at it through a link named precool, whatever the clone is called.
types: install
	mkdir -p $(VENV)/types && ln -sfn "$(CURDIR)" $(VENV)/types/precool
	cd $(VENV)/types && ../bin/mypy --config-file precool/pyproject.toml $(FOLDERS:%=-p precool.%)

# The tested soupsieve refuses Python before 3.11.5, such as Debian 12's.
constraints: install
	{ echo "# The versions that the tests ran on. Make anew with: make constraints"; \
	  $(BIN)/python -m pip freeze --exclude-editable | sed -e 's/+cpu$$//' -e 's/^soupsieve==.*/&; python_full_version >= "3.11.5"/'; } > constraints.txt
