"""The library: the one place that joins reading, factoring, operating and writing.

`tasks` does each job and returns its typed record. The command line renders that record, and the
public functions turn it into arrays, warnings and exceptions.
"""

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
