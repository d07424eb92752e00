"""`factor_stack`, and the factorizations of many matrices that it returns."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from typing import Any, Literal, Unpack

import numpy as np

from cholcli.api import stack_pickling, tasks
from cholcli.api.convert import require_type, speaks_python, warn
from cholcli.api.factorization import Factorization
from cholcli.api.keywords import takes
from cholcli.api.stack_parts import checked_stack, part_of
from cholcli.api.stack_report import StackSummary, Tally
from cholcli.core.argument_types import MatrixLike, ReportData, VectorLike
from cholcli.core.arrays import Array
from cholcli.core.choices import FAILURE_MODES, FailureMode
from cholcli.core.context import Context
from cholcli.core.errors import InputError, UsageError
from cholcli.core.option_table import MachineOptions, Shift
from cholcli.core.options import Options
from cholcli.core.random import seeded, white_noise
from cholcli.core.records import as_data
from cholcli.core.stack import MemberNames, Stack, numbers_of
from cholcli.core.table import numbers_in
from cholcli.factoring.stack import CheckedStack
from cholcli.io.request import Request, Role
from cholcli.operations.stacks import linear, normal
from cholcli.operations.stacks.broadcasting import Pairing, holds_columns
from cholcli.operations.stacks.results import StackResult


@speaks_python
@takes(MachineOptions)
def factor_stack(
    A: MatrixLike,
    ldl: bool = False,
    imult: Shift | VectorLike = 0,
    uplo: Literal["U", "L"] | None = None,
    failures: FailureMode = "raise",
    **options: Unpack[MachineOptions],
) -> FactorizationStack:
    """Factor and check many matrices of one order at once.

    Each matrix gets the verdict that `factor` would give it alone. It keeps the order of its rows
    wherever that is stable, so the L of a definite matrix is NumPy's.

    Parameters
    ----------
    A : MatrixLike
        The matrices, real or complex, of shape (..., n, n). They are copied, and never changed.
    ldl : bool, default False
        Factor as ``L D L*``, which any symmetric matrix allows, in place of ``L L*``.
    imult : float, VectorLike or "auto", default 0
        Add this multiple of the identity. An array has one for each matrix, and broadcasts. "auto"
        finds for each matrix the least multiple that makes it definite, within a factor of 2.
    uplo : {"U", "L"}, optional
        Read only this triangle. By default the upper one is read, and compared with the lower.
    failures : {"raise", "mask"}, default "raise"
        With "mask", a matrix that fails gets NaN in every result, and is False in `ok`.
    **options
        `threads` and `max_memory`.

    Returns
    -------
    FactorizationStack
        The factors and verdicts as arrays, with the methods that use them.

    Raises
    ------
    InputError, FactorError, CheckError
        What the first bad matrix would raise alone. The message counts the bad ones, and names the
        first few with their causes.

    See Also
    --------
    factor : Factor one matrix, with every option.

    Examples
    --------
    >>> import cholcli
    >>> A = [[[4, 2], [2, 10]], [[1, 2], [2, 1]]]
    >>> stack = cholcli.factor_stack(A, failures="mask")
    >>> stack.ok
    array([ True, False])
    >>> stack.L[0]
    array([[2., 0.],
           [1., 3.]])
    >>> cholcli.factor_stack(A, ldl=True).solve([[8, 22], [5, 4]])
    array([[1., 2.],
           [1., 2.]])
    """
    if not (isinstance(failures, str) and failures in FAILURE_MODES):
        raise UsageError(f"failures must be one of {', '.join(FAILURE_MODES)}, not {failures!r}")
    context = Context.create(**options)
    given = _stack_in(A, context)
    is_one_shift = isinstance(imult, str | numbers.Real)
    chosen = Options.shared(ldl=ldl, uplo=uplo, imult=imult if is_one_shift else 0.0)
    shifts = None if is_one_shift else _shifts_for(given.shape, imult)
    names = MemberNames(given.source, None if tasks.is_path(A) else given.shape)
    checked = checked_stack(given, names, chosen, context, shifts)
    stack = FactorizationStack(checked, given.shape, masks=failures == "mask")
    has_failed = failures == "raise" and not checked.is_ok.all()
    if has_failed or checked.may_warn.any():
        tally = Tally()
        tally.add(checked)
        warn(tally.warnings(with_failures=False))
        if has_failed:
            error = tally.error()
            error.report = stack.report
            raise error
    return stack


def _stack_in(A: Any, context: Context) -> Stack:
    if tasks.is_path(A):
        given = tasks.read_any(A, context, Request(Role.HERMITIAN))
        if not isinstance(given, Stack):
            given = Stack(numbers_of(given, context)[None], given.source.removesuffix(":1"))
    else:
        given = Stack(numbers_in(A, "A"), "A")
    if given.matrices.ndim < 2:
        raise InputError(f"A: has shape {given.matrices.shape}; a stack has the shape (..., n, n)")
    given.require_square()
    return given


def _shifts_for(shape: tuple[int, ...], imult: Any) -> Array:
    try:
        shifts = np.broadcast_to(imult, shape).astype(float, order="C", casting="same_kind")
    except (TypeError, ValueError):
        raise UsageError(f"imult must be real numbers that broadcast to {shape}") from None
    if not np.isfinite(shifts).all():
        raise UsageError("imult must be finite")
    return shifts.ravel()


class FactorizationStack:
    """The checked factorizations of a stack of matrices, which `factor_stack` makes.

    Its arrays start with the shape of the stack, and are read-only. ``stack[i]`` is the ordinary
    `Factorization` of one matrix. The methods broadcast as NumPy does, and check every result. If
    that of some matrix fails they raise, or with ``failures="mask"`` give it NaN and warn.

    Examples
    --------
    >>> import numpy as np
    >>> import cholcli
    >>> stack = cholcli.factor_stack([np.eye(2), np.diag([4, -1])], ldl=True)
    >>> stack
    <FactorizationStack of shape (2, 2, 2): 2 ok, 0 failed>
    >>> stack[1].inertia
    Inertia(positive=1, negative=1, zero=0)
    """

    def __init__(self, checked: CheckedStack, batch: tuple[int, ...], *, masks: bool) -> None:
        self._checked, self._batch, self._masks = checked, batch, masks
        self._parts: dict[str, Array] = {}

    def __repr__(self) -> str:
        passed = int(self._checked.is_ok.sum())
        failed = len(self._checked) - passed
        return f"<FactorizationStack of shape {self.shape}: {passed} ok, {failed} failed>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            **stack_pickling.state_of(self._checked),
            "batch": self._batch,
            "masks": self._masks,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._checked, self._parts = stack_pickling.restored(state), {}
        self._batch, self._masks = state["batch"], state["masks"]

    def __len__(self) -> int:
        if not self._batch:
            raise TypeError("a single matrix has no length")
        return self._batch[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    @speaks_python
    def __getitem__(self, key: Any) -> Any:
        """Return one matrix's `Factorization`, or for a slice or a mask a smaller stack."""
        place = key if isinstance(key, tuple) else (key,)
        if len(place) == len(self._batch) and all(isinstance(at, int | np.integer) for at in place):
            index = 0
            for at, size in zip(place, self._batch, strict=True):
                if not -size <= at < size:
                    raise IndexError(f"index {key} is outside a stack of shape {self._batch}")
                index = index * size + int(at) % size
            return Factorization(self._checked.member(index))
        members = np.arange(len(self._checked)).reshape(self._batch)[key]
        part = self._checked.take(members.ravel(), MemberNames("A", members.shape))
        return FactorizationStack(part, members.shape, masks=self._masks)

    @speaks_python
    def _part(self, name: str) -> Array:
        if name not in self._parts:
            values = part_of(self._checked, name)
            values = values.reshape((*self._batch, *values.shape[1:]))
            values.flags.writeable = False
            self._parts[name] = values
        return self._parts[name]

    @property
    def n(self) -> int:
        """The order of the matrices.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor_stack([np.eye(3), np.eye(3)]).n
        3
        """
        return self._checked.n

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape (..., n, n) of the array that was factored.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor_stack([np.eye(3), np.eye(3)]).shape
        (2, 3, 3)
        """
        return (*self._batch, self.n, self.n)

    @property
    def L(self) -> Array:
        """The lower triangular factors of ``A[perm][:, perm]``, of shape (..., n, n).

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[4, 2], [2, 10]]]).L
        array([[[2., 0.],
                [1., 3.]]])
        """
        return self._part("L")

    @property
    def D(self) -> Array | None:
        """The block diagonal factors, of shape (..., n, n), or None in the Cholesky form.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[4, 2], [2, -3]]], ldl=True).D
        array([[[ 4.,  0.],
                [ 0., -4.]]])
        """
        return self._part("D") if self._checked.options.ldl else None

    @property
    def perm(self) -> Array:
        """The permutations, of shape (..., n). Only singular and indefinite matrices may have one.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[1, 1], [1, 4]], [[0, 1], [1, 4]]], ldl=True).perm.tolist()
        [[0, 1], [1, 0]]
        """
        return self._part("perm")

    @property
    def inertia(self) -> Array:
        """The counts of positive, negative and zero eigenvalues, of shape (..., 3).

        A matrix that failed has -1 for each.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[1, 2], [2, 1]], [[1, 1], [1, 1]]], ldl=True).inertia
        array([[1, 1, 0],
               [1, 0, 1]])
        """
        return self._part("inertia")

    @property
    def logdet(self) -> Array:
        """The logarithms of ``|det A|``: -inf for a singular matrix, and NaN for one that failed.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor_stack([np.eye(2), np.diag([2, 3])]).logdet.round(4)
        array([0.    , 1.7918])
        """
        return self._part("logdet")

    @property
    def ok(self) -> Array:
        """Whether each matrix has a factor that passed its check.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[1]], [[-1]], [[float("nan")]]], failures="mask").ok
        array([ True, False, False])
        """
        return self._part("ok")

    @property
    def reliable(self) -> Array:
        """Whether each matrix's nonzero eigenvalues are too large for rounding to change a sign.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[1, 2], [2, 1]]], ldl=True).reliable
        array([ True])
        """
        return self._part("reliable")

    @property
    def imult(self) -> Array:
        """The multiple of the identity that was added to each matrix.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[1]], [[-1]]], imult="auto").imult > 1
        array([False,  True])
        """
        return self._part("imult")

    @property
    @speaks_python
    def report(self) -> ReportData:
        """What ``chol factor --json`` prints for a stack, as a new dict.

        Examples
        --------
        >>> import cholcli
        >>> summary = cholcli.factor_stack([[[1]], [[-1]]], failures="mask").report["stack"]
        >>> summary["passed"], summary["failures"][0]["matrix"]
        (1, 'A[1]')
        """
        summary = StackSummary(self._checked.names.source, self._batch, self._checked.given)
        summary.add(self._checked)
        return dict(as_data(summary.report(masks=self._masks)))

    def _values_of(self, result: StackResult) -> Array:
        if result.failures or result.warnings:
            tally = Tally()
            tally.add(self._checked, result, with_factors=False)
            warn(tally.warnings(with_failures=self._masks))
            if tally.failed and not self._masks:
                raise tally.error()
        return result.values

    def _operand(self, data: Any, name: str) -> Array:
        if not tasks.is_path(data):
            return numbers_in(data, name)
        context = self._checked.context
        return numbers_of(tasks.read_any(data, context, Request()), context)

    def _mean(self, mean: Any) -> Array:
        values = self._operand(mean, "mean")
        return values if values.ndim else np.broadcast_to(values, self.n)

    def _observations(self, data: Any, mean: Any) -> tuple[Pairing, Array, Array | None]:
        given = {"data": self._operand(data, "data")}
        if mean is not None:
            given["mean"] = self._mean(mean)
        pairing = Pairing(self._batch, self.n, **{name: given[name].shape for name in given})
        centre = None if mean is None else pairing.arranged(given["mean"])
        return pairing, pairing.arranged(given["data"]), centre

    @speaks_python
    def solve(self, b: VectorLike, *, pseudo: bool = False) -> Array:
        """Solve ``A x = b`` with each matrix.

        Parameters
        ----------
        b : VectorLike
            Vectors of shape (..., n), or matrices of shape (..., n, k). A shape that fits both ways
            holds vectors if it has fewer dimensions than A, and otherwise matrices.
        pseudo : bool, default False
            For a singular matrix, give the shortest x of those that fit best.

        Returns
        -------
        ndarray
            The solutions, in the shape that `b` has after broadcasting.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor_stack([np.eye(2), 4 * np.eye(2)]).solve([4, 8])
        array([[4., 8.],
               [1., 2.]])
        """
        right = self._operand(b, "b")
        has_columns = holds_columns(self._batch, self.n, right.shape)
        if has_columns:
            right = right.swapaxes(-1, -2)
        pairing = Pairing((*self._batch, *[1] * has_columns), self.n, b=right.shape)
        result = linear.solve_stack(self._checked, pairing.arranged(right), "b", pseudo=pseudo)
        solution = pairing.restored(self._values_of(result))
        return solution.swapaxes(-1, -2) if has_columns else solution

    @speaks_python
    def inverse(self, *, diagonal: bool = False, pseudo: bool = False) -> Array:
        """Invert each matrix.

        Parameters
        ----------
        diagonal : bool, default False
            Give only the diagonals.
        pseudo : bool, default False
            For a singular matrix, give its pseudo-inverse.

        Returns
        -------
        ndarray
            Of shape (..., n, n), or (..., n) with `diagonal`.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[2, 1], [1, 1]]], ldl=True).inverse()
        array([[[ 1., -1.],
                [-1.,  2.]]])
        """
        values = self._values_of(
            linear.invert_stack(self._checked, diagonal=diagonal, pseudo=pseudo)
        )
        return values.reshape((*self._batch, *values.shape[1:]))

    @speaks_python
    def sample(
        self,
        count: int | None = None,
        *,
        mean: VectorLike | None = None,
        seed: int | np.random.Generator | None = None,
        precision: bool = False,
    ) -> Array:
        """Draw independent normal samples whose covariances are the matrices.

        Parameters
        ----------
        count : int, optional
            The number of samples for each matrix. By default there is one, with no axis of its own.
        mean : VectorLike, optional
            The means, of shape (..., n). By default they are zero.
        seed : int or numpy.random.Generator, optional
            A generator is advanced, so each call gives new samples.
        precision : bool, default False
            The matrices are the inverses of the covariances.

        Returns
        -------
        ndarray
            Of shape (count, ..., n), which `whiten` and `logpdf` take as it is.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[1]], [[9]]]).sample(100_000, seed=0).std(axis=0).round(1)
        array([[1.],
               [3.]])
        """
        require_type(numbers.Integral, count=count)
        if (count or 0) < 0:
            raise UsageError("the number of samples must not be negative")
        batch = self._batch
        if mean is not None:
            batch = Pairing(batch, self.n, mean=self._mean(mean).shape).shape
        shape = (*([] if count is None else [count]), *batch, self.n)
        size = 2 * math.prod(shape) * self._checked.factors.lower.itemsize
        self._checked.context.require_memory(size, "the samples")
        is_complex = self._checked.given.dtype.kind == "c"
        white = white_noise(seeded(seed)[0], shape, is_complex=is_complex)
        pairing, white, centre = self._observations(white, mean)
        result = normal.sample_stack(self._checked, white, centre, precision=precision)
        return pairing.restored(self._values_of(result))

    @speaks_python
    def whiten(
        self, data: VectorLike, *, mean: VectorLike | None = None, precision: bool = False
    ) -> Array:
        """Decorrelate observations whose covariances are the matrices. This undoes `sample`.

        Parameters
        ----------
        data : VectorLike
            The observations, of shape (..., n).
        mean : VectorLike, optional
            Their means, of shape (..., n). By default they are zero.
        precision : bool, default False
            The matrices are the inverses of the covariances.

        Returns
        -------
        ndarray
            Of shape (..., n). The length of a vector is its Mahalanobis distance from the mean.

        Examples
        --------
        >>> import numpy as np
        >>> import cholcli
        >>> cholcli.factor_stack([np.eye(2), np.diag([4, 16])]).whiten([2, 8])
        array([[2., 8.],
               [1., 2.]])
        """
        pairing, vectors, centre = self._observations(data, mean)
        result = normal.whiten_stack(self._checked, vectors, centre, "data", precision=precision)
        return pairing.restored(self._values_of(result))

    @speaks_python
    def logpdf(
        self,
        data: VectorLike,
        mean: VectorLike | None = None,
        precision: bool = False,
        pseudo: bool = False,
    ) -> Array:
        """Evaluate the log-densities of the normal laws whose covariances are the matrices.

        Parameters
        ----------
        data : VectorLike
            The observations, of shape (..., n). For each of m observations under each law of a
            stack of shape (k, n, n), give them the shape (m, 1, n).
        mean : VectorLike, optional
            The means, of shape (..., n). By default they are zero.
        precision : bool, default False
            The matrices are the inverses of the covariances.
        pseudo : bool, default False
            A matrix may be singular. Its density is then that on its range.

        Returns
        -------
        ndarray
            One number for each observation, after broadcasting.

        Examples
        --------
        >>> import cholcli
        >>> cholcli.factor_stack([[[1]], [[4]]]).logpdf([[[0]], [[2]]]).round(4)
        array([[-0.9189, -1.6121],
               [-2.9189, -2.1121]])
        """
        pairing, vectors, centre = self._observations(data, mean)
        result = normal.logpdf_stack(
            self._checked, vectors, centre, "data", precision=precision, pseudo=pseudo
        )
        return pairing.restored(self._values_of(result))
