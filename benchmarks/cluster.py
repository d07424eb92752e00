"""MUMPS over MPI, on this one machine."""

import os

from measure import OUT, ROOT, run
from tables import Table
from workloads import generated

# The plain install has no MUMPS, so this is the one that `make setup` makes.
_FULL_CHOL = ROOT / ".venv/bin/chol"
_OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # Shared memory and the loopback interface only.
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


def mumps(given):
    os.environ.update(_OPEN_MPI)
    rows = []
    for ranks, flags in ((1, []), (2, []), (2, ["--out-of-core", OUT])):
        launcher = ["mpirun", "--oversubscribe", "-n", ranks]
        command = [_FULL_CHOL, "factor", generated("grid3d.npz"), "--ldl", "--engine", "mumps"]
        result = run([*launcher, *command, *flags, "--threads", 1, "--json"])
        megabytes = result.report["method"]["memory_per_rank"] / 1e6
        place = "disk" if flags else "memory"
        rows.append([ranks, place, result.seconds, megabytes, result.megabytes])
    header = ["ranks", "factor in", "seconds", "MUMPS, MB a rank", "process, MB"]
    return [Table("mpi", header, rows)]
