"""With --engine mumps under an MPI launcher, rank 0 runs the command and the others serve it.

Any other command runs in full, whatever MPI variables its process has inherited.
"""

import os
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from cholcli.cli.terminal import say
from cholcli.core.errors import ResourceError
from cholcli.system import availability
from cholcli.system.launcher import Launch, launch
from cholcli.system.resources import allowed_cores, available_memory, default_threads


def take_part(arguments: Sequence[str]) -> Sequence[str] | None:
    """The command line that this process is to run, or None once it has served rank 0."""
    place = launch()
    if _engine_in(arguments) != "mumps":
        if place.rank == 0:
            say(
                "warning",
                f"only --engine mumps shares its work among the {place.size} ranks, so this "
                "process works alone (CHOL_IGNORE_MPI=1 silences this)",
            )
        return arguments
    if not availability.mumps():
        # The command itself says what to install.
        return arguments
    world = _world_of(place)
    threads, memory = _least_share(world)
    os.environ.setdefault("OMP_NUM_THREADS", str(threads))
    from cholcli.engines.mumps.team import form_team

    team = form_team(world)
    if not team.is_leader:
        team.serve()
        return None
    # The user's own flags come later, and so override these.
    command, *rest = arguments
    return [command, f"--threads={threads}", f"--max-memory={max(memory, 1)}", *rest]


def leave(code: int) -> None:
    """For a process that has started MPI."""
    from mpi4py import MPI

    from cholcli.engines.mumps.team import disband

    sys.stdout.flush()
    disband(code)
    MPI.Finalize()


def _engine_in(arguments: Sequence[str]) -> str | None:
    engine = None
    for previous, word in pairwise(arguments):
        if previous == "--engine":
            engine = word
        elif word.startswith("--engine="):
            engine = word.removeprefix("--engine=")
    return engine


def _world_of(place: Launch) -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise ResourceError(f"MPI does not load ({error}). Run: chol doctor") from None

    if MPI.COMM_WORLD.size != place.size:
        raise ResourceError(
            f"the launcher's variables say {place.size} ranks, but MPI has joined "
            f"{MPI.COMM_WORLD.size}; use the launcher of the MPI that mpi4py was built with, or "
            "set CHOL_IGNORE_MPI=1 to run MUMPS in this process alone"
        )
    return MPI.COMM_WORLD


def _least_share(world: Any) -> tuple[int, int]:
    """The threads and bytes that every rank can have.

    MPI itself tells which ranks share a machine, so this holds under any launcher.
    """
    from mpi4py import MPI

    machine = world.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = machine.allgather(allowed_cores())
    del neighbours[machine.rank]
    threads, memory = default_threads(neighbours), available_memory(ranks=machine.size)
    machine.Free()
    return world.allreduce(threads, MPI.MIN), world.allreduce(memory, MPI.MIN)
