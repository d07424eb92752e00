"""The one type that every factorization has."""

import numbers
import os
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from cholcli.api import tasks
from cholcli.api.convert import require_type, values_of, warn
from cholcli.core.arrays import Array
from cholcli.core.errors import CheckError
from cholcli.core.factors import Inertia
from cholcli.core.parts import part
from cholcli.core.records import as_data
from cholcli.factoring.factored import Factored


class Factorization:
    """`(A + imult I)[perm][:, perm]` equals `L L*`, or `L D L*` in the LDL form.

    It never changes: a modification returns a new one. Parts are the caller's own copies, dense
    or SciPy sparse as the matrix was. Operations speak in the matrix's row order, count from 0,
    and raise CheckError where their result fails its check.
    """

    def __init__(self, factored: Factored) -> None:
        self._factored = factored

    def __repr__(self) -> str:
        return f"<Factorization of order {self.n}: {self._factored.equation}>"

    @property
    def n(self) -> int:
        return self._factored.n

    @cached_property
    def report(self) -> dict[str, Any]:
        """What `chol factor --json` prints."""
        return dict(as_data(self._factored.report))

    @property
    def inertia(self) -> Inertia | None:
        """None where the factor does not show it. See also report["inertia"]["reliable"]."""
        section = self._factored.report.inertia
        return None if section is None else section.counts

    @property
    def rank(self) -> int | None:
        return None if self.inertia is None else self.inertia.rank

    @property
    def logdet(self) -> float | None:
        """log |det| of the matrix: -inf if it is singular."""
        return None if self.inertia is None else self._factored.solver.logdet

    @cached_property
    def L(self) -> Any:
        return self.part("L")

    @cached_property
    def D(self) -> Any:
        """Sparse and block diagonal; None in the Cholesky form."""
        return None if self._factored.factors.D is None else self.part("D")

    @cached_property
    def perm(self) -> Array:
        return np.asarray(self.part("perm"))

    def part(self, name: str) -> Any:
        """L, U, D, diag, perm, P or F, as `chol expand` writes them."""
        values = part(self._factored.factors, name)
        return values.copy() if sp.issparse(values) or name == "diag" else values

    def as_ldl(self) -> "Factorization":
        return Factorization(tasks.in_form(self._factored, ldl=True))

    def as_cholesky(self) -> "Factorization":
        """Raises FactorError where D is not nonnegative."""
        return Factorization(tasks.in_form(self._factored, ldl=False))

    def save(
        self, folder: str | os.PathLike[str], format: str | None = None, *, force: bool = False
    ) -> None:
        """As `chol factor -o` does. The format is "mtx" or "npy"; by default the input's."""
        saved = tasks.save(self._factored, folder, format, force=force)
        self.report["seconds"] = as_data(saved.seconds)

    def solve(self, b: Any) -> Array:
        """For a vector, or for each column of a matrix."""
        return values_of(tasks.solve(self._factored, b))

    def inverse(self, *, diagonal: bool = False) -> Array:
        return values_of(tasks.inverse(self._factored, diagonal=diagonal))

    def sample(
        self, count: int, *, mean: Any = None, seed: int | None = None, precision: bool = False
    ) -> Array:
        """Normal samples, one a row. With `precision` the matrix is the inverse covariance."""
        require_type(numbers.Integral, count=count, seed=seed)
        return values_of(tasks.sample(self._factored, count, mean, seed, precision=precision))

    def sigma_points(self, *, mean: Any = None, scale: float | None = None) -> Array:
        """2n rows: the mean plus, then minus, each column of a root of scale·A (by default n·A)."""
        require_type(numbers.Real, scale=scale)
        return values_of(tasks.sigma_points(self._factored, mean, scale))

    def whiten(self, data: Any, *, mean: Any = None, precision: bool = False) -> Array:
        """The inverse of sampling; each row of `data` is an observation."""
        return values_of(tasks.whiten(self._factored, data, mean, precision=precision))

    def update(self, x: Any, *, downdate: bool = False) -> "Factorization":
        """The factorization of A + X X*, or with `downdate` of A − X X*."""
        return _checked(tasks.update(self._factored, x, downdate=downdate))

    def downdate(self, x: Any) -> "Factorization":
        return self.update(x, downdate=True)

    def insert(self, columns: Any, at: int | None = None) -> "Factorization":
        """`columns` are the k new columns of the larger matrix, from `at`; by default the last."""
        require_type(numbers.Integral, at=at)
        return _checked(tasks.insert(self._factored, columns, at))

    def delete(self, rows: int | Sequence[int]) -> "Factorization":
        return _checked(tasks.delete(self._factored, np.atleast_1d(rows).tolist()))


def _checked(changed: Factored) -> Factorization:
    """A modified factor, without the cost of its full report where its error is clearly small."""
    warn(changed.drift.warnings if changed.drift else changed.report.warnings)
    result = Factorization(changed)
    try:
        changed.require_sound()
    except CheckError as error:
        error.result = result
        raise
    return result
