from collections.abc import Callable

import numpy as np

from cholcli.kernels._scaling import OffDiagonal
from cholcli.kernels.types import Array

L: int
D: int
ROOT: int
ADJOINT: int
SOLVE: int

def probes(scale: Array, seed: int) -> Array: ...

class Sweeps:
    n: int
    is_complex: bool
    has_blocks: bool
    def apply(self, route: int, block: Array) -> Array: ...
    def spectrum(self, with_logs: bool) -> tuple[int, int, int, float, float]: ...

class SweepsInPython(Sweeps):
    def __init__(
        self,
        n: int,
        dtype: np.dtype[np.generic],
        work: Callable[[int, Array], None],
        serial: Sweeps | None = None,
    ) -> None: ...

class Measurement:
    rows: Array
    error: float
    row_error: float
    worst_row: int
    smallest: float
    other_smallest: float
    inverse_frobenius: float
    steps: int
    def __init__(self, factor: Sweeps, scale: Array, other_scale: Array | None = None) -> None: ...
    def probe(
        self,
        entries: OffDiagonal,
        diagonal: Array,
        seed: int,
        iterates: bool,
        product: Array | None = None,
    ) -> None: ...
    def record(self, given: Array, wanted: Array) -> None: ...
    def step(self) -> None: ...
