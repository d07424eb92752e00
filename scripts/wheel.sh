#!/bin/sh
# Builds the source distribution and, from that, a manylinux wheel, both in dist/. Then tries the
# wheel in a new environment outside the checkout, with no compiler on the path.
set -eu
cd "$(dirname "$0")/.."
project=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON:-python3}" -m venv "$work/tools"
PATH=$work/tools/bin:$PATH
pip install --quiet --no-compile --disable-pip-version-check auditwheel build patchelf

# Flags from the environment, such as -march=native, could tie the wheel to this machine.
unset CFLAGS CPPFLAGS LDFLAGS CHOL_SANITIZE
# setuptools would add the files of its last list, even those that are no longer wanted.
rm -f cholcli.egg-info/SOURCES.txt
echo "Building the wheel, which takes a few minutes."
python -m build --outdir "$work/built" >"$work/log" 2>&1 || { cat "$work/log" && false; }
rm -rf dist
auditwheel repair --strip --wheel-dir dist "$work"/built/*.whl
cp "$work"/built/*.tar.gz dist

python -m venv "$work/user"
cd "$work"
env -u PYTHONPATH PATH="$work/user/bin" pip install --quiet --no-compile --disable-pip-version-check \
    --only-binary :all: "$project"/dist/*.whl
env -u PYTHONPATH PATH="$work/user/bin" chol factor "$project/samples/saddle.mtx" --ldl \
    --expect-inertia 256,64,0
ls "$project"/dist
