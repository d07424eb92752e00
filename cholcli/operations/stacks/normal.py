"""Sampling, whitening and the log-density, for the normal law of each matrix of a stack.

With A = G G*, each of them pairs a white vector z with G z and G⁻* z, of which one is the data and
the other is found for the check: A times the second must be the first. Vectors come as k × m × n
arrays, with m for each matrix.
"""

import math

import numpy as np

from cholcli.checks.judge import LIMIT
from cholcli.checks.solutions import GOOD_IN_A_SMALL_ROW
from cholcli.core.arrays import Array, working_dtype
from cholcli.core.table import Table
from cholcli.engines.lanes import as_cholesky, kernels_for, logdets
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.result import Result
from cholcli.factoring.stack import CheckedStack
from cholcli.kernels.stacks import arrays
from cholcli.kernels.stacks.arrays import FactorArrays, MatrixArrays
from cholcli.operations.gaussians import gaussian
from cholcli.operations.operands import conditioning_warnings
from cholcli.operations.stacks.results import (
    StackOperation,
    StackResult,
    hand_over,
    in_type_of,
    room_for,
    run_on_stack,
    swept,
)


def _checked_pair(
    matrices: MatrixArrays, roots: FactorArrays, white: Array, data: Array, *, precision: bool
) -> tuple[Array, Array]:
    """Return the partners of the data, and each matrix's error in relating the two."""
    partner = swept(roots, arrays.TIMES_L if precision else arrays.SOLVE_ADJOINT, white)
    solution, right = (data, partner) if precision else (partner, data)
    return partner, kernels_for(data).backward_errors(matrices, solution, right)


def _centred(factors: FactorArrays, data: Array, mean: Array | None, piece: slice) -> Array:
    if mean is None:
        return in_type_of(factors, data[piece])
    dtype = working_dtype(data, mean)
    return in_type_of(factors, np.subtract(data[piece], mean[piece], dtype=dtype))


def _tables(data: Array, mean: Array | None, index: int, source: str) -> tuple[Table, Table | None]:
    return Table.of(data[index], source), None if mean is None else Table.of(mean[index], "mean")


def _result_type(stack: CheckedStack, *operands: Array | None) -> np.dtype[np.generic]:
    return working_dtype(stack.given, *(array for array in operands if array is not None))


def sample_stack(
    stack: CheckedStack, white: Array, mean: Array | None, *, precision: bool
) -> StackResult:
    """Colour the white vectors, and add the mean."""

    def together(matrices: MatrixArrays, factors: FactorArrays, piece: slice, out: Array) -> Array:
        roots, noise = as_cholesky(factors), white[piece]
        route = arrays.SOLVE_ADJOINT if precision else arrays.TIMES_L
        coloured = swept(roots, route, noise, out if mean is None else None)
        errors = _checked_pair(matrices, roots, noise, coloured, precision=precision)[1]
        if mean is not None:
            np.add(coloured, mean[piece], out=out)
            if not np.isfinite(out).all():
                errors[~np.isfinite(out).all(axis=(1, 2))] = np.nan
        return errors

    def alone(checked: CheckedFactor, index: int) -> Result:
        root = gaussian.Root(checked, precision=precision)
        centre = np.zeros(stack.n)
        if mean is not None:
            centre = Table.of(mean[index], "mean").dense(checked.context)
        rows = root.confirmed(root.colour(white[index].T).T + centre, white[index], centre)
        warnings = conditioning_warnings(checked) if precision else ()
        return Result(checked, rows, root.summary("sample"), warnings)

    operation = StackOperation(
        name="sample",
        values=np.empty_like(white, _result_type(stack, mean)),
        entries=stack.n * (stack.n + 3 * white.shape[1]),
        together=together,
        limit=GOOD_IN_A_SMALL_ROW,
        alone=alone,
        is_refused=stack.negative > 0,
        uses_root=True,
        # A product with the root is as accurate for a singular covariance as for any other.
        is_easy=None if precision else stack.is_by_lanes,
    )
    return run_on_stack(stack, operation)


def whiten_stack(
    stack: CheckedStack, data: Array, mean: Array | None, source: str, *, precision: bool
) -> StackResult:
    def together(matrices: MatrixArrays, factors: FactorArrays, piece: slice, out: Array) -> Array:
        roots, centred = as_cholesky(factors), _centred(factors, data, mean, piece)
        route = arrays.TIMES_ADJOINT if precision else arrays.SOLVE_L
        white = swept(roots, route, centred, room_for(out, centred))
        hand_over(out, white)
        return _checked_pair(matrices, roots, white, centred, precision=precision)[1]

    def alone(checked: CheckedFactor, index: int) -> Result:
        return gaussian.whiten(checked, *_tables(data, mean, index, source), precision=precision)

    operation = StackOperation(
        name="whiten",
        values=np.empty(data.shape, _result_type(stack, data, mean)),
        entries=stack.n * (stack.n + 3 * data.shape[1]),
        together=together,
        limit=GOOD_IN_A_SMALL_ROW,
        alone=alone,
        is_refused=stack.negative > 0,
        uses_root=True,
    )
    return run_on_stack(stack, operation)


def logpdf_stack(
    stack: CheckedStack,
    data: Array,
    mean: Array | None,
    source: str,
    *,
    precision: bool,
    pseudo: bool,
) -> StackResult:
    """Return the k × m log-densities."""
    is_complex = _result_type(stack, data, mean).kind == "c"
    weight, base = (1.0, math.pi) if is_complex else (0.5, 2 * math.pi)
    # With `pseudo`, a negative eigenvalue may yet count as zero, unless the lanes found it clear.
    is_refused = (stack.negative > 0) & (stack.is_by_lanes | (not pseudo))

    def together(matrices: MatrixArrays, factors: FactorArrays, piece: slice, out: Array) -> Array:
        roots, centred = as_cholesky(factors), _centred(factors, data, mean, piece)
        white = swept(roots, arrays.TIMES_ADJOINT if precision else arrays.SOLVE_L, centred)
        partner, errors = _checked_pair(matrices, roots, white, centred, precision=precision)
        logdet = logdets(roots)[:, None]
        constant = stack.n * math.log(base) + (-logdet if precision else logdet)
        np.multiply(constant + _products(white, white, out.shape), -weight, out=out)
        # By the matrix, a squared distance is the product of the data with its partner.
        distances = _products(centred, partner, out.shape)
        is_met = np.abs(out / weight + constant + distances) <= LIMIT * (distances + abs(constant))
        is_met &= np.isfinite(out)
        return errors if is_met.all() else np.where(is_met.all(axis=1), errors, np.nan)

    def alone(checked: CheckedFactor, index: int) -> Result:
        tables = _tables(data, mean, index, source)
        return gaussian.logpdf(checked, *tables, precision=precision, pseudo=pseudo)

    operation = StackOperation(
        name="logpdf",
        values=np.empty(data.shape[:2]),
        entries=stack.n * (stack.n + 3 * data.shape[1]),
        together=together,
        limit=GOOD_IN_A_SMALL_ROW,
        alone=alone,
        is_refused=is_refused if pseudo else is_refused | (stack.zero > 0),
        pseudo=pseudo,
    )
    return run_on_stack(stack, operation)


def _products(x: Array, y: Array, shape: tuple[int, ...]) -> Array:
    """Return the real parts of x* y. Those of a vector's real and imaginary parts are added up."""
    products = np.einsum("kmi,kmi->km", x.conj(), y).real
    return np.asarray(products if products.shape == shape else np.add(*np.split(products, 2, 1)))
