"""Low-rank approximations for a Python caller: the function, and the type of its result."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from cholcli.api import tasks
from cholcli.api.approximating import approximate
from cholcli.api.convert import speaks_python, warn
from cholcli.api.keywords import settings_of, takes
from cholcli.core.approximation import Approximation, Goal, require_count
from cholcli.core.argument_types import FilePath, MatrixLike, ReportData, VectorLike
from cholcli.core.arrays import Array
from cholcli.core.context import Context
from cholcli.core.errors import CheckError, InputError
from cholcli.core.low_rank_types import ColumnMatrix, KernelFunction, KernelName, Pivoting
from cholcli.core.option_table import LowRankOptions, MachineOptions
from cholcli.core.random import seeded
from cholcli.core.records import as_data
from cholcli.core.report import Report
from cholcli.core.table import COLUMNS, ROWS, Table
from cholcli.io import saved_low_rank
from cholcli.io.documents import read_record
from cholcli.operations.low_rank import normal_law, operands
from cholcli.operations.low_rank.capacitance import LowRankRoot
from cholcli.operations.low_rank.noisy import CheckedValues, NoisyMatrix
from cholcli.operations.operands import shaped_like

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# A pickle holds plain data and arrays, whose keys are a format that later releases must read.
_PICKLE_VERSION = 1


class LowRank:
    """A checked approximation ``A ≈ F F*`` of a positive semidefinite matrix.

    `low_rank` and `load_low_rank` make one. Its methods work with ``F F* + noise``, so their
    results describe the approximation, and not A. The noise is a variance: one number, or one for
    each row. Calls in a row with the same noise share one small factorization.

    Examples
    --------
    >>> import cholcli
    >>> cholcli.low_rank([[4, 2, 0], [2, 2, 0], [0, 0, 2]], rank=2)
    <LowRank of order 3 and rank 2, which leaves 0.12 of the trace>
    """

    def __init__(self, approximation: Approximation, context: Context) -> None:
        self._approximation, self._context = approximation, context
        self._root = LowRankRoot(approximation.F, approximation.matrix.labels, context)
        self._latest: NoisyMatrix | None = None

    def __repr__(self) -> str:
        share = self._approximation.summary.relative_errors[-1]
        return (
            f"<LowRank of order {len(self.F)} and rank {self.rank}, which leaves {share:.2g} of "
            "the trace>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _PICKLE_VERSION,
            "F": self.F,
            "pivots": self.pivots,
            "remaining": self.remaining,
            "report": self.report,
            "threads": self._context.thread_limit,
            "max_memory": self._context.memory_limit,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _PICKLE_VERSION:
            raise InputError(
                f"the pickled approximation has format version {state['version']}, which is newer "
                f"than this release reads ({_PICKLE_VERSION}); upgrade chol"
            )
        approximation = Approximation(
            F=np.asfortranarray(state["F"]),
            pivots=state["pivots"],
            remaining=state["remaining"],
            report=read_record(Report, state["report"], Path("pickle")),
        )
        LowRank.__init__(self, approximation, Context(state["threads"], state["max_memory"]))

    @property
    def F(self) -> Array:
        """The n × k factor, with its rows in the matrix's order. It is read-only, and no copy.

        Its first j columns are the approximation of rank j.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.low_rank([[1, 2], [2, 4]]).F
        array([[1.],
               [2.]])
        """
        return self._approximation.F

    @property
    def pivots(self) -> Array:
        """The k rows that were chosen, in order and from 0. On these, ``F F*`` equals A.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.low_rank(np.diag([1, 9, 4]), rank=2).pivots.tolist()
        [1, 2]
        """
        return self._approximation.pivots

    @property
    def remaining(self) -> Array:
        """The diagonal of ``A - F F*``, with zeros where rounding has made it negative.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.low_rank(np.diag([1, 9, 4]), rank=1).remaining
        array([1., 0., 4.])
        """
        return self._approximation.remaining

    @property
    def rank(self) -> int:
        """The number of columns of F. It is under the one asked for if only rounding was left.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.low_rank(np.ones((5, 5)), rank=3).rank
        1
        """
        return len(self.pivots)

    @property
    def trace_error(self) -> float:
        """The trace of ``A - F F*``, which also bounds its Frobenius norm and its 2-norm.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.low_rank(np.diag([1, 9, 4]), rank=1).trace_error
        5.0
        """
        return self._approximation.summary.trace_error

    @property
    def report(self) -> ReportData:
        """What ``chol low-rank --json`` prints, as a new dict.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.low_rank(np.diag([1, 4])).report["low_rank"]["relative_errors"]
        [1.0, 0.2, 0.0]
        """
        return dict(as_data(self._approximation.report))

    @speaks_python
    def save(self, folder: FilePath, *, force: bool = False) -> None:
        """Write the approximation and its report to a folder, whole or not at all.

        Parameters
        ----------
        folder : path
            A new or empty folder. `load_low_rank` and ``chol low-rank`` open it again.
        force : bool, default False
            Replace a factor that was saved there before.

        Examples
        --------
        >>> import os, tempfile
        >>> import cholcli
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cholcli.low_rank([[1, 2], [2, 4]]).save(folder)
        ...     print(sorted(os.listdir(folder)))
        ['F.npy', 'pivots.npy', 'remaining.npy', 'report.json']
        """
        found = self._approximation
        saved_low_rank.save(found, found.report, folder, self._context, force=force)

    @speaks_python
    def solve(self, b: VectorLike, noise: VectorLike) -> Array:
        """Solve ``(F F* + noise) x = b``, with refinement.

        Parameters
        ----------
        b : VectorLike
            A vector of shape (n,), or a matrix of shape (n, m) with m right-hand sides.
        noise : float or VectorLike
            What is added to the diagonal. It must be positive.

        Returns
        -------
        ndarray
            The solution, in the shape of `b`.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.low_rank([[1, 2], [2, 4]]).solve([6, 12], noise=1)
        array([1., 2.])
        """
        right = self._read(b, "b")
        return self._solved(self._with(noise), right)

    @speaks_python
    def logdet(self, noise: VectorLike) -> float:
        """Return the logarithm of the determinant of ``F F* + noise``.

        Parameters
        ----------
        noise : float or VectorLike
            What is added to the diagonal. It must be positive.

        Returns
        -------
        float
            Up to rounding, a lower bound on that of ``A + noise``.

        Examples
        --------
        >>> import cholcli
        >>> round(cholcli.low_rank([[1, 2], [2, 4]]).logdet(noise=1), 4)
        1.7918
        """
        with self._computing():
            return float(_values(self._with(noise).logdet))

    @speaks_python
    def logpdf(
        self, data: MatrixLike, noise: VectorLike, *, mean: VectorLike | None = None
    ) -> Array:
        """Return the log-density of each observation, if its covariance is ``F F* + noise``.

        Parameters
        ----------
        data : MatrixLike
            One observation of n values in each row, or a single one as a vector.
        noise : float or VectorLike
            What is added to the diagonal. It must be positive.
        mean : float or VectorLike, optional
            One number, one vector, or a row for each observation. By default it is zero.

        Returns
        -------
        ndarray
            A value for each observation. For a Gaussian process, that is the marginal likelihood.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.low_rank([[1, 2], [2, 4]]).logpdf([0, 0], noise=1).round(4)
        array([-2.7338])
        """
        table, centre = self._read(data, "data", COLUMNS), self._mean(mean)
        centred = operands.centred(self._root, table, centre)
        with self._computing():
            return _values(normal_law.logpdf(self._with(noise), centred))

    @speaks_python
    def sample(
        self,
        count: int,
        noise: VectorLike = 0.0,
        *,
        mean: VectorLike | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> Array:
        """Draw normal samples whose covariance is ``F F* + noise``.

        Parameters
        ----------
        count : int
            The number of samples.
        noise : float or VectorLike, default 0
            What is added to the diagonal. With `remaining`, each row has the variance that A gives.
        mean : float or VectorLike, optional
            Their mean. By default it is zero.
        seed : int or numpy.random.Generator, optional
            A generator is advanced, so each call gives new samples.

        Returns
        -------
        ndarray
            One sample in each row, so of shape (count, n).

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> draws = cholcli.low_rank([[1, 2], [2, 4]]).sample(100_000, noise=1, seed=0)
        >>> np.cov(draws.T).round()
        array([[2., 2.],
               [2., 5.]])
        """
        require_count("count", count)
        root, generator = self._root, seeded(seed)[0]
        variances = operands.noise_of(root, self._read(noise, "noise"), may_be_zero=True)
        centre = operands.one_for_each_row(root, self._mean(mean))
        with self._computing():
            return _values(normal_law.sample(root, variances, int(count), centre, generator))

    @speaks_python
    def inverse_operator(self, noise: VectorLike) -> LinearOperator:
        """Return the inverse of ``F F* + noise`` as a SciPy operator, for ``cg(M=...)``.

        Parameters
        ----------
        noise : float or VectorLike
            What is added to the diagonal. It must be positive.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            Each of its products is a checked `solve`.

        Examples
        --------
        >>> import numpy as np
        >>> from scipy.sparse.linalg import cg
        >>> import cholcli
        >>> A = np.array([[4.0, 2], [2, 2]])
        >>> M = cholcli.low_rank(A, rank=1).inverse_operator(noise=1)
        >>> cg(A + np.eye(2), np.array([9, 8]), M=M)[0].round(6)
        array([1., 2.])
        """
        from scipy.sparse.linalg import LinearOperator

        matrix, n = self._with(noise), len(self.F)

        @speaks_python
        def solve(b: Array) -> Array:
            return self._solved(matrix, Table.of(b, "b"))

        return LinearOperator(
            (n, n), dtype=self.F.dtype, matvec=solve, rmatvec=solve, matmat=solve, rmatmat=solve
        )

    def _computing(self) -> AbstractContextManager[None]:
        """Hold the BLAS to its threads. Nothing is built on an approximation that failed."""
        check = self._approximation.report.result
        if check is not None and check.failure:
            raise CheckError(f"the approximation failed its check: {check.failure}")
        return self._context.computing(self.F.size)

    def _read(self, data: Any, name: str, axis: int = ROWS) -> Table:
        table = tasks.read(data, self._context, name).beside(self._root.labels, axis)
        warn(table.named_warnings)
        return table

    def _mean(self, mean: VectorLike | None) -> Table:
        return self._read(0.0 if mean is None else mean, "mean")

    def _with(self, noise: VectorLike) -> NoisyMatrix:
        variances, matrix = operands.noise_of(self._root, self._read(noise, "noise")), self._latest
        if matrix is None or not np.array_equal(matrix.noise, variances):
            with self._computing():
                matrix = self._latest = NoisyMatrix(self._root, variances)
        return matrix

    def _solved(self, matrix: NoisyMatrix, right: Table) -> Array:
        with self._computing():
            return shaped_like(_values(matrix.solve(operands.columns_of(self._root, right))), right)


def _values(outcome: CheckedValues) -> Array:
    warn(outcome.warnings)
    if outcome.summary.failure:
        raise CheckError(outcome.summary.failure, outcome.values)
    return outcome.values


@speaks_python
@takes(LowRankOptions)
def low_rank(
    A: MatrixLike | ColumnMatrix,
    rank: int | None = None,
    rtol: float | None = None,
    pivoting: Pivoting = "greedy",
    seed: int | np.random.Generator | None = None,
    *,
    kernel: KernelName | KernelFunction | None = None,
    length: float | Sequence[float] | Array | None = None,
    **options: Unpack[LowRankOptions],
) -> LowRank:
    """Approximate a positive semidefinite matrix by ``F F*``, from its diagonal and k columns.

    This is pivoted Cholesky that stops early: at `rank`, at `rtol`, or when only rounding is left,
    whichever comes first. It takes the memory of F, and never forms the matrix. The entries that
    were never read are not checked.

    Parameters
    ----------
    A : MatrixLike or ColumnMatrix
        The matrix, or an object with the methods ``diagonal()`` and ``columns(indices)``. A .npy
        file is read only where it is needed. With `kernel`, these are points, one to a row.
    rank : int, optional
        The most columns that F may have.
    rtol : float, optional
        Stop at the first rank that leaves at most this share of the trace.
    pivoting : {"greedy", "random"}, default "greedy"
        "greedy" takes the largest remaining diagonal entry, as LAPACK does. "random" draws in
        proportion to those entries, which leaves a smaller error where there are outliers.
    seed : int or numpy.random.Generator, optional
        For random pivoting. By default it is new, and in the report.
    kernel : {"gaussian", "matern12", "matern32", "matern52"} or callable, optional
        A function ``k(X, Y)`` returns a row for each point of X and a column for each point of Y,
        as scikit-learn's kernels do.
    length : float or sequence of float, optional
        The length scale of a named kernel, or one for each coordinate. By default it is 1.
    **options
        The keys of `cholcli.typing.LowRankOptions`, most of which say how `A` is read.

    Returns
    -------
    LowRank
        F, the pivots and the error, with the methods that use them.

    Raises
    ------
    FactorError
        If the entries that were read show that the matrix is not positive semidefinite.
    InputError
        If it is not symmetric, or the kernel fails or returns what is no matrix of numbers.
    ResourceError
        If F does not fit the memory.
    CheckError
        If F fails its check. The exception's `result` holds the approximation all the same.

    Examples
    --------
    >>> import numpy as np
    >>> import cholcli
    >>> points = np.linspace(0, 10, 20_000)
    >>> approximation = cholcli.low_rank(points, rtol=1e-6, kernel="gaussian", length=2)
    >>> approximation.rank < 20, approximation.trace_error < 1e-6 * 20_000
    (True, True)
    """
    goal = Goal(rank=rank, rtol=rtol, pivoting=pivoting, seed=seed)
    chosen, context = settings_of(options)
    result = LowRank(found := approximate(A, goal, kernel, length, chosen, context), context)
    warn(found.report.warnings)
    if found.report.message:
        error = CheckError(found.report.message, result)
        error.report = result.report
        raise error
    return result


@speaks_python
@takes(MachineOptions)
def load_low_rank(folder: FilePath, **options: Unpack[MachineOptions]) -> LowRank:
    """Open a saved low-rank approximation.

    Parameters
    ----------
    folder : path
        Written by `LowRank.save` or ``chol low-rank -o``, in this release or an earlier one.
    **options
        `threads` and `max_memory`, for what is done with the approximation.

    Returns
    -------
    LowRank
        The approximation as it was saved, with its report.

    Raises
    ------
    InputError
        If the folder holds no approximation, or one that was changed after it was saved.

    Examples
    --------
    >>> import tempfile
    >>> import cholcli
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cholcli.low_rank([[1, 2], [2, 4]]).save(folder)
    ...     print(cholcli.load_low_rank(folder).rank)
    1
    """
    context = Context.create(**options)
    return LowRank(saved_low_rank.load(folder, context), context)
