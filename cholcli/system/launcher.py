"""What an MPI launcher says of this process, told without importing MPI.

Every child of a rank inherits these variables, so they do not show that a process is a rank.
"""

import os
from typing import NamedTuple

# Open MPI's mpirun; MPICH's and Intel MPI's, and srun with PMI-2; srun with PMIx.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_NTASKS"),
)


class Launch(NamedTuple):
    rank: int = 0
    size: int = 1


def launch() -> Launch:
    if os.environ.get("CHOL_IGNORE_MPI") == "1":
        return Launch()
    for rank_name, size_name in _VARIABLES:
        rank, size = os.environ.get(rank_name, ""), os.environ.get(size_name, "")
        if rank.isdecimal() and size.isdecimal():
            return Launch(int(rank), int(size))
    return Launch()
