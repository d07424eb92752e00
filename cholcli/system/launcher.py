"""Whether an MPI launcher started this process, told without importing MPI."""

import os
from dataclasses import dataclass

# Open MPI's mpirun; MPICH's and Intel MPI's, and srun with PMI-2; srun with PMIx.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_NTASKS"),
)


@dataclass(frozen=True)
class Launch:
    rank: int = 0
    size: int = 1
    # How many ranks share this machine.
    neighbours: int = 1


def launch() -> Launch:
    if os.environ.get("CHOL_IGNORE_MPI") != "1":
        for names in _VARIABLES:
            rank, size = (os.environ.get(name, "") for name in names)
            if rank.isdecimal() and size.isdecimal():
                local = os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE", "")
                return Launch(int(rank), int(size), int(local) if local.isdecimal() else 1)
    return Launch()
