"""Real mpirun, on shared memory."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import cholcli
from cholcli.system import availability

from support import (
    CHOL,
    CORPUS,
    SAMPLES,
    chol,
    corpus_rows,
    dense,
    grid,
    inertia_by_eigenvalues,
    laplacian,
    needs_corpus,
    needs_mumps,
    process,
    write,
)

MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
RANKS = pytest.mark.parametrize("ranks", [1, 2])


def launch(ranks, *arguments):
    return ["mpirun", "--oversubscribe", "--bind-to", "none", "-n", str(ranks), *arguments]


def mumps(ranks, *arguments):
    return process(launch(ranks, *CHOL, *arguments, "--engine", "mumps"), env=MPI)


@needs_mumps
@RANKS
def test_inertia_and_logdet_match_eigenvalues(ranks):
    matrices = {
        "definite.mtx": grid(20),
        "indefinite.mtx": grid(9, 3, shift=-2.1),
        "singular.mtx": sp.block_diag([laplacian(12), -laplacian(9), sp.csc_array((2, 2))]),
        "pair.mtx": sp.csc_array([[0.0, 3], [3, 0]]),
    }
    run = mumps(ranks, "check", *(write(*item) for item in matrices.items()), "--ldl", "--json")
    assert run.code == 0
    for result, A in zip(run.report["results"], matrices.values(), strict=True):
        report, inertia = result["report"], inertia_by_eigenvalues(A)
        assert tuple(report["inertia"].values()) == (*inertia, True)
        assert inertia[2] or report["logdet"]["value"] == pytest.approx(
            np.linalg.slogdet(dense(A))[1]
        )
        assert (report["method"]["ranks"], report["error"]["method"]) == (ranks, "probe-solves")


@needs_mumps
@needs_corpus
@RANKS
def test_the_corpus(ranks):
    rows = [row.values[0] for row in corpus_rows("matrices") if "hermitian" not in row.id]
    rows = [row for row in rows if int(row["n"]) < 13_000]
    paths = [CORPUS / "matrices" / row["file"] for row in rows]
    run = mumps(ranks, "check", *paths, "--ldl", "--json")
    assert run.code == 0
    for result, row in zip(run.report["results"], rows, strict=True):
        inertia, logdet = result["report"]["inertia"], result["report"]["logdet"]["value"]
        if inertia["reliable"] or float(row["gap"]) >= 1e-10:
            wanted = [int(row[key]) for key in ("positive", "negative", "zero")]
            assert list(inertia.values())[:3] == wanted, row["file"]
            assert (logdet or -np.inf) == pytest.approx(float(row["logdet"]), rel=1e-7), row["file"]


@needs_mumps
@RANKS
@pytest.mark.parametrize("disk", [[], ["--out-of-core", "disk"]])
def test_solve_matches_the_local_engine(ranks, disk):
    A, B = grid(8, 3, shift=-0.7), np.random.default_rng(0).standard_normal((512, 3))
    run = mumps(ranks, "solve", write("A.mtx", A), write("B.npy", B), "-o", "X.npy", *disk)
    assert run.code == 0
    np.testing.assert_allclose(np.load("X.npy"), cholcli.factor(A, ldl=True).solve(B), atol=1e-10)
    assert not disk or os.listdir("disk") == []


@needs_mumps
@RANKS
def test_a_failure_ends_every_rank_with_its_code_and_one_message(ranks):
    Path("bad.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 x\n")
    write("indefinite.mtx", grid(5, shift=-0.7))
    for arguments, code in ((["bad.mtx"], 3), (["indefinite.mtx"], 4), (["x", "--no-perm"], 2)):
        run = mumps(ranks, "factor", *arguments)
        assert (run.code, run.err.count("chol: error")) == (code, 1)


@needs_mumps
@pytest.mark.parametrize("victim", [0, 1])
def test_a_killed_rank_ends_the_job(victim):
    os.mkfifo("A.mtx")
    script = 'echo $$ > pid$OMPI_COMM_WORLD_RANK; exec "$@"'
    command = launch(2, "sh", "-c", script, "sh", *CHOL, "factor", "A.mtx", "--engine", "mumps")
    with (
        subprocess.Popen(command, env=os.environ | MPI, stderr=subprocess.DEVNULL) as job,
        # This returns once rank 0 reads, by when both ranks have joined.
        open("A.mtx", "w"),
    ):
        time.sleep(0.1)
        os.kill(int(Path(f"pid{victim}").read_text()), signal.SIGKILL)
        assert job.wait(60) != 0


@needs_mumps
def test_with_another_engine_every_rank_does_its_own_job():
    script = 'exec "$@" -o F$OMPI_COMM_WORLD_RANK'
    command = (*CHOL, "factor", SAMPLES / "saddle.mtx", "--ldl", "-q")
    run = process(launch(2, "sh", "-c", script, "sh", *command), env=MPI)
    assert (run.code, sorted(os.listdir())) == (0, ["F0", "F1"])
    assert run.err.count("works alone") == 1


@pytest.mark.parametrize(
    "inherited",
    [
        {"PMIX_RANK": "1", "SLURM_NTASKS": "4"},
        {"PMI_RANK": "3", "PMI_SIZE": "4"},
        {"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "2"},
    ],
)
def test_inherited_variables_do_not_hide_a_failure(inherited):
    run = process([*CHOL, "factor", "absent.mtx"], env=inherited)
    assert run.code == 3
    assert "absent.mtx" in run.err


@needs_mumps
def test_a_world_of_another_size_than_the_launchers_is_refused():
    command = (*CHOL, "factor", SAMPLES / "saddle.mtx", "--ldl", "--engine", "mumps", "--json")
    run = process(launch(1, "env", "OMPI_COMM_WORLD_SIZE=4", *command), env=MPI)
    assert (run.code, run.report["status"]) == (5, "failed")
    assert "say 4 ranks, but MPI has joined 1" in run.err


@needs_mumps
def test_ranks_on_one_machine_share_its_cores_and_memory_under_any_launcher():
    script = """
