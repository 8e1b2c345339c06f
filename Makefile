# Every target sets up what it needs in $(VENV), from Python 3.11+ alone.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
INSTALL ?= $(BIN)/python -m pip install --quiet --no-compile --constraint requirements.lock
export PATH := $(BIN):$(PATH)
# Modules are compiled on first use, not on installation. Uncached, each import takes seconds.
unexport PYTHONDONTWRITEBYTECODE
# This would hide the chapters' figures from their notebooks.
unexport MPLBACKEND

BUILD = $(BIN)/jupyter-book build --warningiserror --nitpick --keep-going
PYTEST = $(BIN)/pytest -q --numprocesses auto --maxprocesses 4
# These run one process on each core, so further threads would only get in each other's way.
book unit notebooks refresh: export OMP_NUM_THREADS = 1
book unit notebooks refresh: export OPENBLAS_NUM_THREADS = 1

.PHONY: book pdf latex-tools test lint unit notebooks refresh browser wheel oldest package
.PHONY: benchmark study proofs lock clean

book: $(VENV)/.book  ## run every chapter and render the book in _build/html
	rm -rf _build
	$(BUILD) .

# The two further builds run no chapter again. The last one adds the link to the PDF to each page.
pdf: latex-tools book  ## also write the whole book as _build/html/powerrelax.pdf (needs LaTeX)
	$(BUILD) --builder latex .
	cd _build/latex && latexmk -pdf -silent -halt-on-error powerrelax.tex
	cp _build/latex/powerrelax.pdf _build/html
	$(BUILD) .

latex-tools:
	@sh tools/check_latex.sh

test: lint unit notebooks  ## ruff, mypy, pytest, and every chapter run again by nbval

lint: $(VENV)/.test  ## style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

unit: $(VENV)/.test  ## the tests in tests/
	$(PYTEST) --dist loadfile

notebooks: $(VENV)/.test  ## rerun the chapters and compare with their stored outputs
	$(PYTEST) --dist loadscope --nbval --nbval-current-env --nbval-sanitize-with notebooks/timings.cfg notebooks

refresh: $(VENV)/.test  ## store new outputs for all chapters, or for CHAPTERS="nf cp"
	$(BIN)/python tools/refresh.py $(CHAPTERS)

browser: book $(VENV)/.test  ## check the built book, with Chromium (on PATH, or named by CHROMIUM)
	$(PYTEST) -m browser tests/book

wheel: $(VENV)/.test  ## install the wheel in a new environment, and run two chapters there
	$(BIN)/pytest -q -m install -k wheel tests/packaging

oldest: $(VENV)/.test  ## use every extra at the lowest versions that pyproject.toml allows
	$(BIN)/pytest -q -m install -k oldest_extras tests/packaging

package: $(VENV)/.test  ## both of these, and the same for the sdist and a git URL
	$(BIN)/pytest -q -m install tests/packaging

benchmark: $(VENV)/.benchmark  ## time powerrelax and its peers (MATPOWER needs octave on PATH)
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.cycles
	$(BIN)/python -m benchmarks.proving
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.reuse
	$(BIN)/python -m benchmarks.periods

# These two runs take hours, and resume from build/ if they are stopped.
# Follow them with make refresh.
STUDY = $(BIN)/powerrelax study 'pglib:*' --time-limit 3600 --out build/study.csv

study: $(VENV)/.book  ## solve the PGLib cases again and replace data/study.csv
	mkdir -p build
	$(STUDY) --models cp,nf,soc,soc+,kvl
	$(STUDY) --models ac,th,dc,nf+,qc --max-buses 3400
	$(STUDY) --models sdp --max-buses 1400
	$(STUDY) --models cycle --max-buses 14000
	$(STUDY) --models star --max-buses 30000
	mv build/study.csv data/study.csv

proofs: $(VENV)/.book  ## prove the PGLib cases again and replace the two tables of proofs
	$(BIN)/python -m benchmarks.prove_pglib --resume --out build/proofs.csv
	$(BIN)/python -m benchmarks.prove_pglib --resume --out build/large_proofs.csv --large
	mv build/proofs.csv build/large_proofs.csv data

lock:  ## bring requirements.lock in line with pyproject.toml (needs uv)
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --quiet -o requirements.lock

clean:  ## remove the rendered book
	rm -rf _build

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Python 3.11 or later is needed; name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of pyproject.toml. Packages are only ever added to the environment.
$(VENV)/.book $(VENV)/.test $(VENV)/.benchmark: pyproject.toml requirements.lock | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[$(subst .,,$(@F))]"
	touch $@

# Two installations must not run at once under make -j.
$(VENV)/.test: | $(VENV)/.book
