"""Static pivoting: the LDL that takes each pivot as it comes, in the order that was analysed.

See [Li and Demmel 1998].
"""

import math

from cholcli.core.arrays import EPS
from cholcli.core.options import Options
from cholcli.core.records import record


@record()
class StaticOptions(Options):
    """Only a pivot of exactly zero stops it.

    A doubtful inertia gets no second opinion. That would cost the last steps of an interior-point
    method many factorizations each, and could refuse them.
    """

    ldl: bool = True
    tol: float = 0.0
    storage: str | None = "sparse"

    @property
    def may_pivot(self) -> bool:
        return False


def allowed_rounding(options: Options) -> float:
    """A factor may be off by the root of this. A solve is held to the usual limit all the same.

    Static pivots as small as the regularization of a saddle-point matrix cost half the digits,
    which the refinement of each solve wins back.
    """
    return math.sqrt(EPS) if isinstance(options, StaticOptions) else EPS
