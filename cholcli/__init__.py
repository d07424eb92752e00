"""Checked Cholesky and LDL factorizations, dense and sparse.

>>> import cholcli
>>> cholcli.factor([[4, 2], [2, -3]], ldl=True).inertia
Inertia(positive=1, negative=1, zero=0)
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from cholcli.core.version import VERSION

if TYPE_CHECKING:
    from cholcli.api.factorization import Factorization
    from cholcli.api.functions import (
        Repaired,
        analyze,
        explain,
        factor,
        general_inverse,
        load,
        lstsq,
        repair,
        verify,
    )
    from cholcli.api.schur import SchurComplement, schur
    from cholcli.core.errors import (
        CheckError,
        CholError,
        CholWarning,
        FactorError,
        InputError,
        ResourceError,
        UsageError,
    )
    from cholcli.core.factor import Inertia

__version__ = VERSION
__all__ = [
    "CheckError",
    "CholError",
    "CholWarning",
    "FactorError",
    "Factorization",
    "Inertia",
    "InputError",
    "Repaired",
    "ResourceError",
    "SchurComplement",
    "UsageError",
    "analyze",
    "explain",
    "factor",
    "general_inverse",
    "load",
    "lstsq",
    "repair",
    "schur",
    "verify",
]
# Each public name is taken from the first of these that has it.
_HOMES = ("core.errors", "core.factor", "api.factorization", "api.schur", "api.functions")
# The first pickles of an `Inertia` or a `Repaired` look for their classes in these modules.
for _former in ("core.factors", "api.mending"):
    sys.modules[f"cholcli.{_former}"] = sys.modules[__name__]


def __getattr__(name: str) -> Any:
    """The library loads on first use, so that `chol --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'cholcli' has no attribute {name!r}")
    modules = (importlib.import_module(f"cholcli.{home}") for home in _HOMES)
    globals()[name] = found = next(vars(module)[name] for module in modules if name in vars(module))
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
