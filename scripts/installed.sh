#!/bin/sh
# Tests the wheel in dist/ by the tests in the source distribution. The first argument is `oldest`,
# for the oldest dependencies that pyproject.toml allows, or `newest`, for the newest ones and no
# pymetis. The rest go to pytest.
set -eu
cd "$(dirname "$0")/.."
versions=$1
shift
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONDONTWRITEBYTECODE PYTHONPATH CHOL_REQUIRE_ENGINES

"${PYTHON:-python3}" -m venv "$work/venv"
PATH=$work/venv/bin:$PATH
install() { pip install --quiet --no-compile --disable-pip-version-check "$@"; }
case $versions in
oldest)
    python scripts/requirements.py --oldest dependencies formats plot >"$work/oldest.txt"
    install --requirement "$work/oldest.txt" "$(ls dist/*.whl)[test]"
    # The stand-in runs SciPy's own tests, whose set-up in older releases imports this.
    install hypothesis
    ;;
newest)
    install "$(ls dist/*.whl)[test]"
    pip uninstall --quiet --yes pymetis
    install --only-binary :all: h5py || echo "h5py has no wheel here, so its tests are skipped."
    # The variable also reaches the processes that tests start.
    PYTHONWARNINGS=error::DeprecationWarning,error::FutureWarning
    # The stand-in is tested with this method of linprog, since no other calls scikit-sparse.
    export PYTHONWARNINGS="$PYTHONWARNINGS,ignore:\`method='interior-point'\` is deprecated"
    ;;
*) echo "The versions must be oldest or newest, not $versions." >&2 && exit 2 ;;
esac

tar -xzf dist/*.tar.gz -C "$work"
cd "$work"/cholcli-*
# The sources have no compiled kernels, so they must not be imported in place of the wheel.
rm -r cholcli
ln -s "$work"/venv/lib/*/site-packages/cholcli cholcli
chol doctor | head -n 1
pytest -q -n auto --maxprocesses 4 "$@"
