#!/bin/sh
# Runs the kernels' tests on a copy built with bounds checks and AddressSanitizer. Needs GCC.
set -eu
cd "$(dirname "$0")/.."
python=$PWD/.venv/bin/python
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -r cholcli tests samples pyproject.toml setup.py README.md "$copy"
cd "$copy"
find . -name '*.so' -delete
"$python" -m pip install --quiet --disable-pip-version-check "Cython>=3.1" "setuptools>=77"
CHOL_SANITIZE=1 "$python" setup.py --quiet build_ext --inplace

# Python itself is not built with the sanitizer, and never frees all its memory.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$copy \
    "$python" -m pytest -q -n auto -W error::pytest.PytestUnraisableExceptionWarning \
    --ignore tests/engines/test_mumps.py \
    tests/core tests/engines tests/operations tests/io/test_market.py
