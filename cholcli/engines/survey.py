"""The state of every engine on this machine."""

from dataclasses import asdict
from typing import Any

from cholcli.core.version import VERSION
from cholcli.engines.blas import engine_blas
from cholcli.system import availability
from cholcli.system.availability import Availability
from cholcli.system.threads import thread_pools

_PURPOSES = {
    "lapack": "dense matrices",
    "multifrontal": "sparse matrices",
    "cholmod": "the AMD ordering, and --no-super",
    "mumps": "factors beyond one machine's memory: MPI, or disk",
}


def survey() -> dict[str, dict[str, Any]]:
    states = {"cholmod": availability.cholmod(), "mumps": availability.mumps()}
    return {name: _describe(name, states.get(name, Availability(VERSION))) for name in _PURPOSES}


def _describe(name: str, state: Availability) -> dict[str, Any]:
    blas = None
    if state:
        try:
            engine_blas(name)
        except ImportError as error:
            state = Availability(
                state.version, f"it does not load ({error})", availability.MUMPS_REMEDY
            )
        else:
            # Only now is this engine's BLAS loaded.
            thread_pools(rescan=True)
            blas = engine_blas(name)
    description = {"available": bool(state), "purpose": _PURPOSES[name], **asdict(state)}
    if blas is not None and blas.is_reference:
        description["problem"] = (
            "it runs on the reference BLAS, some ten times slower than OpenBLAS"
        )
        description["remedy"] = "apt install libopenblas0-pthread"
    return {**description, "blas": blas and asdict(blas)}
