"""Under an MPI launcher, rank 0 runs the command and the others serve it."""

import os
import sys
from collections.abc import Sequence
from itertools import pairwise

from cholcli.cli.terminal import say
from cholcli.system import availability
from cholcli.system.launcher import launch


def is_leader(arguments: Sequence[str]) -> bool:
    """Any other rank returns from here only when its work is over."""
    place = launch()
    if place.size == 1:
        return True
    engines = [word[9:] for word in arguments if word.startswith("--engine=")]
    engines += [value for flag, value in pairwise(arguments) if flag == "--engine"]
    if "mumps" not in engines or not availability.mumps():
        if place.rank == 0 and "mumps" not in engines:
            say(
                "warning",
                f"only --engine mumps uses several ranks, so rank 0 of {place.size} works alone "
                "(with CHOL_IGNORE_MPI=1, every rank runs its own command)",
            )
        return place.rank == 0
    cores = os.cpu_count() or 1
    os.environ.setdefault("OMP_NUM_THREADS", str(max(cores // place.neighbours, 1)))
    from cholcli.engines.mumps.team import join_world

    team = join_world()
    if place.rank:
        team.serve()
    return place.rank == 0


def leave(code: int) -> None:
    from mpi4py import MPI

    from cholcli.engines.mumps.team import disband

    sys.stdout.flush()
    if launch().rank == 0:
        disband(code)
    elif code:
        MPI.COMM_WORLD.Abort(code)
    MPI.Finalize()
