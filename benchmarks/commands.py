"""Whole commands, from start-up to the last byte written."""

import sys

from measure import CHOL, HERE, OUT, PEER_PYTHON, best_runs
from tables import Table, compared
from workloads import generated

# The best of a few start-ups still varies by a fifth, so they get many more turns.
_START_UP_ROUNDS, _START_UP_SECONDS = 20, 90


def beside_a_script(given):
    rows = []
    for file, flags in (("dense.npy", ["--no-perm"]), ("grid2d.mtx", []), ("grid3d.mtx", [])):
        path = generated(file)
        commands = {
            "chol": [CHOL, "factor", path, *flags, "-o", OUT, "--format", "npy"],
            "script": [PEER_PYTHON, HERE / "bare.py", path, OUT],
        }
        ours, bare = best_runs(commands, given.rounds).values()
        name = " ".join([path.stem, *flags])
        rows.append([name, *compared(ours.seconds, bare.seconds), ours.megabytes, bare.megabytes])
    header = ["matrix", "chol, s", "script, s", "ratio", "chol, MB", "script, MB"]
    return [Table("commands", header, rows)]


def singular(given):
    path = generated("laplacian.npz")
    commands = {
        "factor --ldl": [CHOL, "factor", path, "--ldl"],
        "explain": [CHOL, "explain", path],
        "inverse --diagonal --pseudo": [CHOL, "inverse", path, "--diagonal", "--pseudo", "-o", OUT],
    }
    runs = best_runs(commands, given.rounds)
    factoring = runs["factor --ldl"].seconds
    rows = [[f"`{name}`", run.seconds, run.seconds / factoring] for name, run in runs.items()]
    return [Table("singular", ["command", "seconds", "ratio"], rows)]


def start_up(given):
    rows = []
    for label, arguments, imports in (
        ("`chol factor` on a 3×3 file", ["factor", generated("tiny.mtx")], "scipy.linalg"),
        ("`chol --help`", ["--help"], "click"),
    ):
        commands = {
            "chol": [CHOL, *arguments],
            "python": [sys.executable, "-c", f"import {imports}"],
        }
        rounds = _START_UP_ROUNDS * given.rounds
        ours, floor = best_runs(commands, rounds, _START_UP_SECONDS).values()
        rows.append([label, f"`import {imports}`", *compared(ours.seconds, floor.seconds)])
    return [Table("startup", ["command", "beside", "chol, s", "Python, s", "ratio"], rows)]
