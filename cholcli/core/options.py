"""What a factorization is asked to be. Imports no NumPy, so `--help` can use it."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from cholcli.core.plain_errors import UsageError

if TYPE_CHECKING:
    from cholcli.core.table import Table


ENGINES = ("auto", "lapack", "cholmod", "multifrontal", "mumps")
ORDERINGS = ("auto", "amd", "nd", "metis", "natural")
ERROR_METHODS = ("auto", "exact", "estimate", "none")
NORMS = ("fro", "1", "2")
INPUT_FORMATS = ("table", "triplets", "triplets0", "triplets1")
# The parts that show why a matrix is not definite.
DIRECTIONS = ("null", "negative")
PARTS = ("L", "U", "D", "diag", "perm", "P", "F", *DIRECTIONS)
REPAIR_METHODS = ("nearest", "diagonal")
SYSTEMS = ("A", "LDLt", "LD", "DLt", "L", "Lt", "D", "P", "Pt")
DEFINITENESS = ("definite", "semidefinite", "indefinite")

# The flags that decide a factorization and its verdict, by the names that a baseline keeps.
CHOOSING = ("select", "input_format")
READING = (*CHOOSING, "uplo", "dense", "packed", "gram")
METHOD = (
    "ldl",
    "semidefinite",
    "perm",
    "tol",
    "super",
    "imult",
    "ordering",
    "engine",
    "out_of_core",
)
ERROR = ("error", "norm", "max_error")
FACTORING = (*METHOD, "mass", *READING, *ERROR)
EXPECTING = ("expect_inertia", "expect_rank", "expect", "max_fill", "strict")


@dataclass(frozen=True)
class Options:
    """The flags of `chol factor`. None leaves a choice to the matrix."""

    ldl: bool = False
    perm: bool = True
    tol: float = -1.0
    super: bool | None = None
    imult: float | str = 0.0
    mass: "Table | None" = None
    uplo: str | None = None
    ordering: str | Sequence[int] = "auto"
    storage: str | None = None
    packed: bool = False
    gram: bool = False
    engine: str = "auto"
    error: str = "auto"
    norm: str = "fro"
    max_error: float | None = None
    out_of_core: str | None = None
    select: str | int | None = None
    input_format: str | None = None
    # The caller needs a semidefinite matrix, so the rounding of a text file may be excused.
    is_covariance: bool = False
    semidefinite: bool = False
    # Negative eigenvalues are a fault even in the LDL form, so their rows are named.
    should_be_definite: bool = False
    # An eigenvalue within the rounding of the input counts as zero, even if it is positive.
    finds_near_zeros: bool = False

    def __post_init__(self) -> None:
        for name in ("ldl", "semidefinite", "perm", "super", "packed", "gram"):
            value = getattr(self, name)
            if hasattr(value, "__len__"):
                hint = "; a permutation goes in ordering" if name == "perm" else ""
                raise UsageError(f"{name} must be True or False{hint}")
            # NumPy's booleans and 0 and 1 become Python's own, which JSON knows.
            if value is not None or name != "super":
                object.__setattr__(self, name, bool(value))
        _require_choice("engine", self.engine, ENGINES)
        _require_choice("error", self.error, ERROR_METHODS)
        _require_choice("norm", self.norm, NORMS)
        _require_choice("uplo", self.uplo or "U", ("U", "L"))
        _require_choice("storage", self.storage or "dense", ("dense", "sparse"))
        _require_choice("input_format", self.input_format or "table", INPUT_FORMATS)
        if isinstance(self.ordering, str):
            _require_choice("ordering", self.ordering, ORDERINGS)
        _require_finite("tol", self.tol)
        if self.imult != "auto":
            _require_finite("imult", self.imult)
        if self.max_error is not None:
            _require_finite("max-error", self.max_error)
        for conflict, message in self._conflicts():
            if conflict:
                raise UsageError(message)

    @property
    def ordering_name(self) -> str:
        return self.ordering if isinstance(self.ordering, str) else "given"

    @property
    def is_square(self) -> bool:
        """Whether the input must be a square matrix."""
        return not (self.gram or self.packed)

    def taking_singular(self) -> "Options":
        """For --pseudo. Only a pivoted LDL takes a singular matrix without being told to."""
        pivots = self.ldl and self.perm and not self.packed and self.super is not False
        return self if pivots else replace(self, semidefinite=True)

    def _conflicts(self) -> list[tuple[bool, str]]:
        sparse_engine = self.engine not in ("auto", "lapack")
        return [
            ((self.max_error or 0) < 0, "--max-error must not be negative"),
            (
                self.max_error is not None and self.error == "none",
                "--max-error needs a measured error: drop --error none",
            ),
            (
                not self.perm and self.ordering_name not in ("auto", "natural"),
                "--no-perm keeps the rows in place, so it cannot go with --ordering",
            ),
            (self.packed and self.mass is not None, "--packed cannot go with --mass"),
            (self.packed and self.gram, "--packed holds one triangle, so it cannot go with --gram"),
            (
                self.packed and (self.storage is not None or sparse_engine),
                "--packed is a storage of its own: drop --dense, --sparse and --engine",
            ),
            (
                self.storage == "dense" and sparse_engine,
                f"--engine {self.engine} is sparse, so it cannot go with --dense",
            ),
            (
                self.storage == "sparse" and self.engine == "lapack",
                "--engine lapack is dense, so it cannot go with --sparse",
            ),
            (
                self.out_of_core is not None and self.engine != "mumps",
                "--out-of-core needs --engine mumps",
            ),
            *(
                (self.engine == "mumps", f"MUMPS cannot honour {flag}; use --engine {other}")
                for is_given, flag, other in [
                    (not self.perm, "--no-perm", "multifrontal"),
                    (self.super is False, "--no-super", "cholmod"),
                    (self.semidefinite and not self.ldl, "--semidefinite", "multifrontal"),
                    (self.ordering_name in ("natural", "given"), "this --ordering", "multifrontal"),
                    (self.tol >= 0 and not self.ldl, "--tol without --ldl", "multifrontal"),
                    (self.error == "exact", "--error exact", "multifrontal"),
                    (self.norm == "2", "--norm 2", "multifrontal"),
                ]
                if is_given
            ),
        ]


def _require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise UsageError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _require_finite(name: str, value: object) -> None:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise UsageError(f"--{name} must be a finite number, not {value!r}")
