#!/bin/sh
# Creates .venv and installs chol in it, with every engine that this machine can build.
set -eu
cd "$(dirname "$0")/.."

if command -v dpkg-query >/dev/null; then
    missing=
    for package in $(cat scripts/debian-packages.txt); do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    if [ -n "$missing" ] && [ "$(id -u)" = 0 ]; then
        export DEBIAN_FRONTEND=noninteractive
        apt-get update -qq && apt-get install -qq -y --no-install-recommends $missing >/dev/null ||
            echo "Could not install$missing; going on without."
    elif [ -n "$missing" ]; then
        echo "For every engine, run this and then 'make setup'. Going on with what is here."
        echo "  sudo apt-get install$missing"
    fi
fi

[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
install() { .venv/bin/python -m pip install --quiet --disable-pip-version-check "$@"; }

echo "Building chol, which takes a few minutes."
install --editable ".[test,lint,site]"

# An extra that does not build must not stop the rest, so each is installed by itself.
for extra in cholmod formats metis mpi; do
    .venv/bin/python scripts/requirements.py "$extra" >".venv/$extra.txt"
    install --requirement ".venv/$extra.txt" >".venv/$extra.log" 2>&1 ||
        echo "The extra '$extra' did not build (see .venv/$extra.log); chol works without it."
done

# Where Python is told to write no bytecode, it would compile the sources on every run.
.venv/bin/python -m compileall -q cholcli
touch .venv/ready
