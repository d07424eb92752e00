"""The Python interface. It never changes an array that it is given."""

from cholcli.api.factorization import Factorization
from cholcli.api.functions import analyze, factor, general_inverse, load, lstsq, verify
from cholcli.core.factors import Inertia

__all__ = [
    "Factorization",
    "Inertia",
    "analyze",
    "factor",
    "general_inverse",
    "load",
    "lstsq",
    "verify",
]
