"""The one type that every factorization has."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import scipy.sparse as sp

from cholcli.api import diagnosis, operations, pickling, tasks, unversioned_pickles
from cholcli.api.convert import require_ok, require_type, speaks_python, values_of, warn
from cholcli.api.reporting import equation_of, report_of
from cholcli.api.rows import rows_of
from cholcli.core.argument_types import (
    DenseOrSparse,
    FilePath,
    MatrixLike,
    ReportData,
    RowsLike,
    VectorLike,
)
from cholcli.core.arrays import Array
from cholcli.core.choices import DIRECTIONS, PartName, SystemName
from cholcli.core.errors import CheckError, FactorError
from cholcli.core.factor import Inertia
from cholcli.core.option_table import Shift
from cholcli.core.parts import part
from cholcli.core.records import CHECK_FAILED, OK, as_data, cached_property
from cholcli.core.wording import Option
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.refactor import with_rank_of_digits
from cholcli.operations.row_choice import Given, RowChoice

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Factorization:
    """A checked factorization: ``(A + imult I)[perm][:, perm]`` is ``L L*`` or ``L D L*``.

    `factor` and `load` make one. It never changes, so threads may share it, and a modification
    returns a new one. Methods take and give rows in the matrix's own order, count them from 0, and
    raise `CheckError` where their result fails its check. Any array may also be a data frame or a
    file's path. A frame or a series that has the matrix's `labels` in another order is aligned with
    the matrix. Where rows are named, an integer is always a position, and a string a label.

    Examples
    --------
    >>> import numpy as np
    >>> import cholcli
    >>> A = np.array([[1.0, 2], [2, 13]])
    >>> f = cholcli.factor(A)
    >>> f
    <Factorization of order 2: A[p][:, p] = L L', inertia (2, 0, 0), reliable, status ok>
    >>> np.allclose(A[f.perm][:, f.perm], f.L @ f.L.T)
    True
    """

    def __init__(self, checked: CheckedFactor) -> None:
        is_unversioned = isinstance(checked, unversioned_pickles.Attributes)
        self._checked = unversioned_pickles.migrated(checked) if is_unversioned else checked

    def __repr__(self) -> str:
        inertia = "no inertia"
        if self.inertia is not None:
            inertia = f"inertia {self.inertia}, {'reliable' if self.reliable else 'NOT reliable'}"
        status = CHECK_FAILED if self._checked.assessment.message else OK
        equation = equation_of(self._checked)
        return f"<Factorization of order {self.n}: {equation}, {inertia}, status {status}>"

    def __getstate__(self) -> pickling.State:
        return pickling.state_of(self._checked)

    def __setstate__(self, state: pickling.State) -> None:
        self._checked = pickling.restored(state)

    @property
    def n(self) -> int:
        """The order of the matrix.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor(np.eye(3)).n
        3
        """
        return self._checked.n

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the matrix.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor(np.eye(3)).shape
        (3, 3)
        """
        return self.n, self.n

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The names of the matrix's rows as strings, if a data frame or a file gave any.

        Examples
        --------
        >>> import cholcli
        >>> print(cholcli.factor([[1]]).labels)
        None
        """
        return self._checked.origin.labels

    @property
    def report(self) -> ReportData:
        """What ``chol factor --json`` prints, as a new dict.

        Examples
        --------
        >>> import cholcli
        >>> report = cholcli.factor([[4, 2], [2, 10]]).report
        >>> report["status"], report["error"]["relative"] < 1e-15
        ('ok', True)
        """
        return dict(as_data(report_of(self._checked)))

    @property
    def inertia(self) -> Inertia | None:
        """The counts of positive, negative and zero eigenvalues.

        `reliable` says whether to trust them. This is None only for a factor that is too far from
        the matrix to show them, such as the `result` of a `CheckError`.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[1, 2], [2, 1]], ldl=True).inertia
        Inertia(positive=1, negative=1, zero=0)
        """
        return self._checked.factor.inertia if self._checked.is_sound else None

    @property
    def reliable(self) -> bool:
        """Whether the nonzero eigenvalues are clearly too large for rounding to change a sign.

        An eigenvalue that counts as zero is zero to within rounding, and may be tiny and of either
        sign. Where that matters, also require ``inertia.zero == 0``.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[1, 2], [2, 1]], ldl=True).reliable
        True
        """
        return self._checked.assessment.is_reliable

    @property
    def rcond(self) -> float | None:
        """An estimate of the reciprocal condition number of the matrix, in its own units.

        It is 0 for a singular matrix, and None where `inertia` is. A solve loses about
        ``-log10(rcond)`` digits at most.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> round(cholcli.factor(np.diag([1, 1e-3])).rcond, 6)
        0.001
        """
        rcond: float | None = None if self.inertia is None else as_data(self._checked.rcond)
        return rcond

    @property
    def rank(self) -> int | None:
        """The number of eigenvalues that do not count as zero, or None where `inertia` is.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[1, 1], [1, 1]], ldl=True).rank
        1
        """
        return None if self.inertia is None else self.inertia.rank

    @property
    def logdet(self) -> float | None:
        """The logarithm of ``|det A|``: -inf for a singular matrix, and None where `inertia` is.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> round(cholcli.factor(np.diag([2, 3])).logdet, 4)
        1.7918
        """
        return None if self.inertia is None else self._checked.factor.logdet

    @property
    @speaks_python
    def pseudo_logdet(self) -> float:
        """The logarithm of the absolute product of the eigenvalues that are not zero.

        Examples
        --------
        >>> import cholcli
        >>> round(cholcli.factor([[1, 1], [1, 1]], ldl=True).pseudo_logdet, 4)
        0.6931
        """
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
    def L(self) -> DenseOrSparse:
        """A copy of the lower triangular factor, dense or sparse as the matrix was.

        It is the factor of ``A[perm][:, perm]``. ``part("F")`` has its rows in the matrix's order.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[4, 2], [2, 10]], perm=False).L
        array([[2., 0.],
               [1., 3.]])
        """
        return self.part("L")

    @property
    def D(self) -> DenseOrSparse:
        """A sparse copy of D, with blocks of order 1 and 2, or None in the Cholesky form.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[4, 2], [2, -3]], ldl=True).D.diagonal()
        array([ 4., -4.])
        """
        return None if not self._checked.explicit_factor.is_ldl else self.part("D")

    @property
    def perm(self) -> Array:
        """A copy of the permutation: row k of L belongs to row ``perm[k]`` of the matrix.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor(np.diag([1, 9, 4])).perm.tolist()
        [1, 2, 0]
        """
        return np.asarray(self.part("perm"))

    @speaks_python
    def part(self, name: PartName) -> DenseOrSparse:
        """Return one part of the factorization, as ``chol expand`` writes it.

        Parameters
        ----------
        name : {"L", "U", "D", "diag", "perm", "P", "F", "null", "negative"}
            "U" is ``L*``, "diag" the diagonal of D, and "P" the permutation matrix. "F" is a square
            root, so that ``F @ F.conj().T`` is the matrix. "null" is a basis of the null space, and
            "negative" a vector x with ``x* A x < 0``.

        Returns
        -------
        ndarray or sparse array
            The caller's own copy.

        Examples
        --------
        >>> import cholcli
        >>> F = cholcli.factor([[1, 2], [2, 13]]).part("F")
        >>> F @ F.T
        array([[ 1.,  2.],
               [ 2., 13.]])
        """
        if name in DIRECTIONS:
            return values_of(diagnosis.direction(self._checked, name))
        return part(self._checked.explicit_factor, name)

    @speaks_python
    def as_ldl(self) -> Factorization:
        """Convert to the form ``L D L*``.

        Returns
        -------
        Factorization
            With the same permutation, and ones on the diagonal of L.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[4, 2], [2, 10]], perm=False).as_ldl().D.diagonal()
        array([4., 9.])
        """
        return Factorization(self._checked.in_form(ldl=True))

    @speaks_python
    def as_cholesky(self) -> Factorization:
        """Convert to the form ``L L*``.

        Returns
        -------
        Factorization
            With the same permutation, and no D.

        Raises
        ------
        FactorError
            If D has a negative pivot.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[4, 2], [2, 10]], ldl=True, perm=False).as_cholesky().L
        array([[2., 0.],
               [1., 3.]])
        """
        return Factorization(self._checked.in_form(ldl=False))

    @speaks_python
    def save(
        self, folder: FilePath, format: Literal["mtx", "npy"] | None = None, *, force: bool = False
    ) -> None:
        """Write the factor and its report to a folder, whole or not at all.

        Parameters
        ----------
        folder : path
            A new or empty folder. `cholcli.load` and the commands open it again.
        format : {"mtx", "npy"}, optional
            By default "npy" for binary input and arrays, and "mtx" for text.
        force : bool, default False
            Replace a factor that was saved there before.

        Examples
        --------
        >>> import os, tempfile
        >>> import cholcli
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cholcli.factor([[4, 2], [2, 10]]).save(folder, "mtx")
        ...     print("L.mtx" in os.listdir(folder))
        True
        """
        tasks.save(self._checked, report_of(self._checked), folder, format, force=force)

    @speaks_python
    def refactor(
        self, B: MatrixLike, *, imult: Shift | None = None, mass: MatrixLike | None = None
    ) -> Factorization:
        """Factor and check another matrix with the same options, and with no new analysis.

        In a loop, write ``f = f.refactor(B)``, so that each step starts from the pivots and the
        scaling of the last. Options such as `ldl` and `uplo` go to the first `factor`, so give it
        ``ldl=True`` if a later matrix may be indefinite.

        Parameters
        ----------
        B : MatrixLike
            A matrix of the same order. If it is sparse, its nonzeros must lie within the first
            matrix's stored entries, which may include zeros, or on the diagonal.
        imult : float or "auto", optional
            The shift. By default it is the one that this factorization was asked for.
        mass : MatrixLike, optional
            The matrix that `imult` multiplies. By default it is this factorization's.

        Returns
        -------
        Factorization
            A new one. This one stays as it is.

        Raises
        ------
        InputError
            If `B` has another order, or a nonzero in a new place.
        FactorError, CheckError
            As in `factor`.

        Examples
        --------
        >>> import scipy.sparse as sp
        >>> import cholcli
        >>> A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(100, 100))
        >>> f = cholcli.factor(A, ldl=True)
        >>> for shift in (0.5, 1.5):
        ...     f = f.refactor(A - shift * sp.eye_array(100))
        ...     print(f.inertia)
        (77, 23, 0)
        (58, 42, 0)
        """
        checked = tasks.refactor(self._checked, B, imult=imult, mass=mass)
        result = Factorization(checked)
        require_ok(checked, checked.assessment.message, result)
        return result

    @overload
    def solve(
        self,
        b: VectorLike,
        system: SystemName = "A",
        *,
        pseudo: bool = False,
        sparse: Literal[False] = False,
    ) -> Array: ...

    @overload
    def solve(
        self, b: VectorLike, system: SystemName = "A", *, pseudo: bool = False, sparse: bool
    ) -> DenseOrSparse: ...

    @speaks_python
    def solve(
        self, b: VectorLike, system: SystemName = "A", *, pseudo: bool = False, sparse: bool = False
    ) -> DenseOrSparse:
        """Solve ``A x = b``, refining x until every row is met.

        Parameters
        ----------
        b : VectorLike
            A vector of shape (n,), or a matrix of shape (n, k) with k right-hand sides.
        system : {"A", "L", "Lt", "D", "LD", "DLt", "LDLt", "P", "Pt"}, default "A"
            "A" solves with the matrix. "P" gives ``b[perm]``, and "Pt" undoes that. The others
            solve with that part of the factor, in the factor's order.
        pseudo : bool, default False
            If the matrix is singular, give the shortest x of those that fit best.
        sparse : bool, default False
            Give a sparse array. A column has entries only in the rows that the matrix joins to
            those of its right-hand side, and only those rows are worked on.

        Returns
        -------
        ndarray or sparse array
            The solution, in the shape of `b`.

        Raises
        ------
        FactorError
            If the matrix is singular and the system has no solution.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[4, 2], [2, 10]]).solve([8, 22])
        array([1., 2.])
        >>> cholcli.factor([[1, 1], [1, 1]], ldl=True).solve([1, 3], pseudo=True)
        array([1., 1.])
        """
        checked = self._for_pseudo if pseudo else self._checked
        solve = operations.sparse_solution if sparse else operations.solve
        return values_of(solve(checked, b, system, pseudo=pseudo))

    @overload
    def inverse(
        self,
        *,
        diagonal: bool = False,
        entries: None = None,
        rows: RowsLike | None = None,
        pseudo: bool = False,
    ) -> Array: ...

    @overload
    def inverse(self, *, entries: MatrixLike, pseudo: bool = False) -> sp.csc_array: ...

    @speaks_python
    def inverse(
        self,
        *,
        diagonal: bool = False,
        entries: MatrixLike | None = None,
        rows: RowsLike | None = None,
        pseudo: bool = False,
    ) -> DenseOrSparse:
        """Return the inverse of the matrix, or a part of it.

        Parameters
        ----------
        diagonal : bool, default False
            Give only its diagonal, which costs a sparse matrix little more than its factor.
        entries : "pattern", sparse array or path, optional
            Give the inverse only on these stored entries. "pattern" stands for the matrix's own,
            and its diagonal.
        rows : RowsLike, optional
            Give only the block on these rows and their columns, in this order.
        pseudo : bool, default False
            If the matrix is singular, give its pseudo-inverse.

        Returns
        -------
        ndarray or sparse array
            Sparse with `entries`, and otherwise dense.

        Examples
        --------
        >>> import cholcli
        >>> f = cholcli.factor([[2, 1], [1, 1]])
        >>> f.inverse()
        array([[ 1., -1.],
               [-1.,  2.]])
        >>> f.inverse(diagonal=True)
        array([1., 2.])
        """
        operations.require_one_part(diagonal=bool(diagonal), entries=entries, rows=rows)
        checked = self._for(pseudo=pseudo)
        if rows is not None:
            return values_of(operations.inverse_on(checked, self._rows(rows), pseudo=pseudo))
        if entries is not None:
            pattern = operations.pattern_of(entries, checked.context)
            return values_of(operations.inverse_on(checked, pattern, pseudo=pseudo))
        return values_of(operations.inverse(checked, diagonal=diagonal, pseudo=pseudo))

    @speaks_python
    def inverse_operator(self) -> LinearOperator:
        """Return the inverse as a SciPy operator, for ``eigsh(OPinv=...)`` and ``cg(M=...)``.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            Each of its products is a checked `solve`.

        Raises
        ------
        FactorError
            If the matrix is singular.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor([[4, 2], [2, 10]]).inverse_operator() @ np.array([8, 22])
        array([1., 2.])
        """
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
        mean: VectorLike | None = None,
        seed: int | np.random.Generator | None = None,
        precision: bool = False,
        pseudo: bool = False,
    ) -> Array:
        """Draw normal samples whose covariance is the matrix.

        A small change in the matrix can change the pivots, and with them every sample. After
        ``factor(A, perm=False)`` the samples of one seed vary smoothly, as common random numbers
        need.

        Parameters
        ----------
        count : int
            The number of samples.
        mean : VectorLike, optional
            Their mean. By default it is zero.
        seed : int or numpy.random.Generator, optional
            A generator is advanced, so each call gives new samples.
        precision : bool, default False
            The matrix is the inverse of the covariance.
        pseudo : bool, default False
            With `precision`, the matrix may be singular. Samples are orthogonal to its null space.

        Returns
        -------
        ndarray
            One sample in each row, so of shape (count, n).

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> draws = cholcli.factor([[4, 2], [2, 10]]).sample(100_000, seed=0)
        >>> np.cov(draws.T).round()
        array([[ 4.,  2.],
               [ 2., 10.]])
        """
        require_type(numbers.Integral, count=count)
        return values_of(
            operations.sample(
                self._for(pseudo=pseudo), count, mean, seed, precision=precision, pseudo=pseudo
            )
        )

    @speaks_python
    def sigma_points(self, *, mean: VectorLike | None = None, scale: float | None = None) -> Array:
        """Place the points of the unscented filter, for the covariance that the matrix is.

        Parameters
        ----------
        mean : VectorLike, optional
            Their centre. By default it is zero.
        scale : float, optional
            The filter's n + lambda, by which the matrix is multiplied. By default it is n.

        Returns
        -------
        ndarray
            Of shape (2n, n): the mean plus, and then minus, each column of a square root.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[4]]).sigma_points(mean=[10])
        array([[12.],
               [ 8.]])
        """
        require_type(numbers.Real, scale=scale)
        return values_of(operations.sigma_points(self._checked, mean, scale))

    @speaks_python
    def whiten(
        self, data: MatrixLike, *, mean: VectorLike | None = None, precision: bool = False
    ) -> Array:
        """Decorrelate observations whose covariance is the matrix. This undoes `sample`.

        Parameters
        ----------
        data : MatrixLike
            One observation in each row, so of shape (m, n); or a single one.
        mean : VectorLike, optional
            One vector, or one for each observation in the shape of `data`. By default it is zero.
        precision : bool, default False
            The matrix is the inverse of the covariance.

        Returns
        -------
        ndarray
            In the shape of `data`. The length of a row is its Mahalanobis distance from the mean.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor(np.diag([4, 9])).whiten([[2, 6], [4, -3]])
        array([[ 1.,  2.],
               [ 2., -1.]])
        """
        return values_of(operations.whiten(self._checked, data, mean, precision=precision))

    @speaks_python
    def logpdf(
        self,
        data: MatrixLike,
        mean: VectorLike | None = None,
        precision: bool = False,
        pseudo: bool = False,
    ) -> Any:
        """Evaluate the log-density of the normal law whose covariance is the matrix.

        Parameters
        ----------
        data : MatrixLike
            One observation in each row, so of shape (m, n); or a single one, of shape (n,).
        mean : VectorLike, optional
            One vector, or one for each observation in the shape of `data`. By default it is zero.
        precision : bool, default False
            The matrix is the inverse of the covariance.
        pseudo : bool, default False
            The matrix may be singular. The density is then that on its range.

        Returns
        -------
        ndarray or float
            One number for each row of `data`, or a float for a single vector.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor(np.eye(2)).logpdf([[0, 0], [1, 1]]).round(4)
        array([-1.8379, -2.8379])
        """
        checked = self._for(pseudo=pseudo)
        table = tasks.read(data, checked.context, "data")
        values = values_of(
            operations.logpdf(checked, table, mean, precision=precision, pseudo=pseudo)
        )
        return float(values[0]) if table.values.shape == (self.n,) and len(values) == 1 else values

    @speaks_python
    def condition(
        self,
        rows: RowsLike,
        values: VectorLike,
        mean: VectorLike | None = None,
        precision: bool = False,
    ) -> tuple[Array, Factorization]:
        """Condition the normal law whose covariance is the matrix on the values of some variables.

        Parameters
        ----------
        rows : RowsLike
            The given variables: numbers from 0, labels, a mask, or a file of them.
        values : VectorLike
            Their values, in that order. A series with their labels is matched by those.
        mean : VectorLike, optional
            The mean of all n variables. By default it is zero.
        precision : bool, default False
            The matrix is the inverse of the covariance, and so is the new one. It stays sparse.

        Returns
        -------
        mean : ndarray
            The conditional mean of the other variables, in the order that they have in the matrix.
        factorization : Factorization
            Of their conditional covariance, or precision. Its `labels` name them. Pass the new
            mean to its `sample` or `logpdf`. With ``F = part("F")``, that matrix is ``F @ F.T``.

        See Also
        --------
        schur : The conditional covariance itself, as an array or a labelled frame.

        Examples
        --------
        >>> import cholcli
        >>> f = cholcli.factor([[4, 2], [2, 2]])
        >>> mean, rest = f.condition([1], [3.0], mean=[10, 0])
        >>> F = rest.part("F")
        >>> mean, F @ F.T
        (array([13.]), array([[2.]]))
        """
        given = Given(self._rows(rows), tasks.read(values, self._checked.context, "values"))
        law = operations.condition(self._checked, given, mean, precision=precision)
        warn([*law.checked.warnings, *law.warnings])
        return law.mean, Factorization(law.checked)

    @speaks_python
    def update(self, x: VectorLike, *, downdate: bool = False) -> Factorization:
        """Factor ``A + x x*`` from this factor, which is cheaper than factoring it afresh.

        Parameters
        ----------
        x : VectorLike
            A vector, or a matrix with k columns for a change of rank k. It may be sparse.
        downdate : bool, default False
            Subtract instead, as `downdate` does.

        Returns
        -------
        Factorization
            A new one. This one stays as it is.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[9]]).update([4]).L
        array([[5.]])
        """
        return _modified(operations.update(self._checked, x, downdate=downdate))

    def downdate(self, x: VectorLike) -> Factorization:
        """Factor ``A - x x*`` from this factor.

        Parameters
        ----------
        x : VectorLike
            A vector, or a matrix with k columns for a change of rank k. It may be sparse.

        Returns
        -------
        Factorization
            A new one. This one stays as it is.

        Raises
        ------
        FactorError
            If a definite matrix would stop being so.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[25]]).downdate([4]).L
        array([[3.]])
        """
        return self.update(x, downdate=True)

    @speaks_python
    def insert(self, columns: VectorLike, at: int | str | None = None) -> Factorization:
        """Factor the matrix with k more rows and columns, from this factor.

        Parameters
        ----------
        columns : VectorLike
            The k new columns of the larger matrix, with n + k entries each.
        at : int or str, optional
            The row, by its number or its label, before which the new ones go. By default they come
            last.

        Returns
        -------
        Factorization
            A new one, of order n + k.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[4]], perm=False).insert([2, 10]).L
        array([[2., 0.],
               [1., 3.]])
        """
        if isinstance(at, str):
            return _modified(operations.insert(self._checked, columns, RowChoice.of(at, "at")))
        require_type(numbers.Integral, at=at)
        return _modified(operations.insert(self._checked, columns, at))

    @speaks_python
    def delete(self, rows: RowsLike) -> Factorization:
        """Factor the matrix without some rows and their columns, from this factor.

        For a covariance, this gives the marginal law of the other variables.

        Parameters
        ----------
        rows : RowsLike
            The rows to remove: numbers from 0, labels, a mask, or a file of them.

        Returns
        -------
        Factorization
            A new one, with the other rows in their own order.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor([[4, 2], [2, 9]]).delete(0).L
        array([[3.]])
        """
        return _modified(operations.delete(self._checked, self._rows(_flattened(rows))))

    def _rows(self, rows: RowsLike) -> RowChoice:
        named = rows_of(rows, "rows", self._checked.context)
        warn(named.ambiguities(self._checked.origin.labels))
        return named


# Unversioned pickles of MUMPS factorizations call this.
_recomputed = Factorization


def _flattened(rows: Any) -> Any:
    """Turn what `np.nonzero` or `np.argwhere` gives into a plain list of rows."""
    return np.ravel(rows) if np.ndim(rows) > 1 else rows


def _modified(changed: CheckedFactor) -> Factorization:
    """Hand out a modified factor. Where its error is clearly small, its assessment can wait."""
    warnings = changed.early_warnings if changed.accumulated_error else changed.warnings
    # The caller has had the warnings about the first matrix.
    warn(warnings[len(changed.origin.warnings) :])
    result = Factorization(changed)
    try:
        changed.require_sound()
    except CheckError as error:
        error.result = result
        raise
    return result
