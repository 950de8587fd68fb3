PYTHON ?= python3

.PHONY: run test lint install

run test lint install:
	$(PYTHON) run.py $@
