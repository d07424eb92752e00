"""Ordering plus factorization, beside the other sparse solvers."""

import os
import statistics
import sys

from measure import HERE, interleaved, median, run, table
from workloads import inertia_of, path_of

NAMES = ("grid2d", "grid3d", "saddle2d", "saddle3d", "helmholtz3d", "bratu3d", "cvxbqp1")
# Each peer gets whichever of these orderings is fastest on the matrix.
ORDERINGS = {
    "CHOLMOD": ("amd", "metis"),
    "PARDISO": ("default", "parallel", "amd"),
    "MUMPS": ("amd", "amf", "pord", "auto"),
    "rslab": ("default", "amd", "metis"),
}
PEER_PYTHON = os.environ.get("CHOL_PEER_PYTHON") or HERE.parent / ".venv-peers/bin/python"
PATIENCE = 7


def command(solver, ordering, name):
    python = sys.executable if solver == "chol" else PEER_PYTHON
    kind = "indefinite" if inertia_of(name)[1] else "definite"
    return [python, HERE / "solvers.py", solver, ordering, path_of(name), kind]


def best_ordering(solver, name):
    """The ordering, or None and what went wrong."""
    if not os.path.exists(PEER_PYTHON):
        return None, "not installed"
    trials = {o: run(command(solver, o, name), PATIENCE) for o in ORDERINGS[solver]}
    done = {ordering: trial.json for ordering, trial in trials.items() if trial}
    right = [o for o, result in done.items() if result["negative"] == inertia_of(name)[1]]
    if not right:
        return None, "wrong inertia" if done else f"fails, or over {PATIENCE} s"
    return min(right, key=lambda ordering: done[ordering]["seconds"]), ""


def seconds_of(runs):
    return median(runs, lambda run: run.json["seconds"])


def sparse_solvers(repeats):
    rows, ratios = [], []
    for name in filter(path_of, NAMES):
        choices = {solver: best_ordering(solver, name) for solver in ORDERINGS}
        commands = {
            s: command(s, ordering, name) for s, (ordering, _) in choices.items() if ordering
        }
        runs = interleaved({"chol": command("chol", "auto", name), **commands}, repeats)
        assert runs["chol"][0].json["negative"] == inertia_of(name)[1]
        times = {solver: seconds_of(results) for solver, results in runs.items()}
        cells = [f"{times[s]:.2f} ({o})" if o else why for s, (o, why) in choices.items()]
        ratios.append(times["chol"] / min((times[s] for s in commands), default=times["chol"]))
        rows.append([name, f"{times['chol']:.2f}", *cells, f"{ratios[-1]:.2f}"])
    rows.append(["geometric mean", *[""] * 5, f"{statistics.geometric_mean(ratios):.2f}"])
    table("Ordering plus factorization, s", ["matrix", "chol", *ORDERINGS, "chol / fastest"], rows)


def same_ordering(repeats):
    """The case for sending definite matrices to the built-in engine."""
    rows = []
    for name, ordering in (
        ("grid2d", "amd"),
        ("grid3d", "metis"),
        ("cvxbqp1", "amd"),
        ("path", "amd"),
    ):
        if path_of(name):
            commands = {solver: command(solver, ordering, name) for solver in ("chol", "CHOLMOD")}
            commands["CHOLMOD"][0] = sys.executable
            ours, theirs = map(seconds_of, interleaved(commands, repeats).values())
            rows.append([name, ordering, ours, theirs, ours / theirs])
    header = ["matrix", "ordering", "multifrontal", "CHOLMOD supernodal", "ratio"]
    table("Under the same ordering, s", header, rows)
