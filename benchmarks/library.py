"""The library's kernels, readers and operations, in this process."""

import shutil
import statistics
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from measure import in_process, run, table
from scipy.linalg.blas import dgemm
from workloads import path_of

import cholcli
from cholcli.core.context import Context
from cholcli.io.market import body
from cholcli.io.read import read_table
from cholcli.io.write import write_values

OCTAVE_UPDATE = """
n = 6000; R = chol(ones(n) + n * eye(n)); x = randn(n, 1);
for k = 1:5; tic; S = cholupdate(R, x); t(k) = toc; end; disp(median(t))
"""


def stage_medians(A, repeats, **options):
    runs = [cholcli.factor(A, **options).report["seconds"] for _ in range(repeats)]
    return {name: statistics.median(seconds[name] for seconds in runs) for name in runs[0]}


def dense_rate(repeats):
    A = np.asfortranarray(np.load(path_of("dense")))
    n, product, rates = len(A), np.ones_like(A), []
    multiply = partial(dgemm, 1.0, A, A, 0.0, product, trans_b=True, overwrite_c=True)
    for _ in range(repeats):
        gemm = 2 * n**3 / in_process({"": multiply}, 1)[""]
        rates.append((gemm / 1e9, n**3 / 3e9 / stage_medians(A, 1, perm=False)["factor"]))
    gemm, ours = map(statistics.median, zip(*rates, strict=True))
    table(
        "Dense Cholesky, Gflop/s",
        ["n", "chol", "GEMM", "share"],
        [[n, ours, gemm, f"{ours / gemm:.0%}"]],
    )


def operations(repeats):
    A = np.load(path_of("dense"))
    f, x = cholcli.factor(A, perm=False), np.random.default_rng(0).standard_normal(len(A))
    update = in_process({"": lambda: f.update(x)}, 2 * repeats)[""]
    rows = [
        [
            "dense, rank-1 update",
            update,
            "factoring",
            stage_medians(A, repeats, perm=False)["factor"],
        ]
    ]
    if shutil.which("octave-cli"):
        octave = float(run(["octave-cli", "--eval", OCTAVE_UPDATE]).output)
        rows.append(["dense, rank-1 update", update, "Octave's `cholupdate`", octave])
    A = scipy.io.mmread(path_of("grid2d"))
    f, n, numeric = cholcli.factor(A), A.shape[0], stage_medians(A, repeats)["factor"]
    x = sp.csc_array(([1.0, -1.0], ([n // 3, n // 3 + 1], [0, 0])), shape=(n, 1))
    calls = {
        "two-entry update": lambda: f.update(x),
        "`inverse --diagonal`": lambda: f.inverse(diagonal=True),
    }
    for name, seconds in in_process(calls, repeats).items():
        rows.append([f"grid2d, {name}", seconds, "the numeric factorization", numeric])
    header = ["operation", "seconds", "beside", "seconds", "ratio"]
    table("Operations", header, [[*row, row[1] / row[3]] for row in rows])


def traced_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def reading(repeats):
    rows = []
    for name in ("grid2d", "grid2d-x10"):
        read = partial(read_table, path_of(name), Context())
        calls = {"chol": read, "scipy": partial(scipy.io.mmread, path_of(name))}
        ours, theirs = in_process(calls, repeats).values()
        usual, body.FAST_FROM = body.FAST_FROM, float("inf")
        careful = in_process({"": read}, 1)[""]
        body.FAST_FROM = usual
        rows.append([name, ours, theirs, ours / theirs, traced_megabytes(read), careful])
    header = ["file", "chol, s", "`mmread`, s", "ratio", "chol, MB", "line by line, s"]
    table("Reading Matrix Market", header, rows)


def writing(repeats):
    L = cholcli.factor(path_of("grid2d")).L
    with tempfile.TemporaryDirectory() as folder:

        def to_file(write):
            with open(Path(folder, "L.mtx"), "wb") as stream:
                write(stream)
            Path(folder, "L.mtx").unlink()

        calls = {
            "chol": partial(to_file, lambda stream: write_values(stream, L, "mtx", Context())),
            "scipy": partial(to_file, lambda stream: scipy.io.mmwrite(stream, L)),
        }
        ours, theirs = in_process(calls, repeats).values()
        row = ["L of grid2d", ours, theirs, ours / theirs, traced_megabytes(calls["chol"])]
    table(
        "Writing Matrix Market", ["", "chol, s", "`mmwrite`, s", "ratio", "chol's extra MB"], [row]
    )
