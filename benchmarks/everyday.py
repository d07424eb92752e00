"""Ordinary calls at three sizes, beside what a user would write with SciPy or scikit-sparse."""

import statistics
import sys

import numpy as np
from measure import HERE, PEER_PYTHON, run
from tables import Table

_MICRO = 1e6
_SIZES = ("small", "medium", "large")


def calls(given):
    ours, theirs = [], []
    for _ in range(given.rounds):
        ours.append(run([sys.executable, HERE / "everyday_calls.py", "chol"]).report)
        theirs.append(run([PEER_PYTHON, HERE / "everyday_calls.py", "peer"]).report)
    seconds, peers = (np.min([one["seconds"] for one in runs], axis=0) for runs in (ours, theirs))
    ratios = seconds / peers
    cells = np.stack([_MICRO * seconds, ratios]).T.reshape(-1, 2 * len(_SIZES)).tolist()
    header = ["call", *(title for size in _SIZES for title in (f"{size}, µs", "ratio"))]
    rows = [[name, *row] for name, row in zip(ours[0]["names"], cells, strict=True)]
    table = Table("everyday", header, rows).with_means()
    overall = statistics.geometric_mean(ratios.ravel())
    last = ["geometric mean of all three sizes", *[""] * (len(header) - 2), overall]
    return [table._replace(rows=[*table.rows, last])]
