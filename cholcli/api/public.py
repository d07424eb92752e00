"""The names that `cholcli` offers. The command line needs none of them, so it never loads this."""

from cholcli.api.factorization import Factorization
from cholcli.api.functions import analyze, factor, general_inverse, load, lstsq, verify
from cholcli.api.mending import Repaired, explain, repair
from cholcli.core.errors import CheckError, FactorError
from cholcli.core.factors import Inertia

__all__ = [
    "CheckError",
    "FactorError",
    "Factorization",
    "Inertia",
    "Repaired",
    "analyze",
    "explain",
    "factor",
    "general_inverse",
    "load",
    "lstsq",
    "repair",
    "verify",
]
