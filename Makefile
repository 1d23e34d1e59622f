PYTHON ?= python3
PORT ?= 8080
BIN := .venv/bin
READY := .venv/.ready
# The day after Airflow 3.3.2 came out. Its constraints file can name nothing newer.
AIRFLOW_DAY := 2026-09-18
COMPILE := uv pip compile --quiet pyproject.toml --python-version 3.11 --no-annotate --custom-compile-command "make pins"

.PHONY: help install demo up test test-slow golden lint docs pictures bench pins deploy

help:
	@echo "make demo     last month and this one, made up, through the real DAGs"
	@echo "make up       Airflow's UI on that demo (PORT=$(PORT))"
	@echo "make install  only the set-up: .venv/bin/settlement"
	@echo "make test     most tests, in about six minutes"
	@echo "make test-slow  the others: Airflow, PostgreSQL, a browser, other releases, long stories"
	@echo "make golden   write the commands' pinned outputs in tests/golden again"
	@echo "make lint     ruff, mypy and import-linter"
	@echo "make docs     write the generated pages of the manual again"
	@echo "make pictures take the README's pictures from a new demo"
	@echo "make bench    measure speed and memory"
	@echo "make pins     bring the pinned requirements in line with pyproject.toml (needs uv)"
	@echo "make deploy   make secrets and start the production shape with Docker Compose"

install: $(READY)

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' || { \
		echo "Python 3.11 to 3.14 is needed, and $(PYTHON) is not that. Name another: make PYTHON=python3.13 ..." >&2; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation --editable .
	@touch $@

demo: $(READY)
	@$(BIN)/settlement --home demo demo
	@echo; echo "For those commands, first: source .venv/bin/activate"

up: $(READY)
	@test -f demo/.demo || $(BIN)/settlement --home demo demo
	@exec $(BIN)/settlement --home demo up --port $(PORT)

test: $(READY)
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m "not slow"

test-slow: $(READY)
	$(BIN)/pytest --numprocesses 3 --dist loadgroup -m slow

golden: $(READY)
	REWRITE_GOLDEN=1 $(BIN)/pytest --quiet tests/golden

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: $(READY)
	$(BIN)/python docs/generate.py

pictures: $(READY)
	$(BIN)/python docs/pictures.py

bench: $(READY)
	$(BIN)/python -m benchmarks $(ONLY)

# Pins that still fit stay. To take the newest releases: make pins UPGRADE=--upgrade
pins:
	$(COMPILE) $(UPGRADE) --universal --extra celery --extra dev --output-file requirements.txt
	$(COMPILE) $(UPGRADE) --universal --extra fab --constraint requirements.txt --output-file deploy/requirements-fab.txt
	$(COMPILE) --upgrade --python-platform linux --resolution lowest-direct --exclude-newer $(AIRFLOW_DAY) \
		--output-file tests/deploy/floors.txt

deploy:
	$(PYTHON) deploy/make_secrets.py .env
	chmod a+r deploy/databases.sql  # PostgreSQL's own user reads it, whatever the checkout's umask
	docker compose up --build --detach
	@echo "Airflow is starting at http://$$(docker compose port api-server 8080). Log in as admin, with ADMIN_PASSWORD from .env."
