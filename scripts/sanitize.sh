#!/bin/sh
# Runs the kernels' tests on a copy built with bounds checks and AddressSanitizer. Needs GCC.
set -eu
cd "$(dirname "$0")/.."
python=$PWD/.venv/bin/python
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
"$python" scripts/requirements.py build >"$copy/build.txt"
"$python" -m pip install --quiet --disable-pip-version-check --requirement "$copy/build.txt"
cp -r cholcli tests samples pyproject.toml setup.py README.md LICENSE "$copy"
cd "$copy"
find . -name '*.so' -delete
CHOL_SANITIZE=1 "$python" setup.py --quiet build_ext --inplace

# Left out are the tests of processes, MPI and the manual, which reach no other kernels.
# Python itself is not built with the sanitizer, and never frees all its memory.
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$copy \
    "$python" -m pytest -q -n auto -W error::pytest.PytestUnraisableExceptionWarning \
    --ignore tests/cli --ignore tests/system --ignore tests/test_docs.py \
    --ignore tests/engines/test_mumps.py --ignore tests/io/test_limits.py \
    --ignore tests/io/test_saved.py --ignore tests/api/test_guest.py "$@"
