PYTHON ?= python3
VENV ?= .venv
N ?= 64
OP ?= mul
# A formula to design a circuit for, in place of OP, such as FUNCTION="tanh(4*x)".
FUNCTION ?=
ENCODING ?=
# More options for `sngrtl rtl` or `make paper-area`, such as ARGS="--reset async-low".
ARGS ?=
# The modules of synth/benchmarks that `make bench` runs. All, if empty.
PARTS ?=
# A folder of public models and data for the part `networks`. See docs/networks.md.
PUBLIC ?=
# A cell library for the area and power tables.
LIBERTY ?=

ifneq ($(value FUNCTION),)
ifeq ($(origin OP),command line)
$(error Give OP or FUNCTION, not both)
endif
endif

# What the user gives is text: make does not expand it, and the shell gets it in single quotes.
TEXTS := PYTHON VENV N OP FUNCTION ENCODING ARGS PARTS LIBERTY OUT
$(foreach name,$(TEXTS),$(eval override $(name) := $$(value $(name))))
unexport $(TEXTS)
quote = '$(subst ','\'',$(1))'
empty :=
space := $(empty) $(empty)

BIN := $(call quote,$(VENV)/bin)
STAMP := $(subst $(space),\ ,$(VENV))
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# Runs a command whose last argument is split into words as a shell would split it, with nothing in it run.
SPLITTING := $(BIN)/python -c 'import os, shlex, sys; *command, more = sys.argv[1:]; \
	os.execv(command[0], [*command, *map(os.path.expanduser, shlex.split(more))])'

ifeq ($(FUNCTION),)
PROBLEM := $(call quote,$(OP))
STEM := $(shell name=$$(basename -- $(PROBLEM)); printf %s "$${name%.*}")
else
PROBLEM := --function $(call quote,$(FUNCTION))
STEM := $(shell printf %s $(call quote,$(FUNCTION)) | LC_ALL=C sed -E \
	's/\*\*|\^/_pow_/g; s/\+/_plus_/g; s/-/_minus_/g; s|/|_over_|g; s/[^[:alnum:].]+/_/g; s/^_//; s/_$$//' | cut -c 1-80)
endif
override OUT := $(or $(OUT),hdl_out/$(STEM)$(if $(filter bipolar,$(ENCODING)),_bipolar)_$(N))

.PHONY: rtl layout test lint samples bench paper-accuracy paper-area

rtl: $(STAMP)/.run
	@$(SPLITTING) $(BIN)/sngrtl rtl $(PROBLEM) -n $(call quote,$(N)) \
		$(if $(ENCODING),--encoding $(call quote,$(ENCODING))) -o $(call quote,$(OUT)) $(call quote,$(ARGS))

# Places and routes the core of `make rtl` with qflow, and checks it. The layout goes to build/layout.
layout: rtl
	@$(BIN)/python synth layout $(call quote,$(OUT))

# Hundreds of child processes import the package, so bytecode is kept even where the shell says otherwise. Each worker
# has one core, on which a second thread of BLAS would only spin.
test: $(STAMP)/.test
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal --quiet

lint: $(STAMP)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The cores that are committed in hdl_out/.
samples: $(STAMP)/.run
	$(BIN)/python synth samples

bench: $(STAMP)/.run
	@$(SPLITTING) $(BIN)/python synth bench $(call quote,$(PARTS)) $(if $(PUBLIC),--public $(call quote,$(PUBLIC)))

paper-accuracy: $(STAMP)/.run
	@$(BIN)/python synth paper_accuracy

paper-area: $(STAMP)/.run
	@$(SPLITTING) $(BIN)/python synth paper_area $(if $(LIBERTY),--liberty $(call quote,$(LIBERTY))) $(call quote,$(ARGS))

$(STAMP)/.run: pyproject.toml constraints.txt
	@echo Installing sngrtl and its tools into $(call quote,$(VENV)) >&2
	@$(call quote,$(PYTHON)) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("sngrtl needs Python 3.11 or later: set PYTHON")'
	@$(call quote,$(PYTHON)) -m venv $(call quote,$(VENV))
	@$(PIP) --editable . >&2
	@touch $(call quote,$@)

$(STAMP)/.test: $(STAMP)/.run
	@echo Installing the test tools into $(call quote,$(VENV)) >&2
	@$(PIP) --no-compile --editable '.[test]' >&2
	@touch $(call quote,$@)
