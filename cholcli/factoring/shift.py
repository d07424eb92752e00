"""The least shift that makes a matrix definite, to within a factor of two."""

import math

import numpy as np

from cholcli.checks.norms import scaled, spectrum_ends
from cholcli.core.arrays import largest
from cholcli.core.errors import PivotError
from cholcli.core.matrix import Matrix
from cholcli.engines.protocol import Engine, Job
from cholcli.prepare.scaling import Scaling, equilibrate, uniform

# The answer is ROOM times a shift that works, which is at most BRACKET times one that fails.
_BRACKET = 1.5
_ROOM = 1.25


def is_definite(engine: Engine, matrix: Matrix, tol: float = -1.0) -> bool:
    scaling = equilibrate(matrix)
    if not scaling.may_be_definite:
        return False
    try:
        engine.try_cholesky(Job(matrix, scaling, ldl=False, tol=tol, trial=True))
    except PivotError:
        return False
    return True


def rounding_shift(matrix: Matrix) -> float:
    """A shift too small to mean anything beside the largest diagonal entry."""
    return 4 * matrix.n * matrix.origin.eps * largest(matrix.diagonal)


def least_shift(engine: Engine, matrix: Matrix, scaling: Scaling, tol: float) -> float:
    """Lanczos gives a shift that is too small, and trial factorizations close in from there."""
    if is_definite(engine, matrix, tol):
        return 0.0
    view = uniform(matrix, scaling)
    unit = float(view.scale[0])
    ritz = spectrum_ends(scaled(matrix.multiply, view.scale), matrix.n)[0] / unit / unit
    norm = view.one_norm / unit / unit
    floor = max(rounding_shift(matrix), matrix.origin.eps * (norm or 1.0))
    low = max(-ritz, -float(np.min(matrix.diagonal)), floor)
    high = _BRACKET * max(norm + max(tol, 0), low)
    trial = _BRACKET * low
    while high > 1.001 * _BRACKET * low:
        if is_definite(engine, matrix.shifted(trial), tol):
            high = trial
        else:
            low = trial
        trial = math.sqrt(low) * math.sqrt(high)
    return _ROOM * high