import os
for name in ("OMPI_COMM_WORLD_LOCAL_SIZE", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.pop(name, None)
from cholcli.system import resources
os.sched_getaffinity = lambda _: set(range(6))
resources.cpu_quota = lambda _: None
resources._machine_room = lambda _: 2**21
from cholcli.cli.main import main
main()
"""
    command = launch(2, sys.executable, "-c", script, "factor", write("A.mtx", grid(60)))
    command += ["--engine", "mumps", "--json"]
    assert process([*command, "--max-memory", "1G"], env=MPI).report["method"]["threads"] == 3
    assert "is 1 MiB" in process(command, env=MPI).report["message"]


@needs_mumps
def test_the_factor_goes_to_the_given_folder_and_the_environment_stays():
    script = """
import os, sys, cholcli
f = cholcli.factor(sys.argv[1], ldl=True, engine="mumps", out_of_core="disk")
print(len(os.listdir("disk")) > 0, any("MUMPS" in name for name in os.environ))
"""
    run = process(launch(1, sys.executable, "-c", script, SAMPLES / "saddle.mtx"), env=MPI)
    assert run.out.split() == ["True", "False"]


@needs_mumps
def test_the_workspace_grows_on_demand():
    script = """
import sys, cholcli
from cholcli.engines.mumps import instance
codes, run = [], instance.Instance._run
def starved(self, job):
    codes.append(-9 if job == 2 and codes.count(-9) < 2 else run(self, job))
    return codes[-1]
instance.Instance._run = starved
f = cholcli.factor(sys.argv[1], ldl=True, engine="mumps")
print(codes.count(-9), f._checked.factor.instance._mumps.get_icntl(14), *f.inertia)
"""
    run = process(launch(1, sys.executable, "-c", script, SAMPLES / "saddle.mtx"), env=MPI)
    assert run.out.split() == ["2", "310", "256", "64", "0"]


@pytest.mark.parametrize(
    "flags", [["-o", "F"], ["--emit", "L"], ["--no-perm"], ["--no-super"], ["--error", "exact"]]
)
def test_what_mumps_cannot_do_is_refused_before_reading(flags):
    run = chol("factor", "absent.mtx", "--engine", "mumps", *flags)
    assert run.code == 2
    assert "use --engine" in run.err


@needs_mumps
def test_a_hermitian_matrix_is_refused():
    run = chol("factor", write("A.mtx", sp.csc_array([[2, 1j], [-1j, 2]])), "--engine", "mumps")
    assert run.code == 2
    assert "multifrontal" in run.err


def test_the_other_package_named_mumps_is_recognised(monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda name: "1")
    assert "python-mumps" in availability.mumps.__wrapped__().problem
