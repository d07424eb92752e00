#!/bin/sh
# Tests what is in dist/ against the oldest dependencies that pyproject.toml allows: the wheel, by
# the tests in the source distribution. Any arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH CHOL_REQUIRE_ENGINES

"${PYTHON:-python3}" -m venv "$work/venv"
PATH=$work/venv/bin:$PATH
python scripts/requirements.py --oldest dependencies formats plot >"$work/oldest.txt"
pip install --quiet --no-compile --disable-pip-version-check --requirement "$work/oldest.txt" \
    "$(ls dist/*.whl)[test]"

tar -xzf dist/*.tar.gz -C "$work"
cd "$work"/cholcli-*
# The sources have no compiled kernels, so they must not be imported in place of the wheel.
rm -r cholcli
ln -s "$work"/venv/lib/*/site-packages/cholcli cholcli
pytest -q -n auto --maxprocesses 4 "$@"
