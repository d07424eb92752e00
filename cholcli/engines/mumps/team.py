"""The ranks that run MUMPS together. Rank 0 leads; the others only repeat its calls."""

import atexit
import os
from contextlib import suppress
from typing import Any

from cholcli.system.threads import blas_threads, thread_pools


class Team:
    def __init__(self, communicator: Any) -> None:
        self._communicator = communicator
        self.size: int = communicator.size
        self._instances: dict[int, Any] = {}
        self._created = 0
        # Garbage collection may strike between two collective calls, so it only takes note.
        self.unwanted: list[int] = []
        self._in_call = False

    def create(self, symmetry: int, out_of_core: str | None) -> tuple[int, Any]:
        """A MUMPS instance on every rank: its key, and rank 0's part of it."""
        self._created += 1
        self._everywhere("create", self._created, symmetry, out_of_core)
        return self._created, self._instances[self._created]

    def run(self, key: int, job: int, threads: int) -> int:
        """Returns INFOG(1), which is negative on failure, and the same on every rank."""
        self._everywhere("run", key, job, threads)
        return int(self._instances[key].get_infog(1))

    def serve(self) -> None:
        """What every other rank does, until rank 0 closes the team."""
        while self._obey(*self._communicator.bcast(None)):
            continue

    def close(self, code: int = 0) -> None:
        if self._in_call and self.size > 1:
            # The other ranks wait inside a call that this one has left.
            self._communicator.Abort(code or 1)
        self.unwanted[:] = self._instances
        self._everywhere("close")

    def _everywhere(self, *command: Any) -> None:
        unwanted = [self.unwanted.pop() for _ in range(len(self.unwanted))]
        self._in_call = True
        self._obey(*self._communicator.bcast((unwanted, *command)))
        self._in_call = False

    def _obey(self, unwanted: list[int], verb: str, *arguments: Any) -> bool:
        for key in unwanted:
            if key in self._instances:
                self._instances.pop(key).destroy()
        if verb == "create":
            self._create(*arguments)
        elif verb == "run":
            key, job, threads = arguments
            with blas_threads(threads), suppress(RuntimeError):
                self._instances[key].run(job)
        return verb != "close"

    def _create(self, key: int, symmetry: int, out_of_core: str | None) -> None:
        import mumps

        thread_pools(rescan=True)
        if out_of_core is not None:
            # Every rank needs the folder: each machine has its own disk.
            os.environ["MUMPS_OOC_TMPDIR"] = out_of_core
            with suppress(OSError):
                os.makedirs(out_of_core, exist_ok=True)
        self._instances[key] = mumps.DMumpsContext(par=1, sym=symmetry, comm=self._communicator)
        self._instances[key].set_silent()


_current: list[Team] = []


def join_world() -> Team:
    """For a process that the launcher started as one of several."""
    from mpi4py import MPI

    _current[:] = [Team(MPI.COMM_WORLD)]
    return _current[0]


def current_team() -> Team:
    """The world if it was joined, and otherwise this process alone."""
    if not _current:
        from mpi4py import MPI

        _current.append(Team(MPI.COMM_SELF))
        atexit.register(disband)
    return _current[0]


def disband(code: int = 0) -> None:
    """Releases the other ranks, and has MUMPS delete its files."""
    if _current:
        _current.pop().close(code)
