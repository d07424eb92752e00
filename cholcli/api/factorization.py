"""The one type that every factorization has."""

import numbers
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cholcli.api import diagnosis, operations, pickling, tasks, unversioned_pickles
from cholcli.api.convert import require_ok, require_type, speaks_python, values_of, warn
from cholcli.api.reporting import equation_of, report_of
from cholcli.core.arrays import Array
from cholcli.core.choices import DIRECTIONS
from cholcli.core.errors import CheckError, FactorError
from cholcli.core.factor import Inertia
from cholcli.core.parts import part
from cholcli.core.records import as_data, cached_property
from cholcli.core.wording import Option
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.refactor import with_rank_of_digits
from cholcli.operations.row_choice import Given

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Factorization:
    """A checked factorization: ``(A + imult I)[perm][:, perm]`` is ``L L*`` or ``L D L*``.

    It never changes, so threads may share it: a modification returns a new one. Parts are the
    caller's own copies, dense or SciPy sparse as the matrix was. Methods take and give rows in the
    matrix's order, count from 0, and raise `CheckError` where their result fails its check. Any
    array may also be a data frame or a file's path.
    """

    def __init__(self, checked: CheckedFactor) -> None:
        is_unversioned = isinstance(checked, unversioned_pickles.Attributes)
        self._checked = unversioned_pickles.migrated(checked) if is_unversioned else checked

    def __repr__(self) -> str:
        return f"<Factorization of order {self.n}: {equation_of(self._checked)}>"

    def __getstate__(self) -> pickling.State:
        return pickling.state_of(self._checked)

    def __setstate__(self, state: pickling.State) -> None:
        self._checked = pickling.restored(state)

    @property
    def n(self) -> int:
        """The order of the matrix."""
        return self._checked.n

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix."""
        return self.n, self.n

    @property
    def report(self) -> dict[str, Any]:
        """What `chol factor --json` prints."""
        return dict(as_data(report_of(self._checked)))

    @property
    def inertia(self) -> Inertia | None:
        """None where the factor does not show it. See also report["inertia"]["reliable"]."""
        return self._checked.factor.inertia if self._checked.assessment.is_sound else None

    @property
    def rank(self) -> int | None:
        return None if self.inertia is None else self.inertia.rank

    @property
    def logdet(self) -> float | None:
        """log |det| of the matrix: -inf if it is singular."""
        return None if self.inertia is None else self._checked.factor.logdet

    @property
    @speaks_python
    def pseudo_logdet(self) -> float:
        """log |det| without the zero eigenvalues."""
        return self._pseudo_logdet

    def _for(self, *, pseudo: bool) -> CheckedFactor:
        return self._for_pseudo if pseudo else self._checked

    @cached_property
    def _for_pseudo(self) -> CheckedFactor:
        self._checked.require_sound()
        checked = with_rank_of_digits(self._checked)
        if checked.factor.inertia == self._checked.factor.inertia:
            return self._checked
        warn(checked.warnings)
        return checked

    @cached_property
    def _pseudo_logdet(self) -> float:
        checked = self._for(pseudo=True)
        if checked.pseudo_logdet is None:
            checked = diagnosis.with_pseudo_logdet(checked)
        assert checked.pseudo_logdet is not None
        return checked.pseudo_logdet

    @property
    def L(self) -> Any:
        return self.part("L")

    @property
    def D(self) -> Any:
        """Sparse and block diagonal; None in the Cholesky form."""
        return None if not self._checked.explicit_factor.is_ldl else self.part("D")

    @property
    def perm(self) -> Array:
        return np.asarray(self.part("perm"))

    @speaks_python
    def part(self, name: str) -> Any:
        """One part of the factorization, as `chol expand` writes it.

        Parameters
        ----------
        name : str
            "L", "U", "D", "diag", "perm", "P" or "F", where ``F @ F.conj().T`` is the matrix.
            "null" is a basis of the null space, and "negative" a vector x with ``x* A x < 0``.
        """
        if name in DIRECTIONS:
            return values_of(diagnosis.direction(self._checked, name))
        values = part(self._checked.explicit_factor, name)
        return values

    @speaks_python
    def as_ldl(self) -> "Factorization":
        """The same factorization as ``L D L*``."""
        return Factorization(self._checked.in_form(ldl=True))

    @speaks_python
    def as_cholesky(self) -> "Factorization":
        """The same factorization as ``L L*``. Raises `FactorError` if D has a negative pivot."""
        return Factorization(self._checked.in_form(ldl=False))

    @speaks_python
    def save(
        self, folder: str | os.PathLike[str], format: str | None = None, *, force: bool = False
    ) -> None:
        """Write the factor and its report to a folder, whole or not at all.

        Parameters
        ----------
        folder : path
            A new or empty folder. `cholcli.load` opens it again.
        format : {"mtx", "npy"}, optional
            By default "npy" for binary input and arrays, and "mtx" for text.
        force : bool
            Replace a factor that was saved there before.
        """
        tasks.save(self._checked, report_of(self._checked), folder, format, force=force)

    @speaks_python
    def refactor(
        self, B: Any, *, imult: float | str | None = None, mass: Any = None
    ) -> "Factorization":
        """Factor and check another matrix with the same options, and with no new analysis.

        Parameters
        ----------
        B : array_like or sparse array
            Of the same order. If sparse, its nonzeros must lie within the first matrix's pattern.
        imult : float or "auto", optional
            The shift. By default it is the one that this factorization was asked for.
        mass : array_like or sparse array, optional
            The matrix that `imult` multiplies. By default it is this factorization's.
        """
        checked = tasks.refactor(self._checked, B, imult=imult, mass=mass)
        result = Factorization(checked)
        require_ok(checked, checked.assessment.message, result)
        return result

    @speaks_python
    def solve(
        self, b: Any, system: str = "A", *, pseudo: bool = False, sparse: bool = False
    ) -> Any:
        """Solve ``A x = b``, refining x until every row is met.

        Parameters
        ----------
        b : array_like
            A vector, or a matrix with one right-hand side in each column.
        system : str
            "A" solves with the matrix. "L", "Lt", "D", "LD", "DLt" and "LDLt" solve with that part
            of the factor, in the factor's order. "P" gives ``b[perm]``, and "Pt" undoes that.
        pseudo : bool
            If the matrix is singular, give the shortest x of those that fit best.
        sparse : bool
            Give a sparse array. A column has entries only in the rows that the matrix joins to
            those of its right-hand side, and only those rows are worked on.
        """
        if sparse:
            checked = self._for(pseudo=pseudo)
            return values_of(operations.sparse_solution(checked, b, system, pseudo=pseudo))
        return values_of(operations.solve(self._for(pseudo=pseudo), b, system, pseudo=pseudo))

    @speaks_python
    def inverse(
        self,
        *,
        diagonal: bool = False,
        entries: Any = None,
        rows: Any = None,
        pseudo: bool = False,
    ) -> Any:
        """The inverse as a dense array, or a part of it.

        Parameters
        ----------
        diagonal : bool
            Give only its diagonal, which costs a sparse matrix little more than its factor.
        entries : "pattern", sparse array or path, optional
            Give a sparse array with the inverse on these stored entries. "pattern" stands for the
            matrix's own, and its diagonal.
        rows : sequence of int or str, mask or path, optional
            Give the dense block on these rows and their columns, in this order.
        pseudo : bool
            If the matrix is singular, give its pseudo-inverse.
        """
        operations.require_one_part(diagonal=bool(diagonal), entries=entries, rows=rows)
        checked = self._for(pseudo=pseudo)
        if rows is not None:
            block = operations.rows_of(rows, "rows", checked.context)
            return values_of(operations.inverse_on(checked, block, pseudo=pseudo))
        if entries is not None:
            pattern = operations.pattern_of(entries, checked.context)
            return values_of(operations.inverse_on(checked, pattern, pseudo=pseudo))
        return values_of(operations.inverse(checked, diagonal=diagonal, pseudo=pseudo))

    @speaks_python
    def inverse_operator(self) -> "LinearOperator":
        """The inverse as a SciPy operator, for ``eigsh(OPinv=...)`` and ``cg(M=...)``."""
        from scipy.sparse.linalg import LinearOperator

        self._checked.require_sound()
        if self._checked.factor.inertia.zero:
            raise FactorError(
                f"the matrix is singular, so it has no inverse; {Option('imult')} shifts it"
            )
        return LinearOperator(
            self.shape,
            dtype=self._checked.operator.dtype,
            matvec=self.solve,
            rmatvec=self.solve,
            matmat=self.solve,
            rmatmat=self.solve,
        )

    @speaks_python
    def sample(
        self,
        count: int,
        *,
        mean: Any = None,
        seed: "int | np.random.Generator | None" = None,
        precision: bool = False,
        pseudo: bool = False,
    ) -> Array:
        """Draw normal samples whose covariance is the matrix, one in each row.

        A small change in the matrix can change the pivots, and with them every sample. After
        ``factor(A, perm=False)`` the samples of one seed vary smoothly, as common random numbers
        need.

        Parameters
        ----------
        count : int
            How many.
        mean : array_like, optional
            By default zero.
        seed : int or numpy.random.Generator, optional
            A generator is advanced, so each call gives new samples.
        precision : bool
            The matrix is the inverse of the covariance.
        pseudo : bool
            With `precision`, the matrix may be singular. Samples are orthogonal to its null space.
        """
        require_type(numbers.Integral, count=count)
        if not isinstance(seed, np.random.Generator):
            require_type(numbers.Integral, seed=seed)
        return values_of(
            operations.sample(
                self._for(pseudo=pseudo), count, mean, seed, precision=precision, pseudo=pseudo
            )
        )

    @speaks_python
    def sigma_points(self, *, mean: Any = None, scale: float | None = None) -> Array:
        """The unscented filter's 2n rows: the mean plus, then minus, each column of a root.

        Parameters
        ----------
        mean : array_like, optional
            By default zero.
        scale : float, optional
            The root is that of `scale` times the matrix. By default it is n.
        """
        require_type(numbers.Real, scale=scale)
        return values_of(operations.sigma_points(self._checked, mean, scale))

    @speaks_python
    def whiten(self, data: Any, *, mean: Any = None, precision: bool = False) -> Array:
        """Decorrelate observations: the inverse of `sample`.

        Parameters
        ----------
        data : array_like
            One observation in each row.
        mean : array_like, optional
            One vector, or one for each observation in the shape of `data`. By default zero.
        precision : bool
            The matrix is the inverse of the covariance.
        """
        return values_of(operations.whiten(self._checked, data, mean, precision=precision))

    @speaks_python
    def logpdf(
        self, data: Any, mean: Any = None, precision: bool = False, pseudo: bool = False
    ) -> Any:
        """The log-density of the normal law whose covariance is the matrix, for each observation.

        Parameters
        ----------
        data : array_like
            One observation in each row. A single vector gives a single number.
        mean : array_like, optional
            One vector, or one for each observation in the shape of `data`. By default zero.
        precision : bool
            The matrix is the inverse of the covariance.
        pseudo : bool
            The matrix may be singular. The density is then that on its range.
        """
        checked = self._for(pseudo=pseudo)
        table = tasks.read(data, checked.context, "data")
        values = values_of(
            operations.logpdf(checked, table, mean, precision=precision, pseudo=pseudo)
        )
        return float(values[0]) if table.values.shape == (self.n,) and len(values) == 1 else values

    @speaks_python
    def condition(
        self, rows: Any, values: Any, mean: Any = None, precision: bool = False
    ) -> "tuple[Array, Factorization]":
        """The normal law of the other variables, in their own order, given the values of some.

        Parameters
        ----------
        rows : sequence of int or str, mask or path
            The given variables.
        values : array_like
            Their values, in that order.
        mean : array_like, optional
            Of all the variables. By default zero.
        precision : bool
            The matrix is the inverse of the covariance, and so is the new one. It stays sparse.

        Returns
        -------
        mean : ndarray
        factorization : Factorization
        """
        context = self._checked.context
        given = Given(
            operations.rows_of(rows, "rows", context), tasks.read(values, context, "values")
        )
        law = operations.condition(self._checked, given, mean, precision=precision)
        warn([*law.checked.warnings, *law.warnings])
        return law.mean, Factorization(law.checked)

    @speaks_python
    def update(self, x: Any, *, downdate: bool = False) -> "Factorization":
        """The factorization of ``A + x x*``.

        Parameters
        ----------
        x : array_like or sparse array
            A vector, or a matrix with k columns for a change of rank k.
        downdate : bool
            Subtract instead. Raises `FactorError` if a definite matrix would stop being so.
        """
        return _modified(operations.update(self._checked, x, downdate=downdate))

    def downdate(self, x: Any) -> "Factorization":
        """The factorization of ``A - x x*``, as ``update(x, downdate=True)``."""
        return self.update(x, downdate=True)

    @speaks_python
    def insert(self, columns: Any, at: int | None = None) -> "Factorization":
        """The factorization of the matrix with k more rows and columns.

        Parameters
        ----------
        columns : array_like
            The k new columns of the larger matrix, with n + k entries each.
        at : int, optional
            The first new row. By default the new rows come last.
        """
        require_type(numbers.Integral, at=at)
        return _modified(operations.insert(self._checked, columns, at))

    @speaks_python
    def delete(self, rows: int | Sequence[int]) -> "Factorization":
        """The factorization of the matrix without some rows and their columns.

        Parameters
        ----------
        rows : int or sequence of int
            The rows to remove.
        """
        return _modified(operations.delete(self._checked, np.atleast_1d(rows).tolist()))


# Unversioned pickles of MUMPS factorizations call this.
_recomputed = Factorization


def _modified(changed: CheckedFactor) -> Factorization:
    """Without the cost of its assessment, where its error is clearly small."""
    warnings = changed.early_warnings if changed.accumulated_error else changed.warnings
    # The caller has had those about the first matrix.
    warn(warnings[len(changed.origin.warnings) :])
    result = Factorization(changed)
    try:
        changed.require_sound()
    except CheckError as error:
        error.result = result
        raise
    return result
