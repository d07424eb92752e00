#!/bin/sh
# Builds a copy of the project another way, and runs the kernels' tests on it. The first argument is
# `clang`, or `sanitized` for GCC with bounds checks and AddressSanitizer. The rest go to pytest.
set -eu
cd "$(dirname "$0")/.."
build=$1
shift
case $build in
clang) export CC=clang ;;
sanitized) export CC=gcc CHOL_SANITIZE=1 ;;
*) echo "The build must be clang or sanitized, not $build." >&2 && exit 2 ;;
esac
command -v "$CC" >/dev/null || { echo "$CC is not installed." >&2 && exit 1; }
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONDONTWRITEBYTECODE PYTHONPATH CHOL_REQUIRE_ENGINES

"${PYTHON:-python3}" -m venv "$work/venv"
PATH=$work/venv/bin:$PATH
mkdir "$work/copy"
cp -R cholcli tests samples scripts pyproject.toml setup.py README.md LICENSE "$work/copy"
cd "$work/copy"
find . -name '*.so' -delete
echo "Building with $("$CC" --version | head -n 1), which takes a few minutes."
pip install --quiet --no-compile --disable-pip-version-check --editable ".[test]"

if [ "$build" = sanitized ]; then
    LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
    # Python itself is not built with the sanitizer, and never frees all its memory.
    export LD_PRELOAD ASAN_OPTIONS=detect_leaks=0
fi
# A failed bounds check in a function that cannot raise shows only as an unraisable exception, and
# pytest's usual capture would swallow the sanitizer's report.
# Left out are the tests of processes, MPI, the sources' text and the BLAS's largest calls, which
# reach no other kernels. So are the counts of Python calls, to which the sanitized build adds.
pytest -q -n auto --maxprocesses 4 --capture=sys -W error::pytest.PytestUnraisableExceptionWarning \
    --ignore tests/cli --ignore tests/system --ignore tests/test_docs.py \
    --ignore tests/test_layout.py --ignore tests/engines/test_mumps.py \
    --ignore tests/io/test_limits.py --ignore tests/io/test_saved.py \
    --ignore tests/operations/test_large_results.py \
    --ignore tests/api/test_guest.py --ignore tests/api/test_calls.py "$@"
