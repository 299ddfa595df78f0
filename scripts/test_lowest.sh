#!/bin/bash
# Runs the quick tests on the oldest versions that pyproject.toml allows, from a built wheel.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml >"$scratch/lowest.txt"
"${PYTHON:-python3}" -m venv "$scratch/venv"
"$scratch/venv/bin/pip" install --quiet --disable-pip-version-check --constraint "$scratch/lowest.txt" ".[test]"

# Away from the source, so that the tests import the wheel.
cp -r tests scripts benchmarks docs notebooks README.md pyproject.toml "$scratch"
cd "$scratch"
OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 venv/bin/python -m pytest --quiet tests -m "not slow" \
  --numprocesses auto --maxprocesses 4 --dist worksteal
