"""MUMPS over MPI, on this one machine."""

import os

from measure import CHOL, OUT, interleaved, median, run, table
from workloads import path_of


def on_ranks(ranks, *arguments):
    launcher = ["env", "OPENBLAS_NUM_THREADS=1", "mpirun", "--oversubscribe", "-n", ranks]
    root = ["--allow-run-as-root"] * (os.geteuid() == 0)
    local = [
        "--mca",
        "btl",
        "self,vader",
        "--mca",
        "pml",
        "ob1",
        "--mca",
        "oob_tcp_if_include",
        "lo",
    ]
    return [*launcher, *root, *local, CHOL, *arguments, "--ldl", "--engine", "mumps", "--json"]


def mumps(repeats):
    commands = {
        (ranks, place): on_ranks(ranks, "factor", path_of("grid3d"), *flags)
        for place, flags in (("memory", []), ("disk", ["--out-of-core", OUT]))
        for ranks in (1, 2)
    }
    rows = [
        [
            *setting,
            median(runs),
            median(runs, lambda run: run.json["seconds"]["factor"]),
            runs[0].json["method"]["memory_per_rank"] / 1e6,
            median(runs, lambda run: run.megabytes),
        ]
        for setting, runs in interleaved(commands, min(repeats, 3)).items()
    ]
    header = ["ranks", "factor in", "whole, s", "MUMPS, s", "MUMPS, MB a rank", "process, MB"]
    table("grid3d on MUMPS, one thread a rank", header, rows)
    rows = []
    for ranks in (1, 4, 16):
        (estimate,) = run(on_ranks(ranks, "analyze", path_of("grid3d-100"))).json["orderings"]
        rows.append([ranks, estimate["nnz"], estimate["memory"] / 1e6])
    table("MUMPS's estimates for a 100³ grid", ["ranks", "entries in L", "MB a rank"], rows)
