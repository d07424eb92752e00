"""Whole commands, from start-up to the last byte written."""

import statistics
import sys

from measure import CHOL, HERE, OUT, PEER_PYTHON, best_runs, run
from tables import Table, compared
from workloads import generated

# The best start-up is one lucky run, and varies by a fifth. The median of many is steady.
_START_UP_ROUNDS = 20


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
        commands = [CHOL, *arguments], [sys.executable, "-c", f"import {imports}"]
        rounds = range(_START_UP_ROUNDS * given.rounds)
        turns = [[run(command).seconds for command in commands] for _ in rounds]
        ours, floor = map(statistics.median, zip(*turns, strict=True))
        rows.append([label, f"`import {imports}`", *compared(ours, floor)])
    return [Table("startup", ["command", "beside", "chol, s", "Python, s", "ratio"], rows)]
