"""Sampling, sigma points, whitening and the log-density: uses of a square root of the covariance.

The root is G = P' L P, so that entry i of a white vector belongs to variable i. Each row of the
data is one observation. A complex law is circular.

See [Julier, Uhlmann and Durrant-Whyte 2000].
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cholcli.checks.judge import LIMIT, half_the_digits
from cholcli.core.arrays import (
    Array,
    column_products,
    column_sizes,
    is_finite,
    largest,
    or_zero,
    random_block,
    working_dtype,
    worst_ratio,
)
from cholcli.core.context import Context
from cholcli.core.errors import CheckError, FactorError, UsageError
from cholcli.core.factor import ROOT, ROOT_ADJOINT
from cholcli.core.products import matmul
from cholcli.core.random import seeded, white_noise
from cholcli.core.records import replace
from cholcli.core.report import ResultSection
from cholcli.core.rows import Rows
from cholcli.core.table import Table
from cholcli.core.wording import Option, Subcommand
from cholcli.diagnosis.culprits import refusal
from cholcli.factoring.checked_factor import CheckedFactor
from cholcli.factoring.result import Result
from cholcli.kernels._columns import LANES
from cholcli.kernels._sweeps import SOLVE
from cholcli.operations.operands import (
    PROBES,
    as_columns,
    conditioning_warnings,
    probing_scale,
    require_symmetric,
    scaled_backward_error,
    worst_check,
)
from cholcli.operations.solving.pseudo import PseudoInverse, pseudo_inverse

# Samples and sigma points are made in blocks of about this many entries.
_BLOCK_ENTRIES = 2**20
# A variance is zero to rounding within this many roundings for each row.
_ROUNDINGS = 1000
# Data that is further than this share of a deviation from the range lies outside it.
_LOOSEST_MISFIT = 0.05


def require_semidefinite(checked: CheckedFactor, *, precision: bool) -> None:
    factor = checked.explicit_factor
    if factor.inertia.negative or factor.has_blocks:
        raise refusal(
            checked,
            f"{checked.origin.source}: is no {'precision' if precision else 'covariance'} matrix: "
            f"its inertia is {factor.inertia}, with negative eigenvalues; "
            f"{Option('imult', 'auto')} shifts it",
            blames_negative=True,
        )


class Root:
    """The n × n root G, with G G* the covariance: A itself, or A⁻¹ if A is a precision matrix."""

    def __init__(
        self, checked: CheckedFactor, *, precision: bool = False, pseudo: bool = False
    ) -> None:
        """Refuse a singular precision matrix, unless `pseudo` says that the caller projects."""
        self._checked, self._precision = checked, precision
        factor = self._factor = checked.explicit_factor
        inertia, source = factor.inertia, checked.origin.source
        require_semidefinite(checked, precision=precision)
        if precision and inertia.zero and not pseudo:
            raise refusal(
                checked,
                f"{source}: a precision matrix must be definite, and this one has rank "
                f"{inertia.rank} of {factor.n}; {Option('imult')} shifts it, and "
                f"{Subcommand('sample')} takes it with {Option('pseudo', True)}",
            )
        self._colouring = ROOT_ADJOINT | SOLVE if precision else ROOT

    def colour(self, white: Array) -> Array:
        """Return G white, for an n × k block with one observation in each column."""
        return self._factor.sweeps.apply(self._colouring, white)

    def whiten(self, coloured: Array) -> Array:
        """Return G⁻¹ coloured, for an n × k block with one observation in each column."""
        return self._factor.sweeps.apply(self._colouring ^ SOLVE, coloured)

    def confirmed(
        self, rows: Array, white: Array, centre: Array, singular: PseudoInverse | None = None
    ) -> Array:
        """Return the k × n `rows`, after a random check that each is G white[i] + centre.

        They may be on their way to a file already, so a failure is raised at once.
        """
        weights, limit = 4 + random_block(len(rows), 1, seed=15), root_limit(self._checked)
        combined, noise = matmul((rows - centre).T, weights), matmul(white.T, weights)
        sizes = matmul((np.abs(rows) + np.abs(centre)).T, weights)
        noise_sizes = matmul(np.abs(white.T), weights)
        # Only a product with the factor is stable, so a precision matrix is checked in reverse.
        if self._precision:
            kept = noise * ~self._factor.dropped[:, None] if singular else noise
            error = self._product_error(ROOT_ADJOINT, combined, sizes, kept, noise_sizes)
        else:
            error = self._product_error(ROOT, noise, noise_sizes, combined, sizes)
        if singular:
            error = float(np.maximum(error, singular.slant(combined, sizes)))
        if not error <= limit:
            raise CheckError(f"the error {error:.3g} of the rows is past the limit {limit:.3g}")
        return rows

    def _product_error(
        self, route: int, x: Array, x_sizes: Array, y: Array, y_sizes: Array
    ) -> float:
        """Return the worst relative error of R x = y, where `route` names the root R."""
        residual = self._factor.sweeps.apply(route, x) - y
        if (error := worst_ratio(residual, y_sizes)) <= root_limit(self._checked):
            return error
        return worst_ratio(residual, y_sizes + self._factor.absolute_product(x_sizes, route))

    def summary(self, operation: str, **details: Any) -> ResultSection:
        """Return the report's section, with the error of the factor's root against A, by probes."""
        sweeps, checked = self._factor.sweeps, self._checked
        probes = random_block(sweeps.n, PROBES, seed=7) * probing_scale(checked)
        product = sweeps.apply(ROOT, sweeps.apply(ROOT_ADJOINT, probes))
        return ResultSection(
            operation=operation,
            check="error of the square root",
            error=scaled_backward_error(checked, probes, product),
            limit=root_limit(checked),
            **details,
        )


def sample(
    checked: CheckedFactor,
    count: int,
    mean: Table | None,
    seed: int | np.random.Generator | None,
    *,
    precision: bool,
    pseudo: bool = False,
) -> Result:
    """Return count × n normal samples, which are drawn and checked as their blocks are read."""
    if count < 0:
        raise UsageError("the number of samples must not be negative")
    generator, reported = seeded(seed)
    if pseudo and not precision:
        raise UsageError(
            f"{Option('pseudo', True)} needs {Option('precision', True)}: a singular covariance "
            "is sampled as it is"
        )
    root = Root(checked, precision=precision, pseudo=pseudo)
    checked, singular = pseudo_inverse(checked) if pseudo else (checked, None)
    centre, n = mean_of(checked, mean), checked.n
    is_complex = checked.factor.sweeps.is_complex

    def blocks() -> Iterator[Array]:
        for first, last in _row_ranges(count, n):
            white = white_noise(generator, (last - first, n), is_complex=is_complex)
            coloured = root.colour(white.T)
            rows = (singular.shortest(coloured) if singular else coloured).T + centre
            yield root.confirmed(rows, white, centre, singular)

    rows = Rows((count, n), working_dtype(checked.explicit_factor, centre), blocks())
    warnings = conditioning_warnings(checked) if precision and not singular else ()
    return Result(checked, rows, root.summary("sample", seed=reported), warnings)


def sigma_points(checked: CheckedFactor, mean: Table | None, scale: float | None) -> Result:
    """Return 2n rows: mean + √scale G[:, j] for every j, then mean − √scale G[:, j]."""
    n = checked.n
    if scale is not None and not 0 < scale < math.inf:
        raise UsageError(f"{Option('scale')} must be positive")
    scale = float(n) if scale is None else scale
    root, centre, spread = Root(checked), mean_of(checked, mean), math.sqrt(scale)

    def blocks() -> Iterator[Array]:
        for step in (spread, -spread):
            for first, last in _row_ranges(n, n):
                white = step * np.eye(last - first, n, first)
                yield root.confirmed(root.colour(white.T).T + centre, white, centre)

    rows = Rows((2 * n, n), working_dtype(checked.explicit_factor, centre), blocks())
    return Result(checked, rows, root.summary("sigma-points", scale=scale))


class _Whitened(NamedTuple):
    # The data less its mean, and G⁻¹ times that. Both have one observation in each column.
    centred: Array
    white: Array
    # The check of how far colouring the white data misses the centred data.
    summary: ResultSection
    warnings: tuple[str, ...] = ()


def whiten(checked: CheckedFactor, table: Table, mean: Table | None, *, precision: bool) -> Result:
    """Return G⁻¹ (x − mean) for each row x of the table, in the table's shape."""
    found, inertia = _whitened(checked, table, mean, precision=precision), checked.inertia
    if inertia.zero:
        warnings = (
            *found.warnings,
            f"{_singular_words(checked)}, so {inertia.zero} of the columns are zero",
        )
    else:
        warnings = conditioning_warnings(checked)
    return Result(checked, found.white.T.reshape(table.values.shape), found.summary, warnings)


def _whitened(
    checked: CheckedFactor, table: Table, mean: Table | None, *, precision: bool
) -> _Whitened:
    """Whiten and check the data. Data outside the range of a singular covariance is refused."""
    root, n = Root(checked, precision=precision), checked.n
    rows, centred = _observations_in(checked, table, mean)
    # Each variable is held to its own spread, or a large one would hide a small one's misfit.
    if precision or checked.inertia.zero:
        spread = column_sizes(root.colour(random_block(n, 8, seed=7)).T)[:, None]
    else:
        spread = 1 / checked.scale[:, None]

    def with_misses(centred: Array) -> tuple[Array, Array, Array]:
        """Return the white data, the misses of colouring it again, and the sizes for those."""
        white = root.whiten(centred)
        sizes = spread * np.maximum(column_sizes(white), 1)
        if mean is not None or checked.inertia.zero:
            sizes += LIMIT * np.abs(rows.T)
        left = root.colour(white)
        left -= centred
        return white, left, sizes

    white, left, sizes = with_misses(centred)
    error, limit = worst_ratio(left, sizes), root_limit(checked)
    warnings: tuple[str, ...] = ()
    if checked.inertia.zero:
        # A variance that is zero to rounding leaves the data a spread of that rounding's root.
        limit = min(max(limit, math.sqrt(_ROUNDINGS * n * checked.eps)), _LOOSEST_MISFIT)
        if not error <= limit:
            centred = _onto_the_range(checked, centred, spread, limit)
            white, left, sizes = with_misses(centred)
            warnings = (
                f"{table.source} leaves the covariance's range by rounding, and was moved onto it",
            )
        misfits = np.where(left == 0, 0, left / sizes)
        if not largest(misfits) <= limit:
            row = int(column_sizes(misfits).argmax()) + 1
            raise FactorError(
                f"{_singular_words(checked)}, and row {row} of {table.source} lies "
                f"outside its range; check {Option('mean')}, or shift it with {Option('imult')}"
            )
        # Colouring ignores the white entries of zero pivots, so they are checked to be zero here.
        error = largest(np.append(misfits, white[checked.explicit_factor.dropped]))
    summary = ResultSection(
        operation="whiten", check="error of colouring it again", error=error, limit=limit
    )
    return _Whitened(centred, white, summary, warnings)


def _onto_the_range(checked: CheckedFactor, centred: Array, spread: Array, share: float) -> Array:
    """Project onto the range each column that misses it by at most `share` of the top spread.

    A sampler that works with eigenvectors leaves that much in every variable, whatever its units.
    No variable is moved by much of its own spread, nor a constant one by much of the least spread.
    """
    singular = pseudo_inverse(checked)[1] if checked.assessment.is_reliable else None
    if singular is None:
        return centred
    projected = singular.consistent(centred)
    spread = np.maximum(spread, spread[spread > 0].min(initial=largest(spread)))
    allowed = np.minimum(share * largest(spread), _LOOSEST_MISFIT * spread)
    return np.where((np.abs(projected - centred) <= allowed).all(axis=0), projected, centred)


def _singular_words(checked: CheckedFactor) -> str:
    return f"the covariance is singular (rank {checked.inertia.rank} of {checked.n})"


def _observations_in(
    checked: CheckedFactor, table: Table, mean: Table | None
) -> tuple[Array, Array]:
    """Return the k × n observations, and the n × k block of them less their mean."""
    layout = checked.n, checked.context, checked.origin.labels
    rows = observation_rows(table, *layout)
    checked.context.require_memory(8 * rows.nbytes, f"whitening {table.source}")
    if mean is None:
        return rows, rows.T
    if math.prod(mean.values.shape) == checked.n or len(rows) == 1:
        return rows, (rows - mean_of(checked, mean)).T
    if mean.values.shape != table.values.shape:
        raise mean.fail(
            f"has shape {' × '.join(map(str, mean.values.shape))}, and a mean is one vector of "
            f"{checked.n} values, or has the shape of {table.source}"
        )
    return rows, (rows - observation_rows(mean.with_rows_as(table.row_labels), *layout)).T


def observation_rows(
    table: Table, n: int, context: Context, labels: tuple[str, ...] | None
) -> Array:
    """Return the table as k × n observations. A single one may come as a column."""
    is_one = table.values.shape in ((n,), (n, 1)) and n != 1
    aligned = table.with_rows_as if is_one else table.with_columns_as
    data = aligned(labels).dense(context)
    rows = data.reshape(1, n) if is_one else data
    if rows.ndim == 1:
        rows = rows[:, None]
    if rows.shape[1] != n:
        raise table.fail(f"has {rows.shape[1]} columns, and {n} are needed: a row an observation")
    return rows


def mean_of(checked: CheckedFactor, table: Table | None) -> Array:
    """Return the mean as a vector of n entries in the order of A, or zeros if there is none."""
    if table is None:
        return np.zeros(checked.n)
    columns = as_columns(table, checked.n, checked.context, checked.origin.labels)
    if columns.shape[1] != 1:
        raise table.fail(f"has {columns.shape[1]} columns, and a mean is one vector")
    return columns[:, 0]


def _row_ranges(count: int, n: int) -> Iterator[tuple[int, int]]:
    """Yield the (first, last) ranges in which `count` rows of n entries are made."""
    width = max(_BLOCK_ENTRIES // max(n, 1) // LANES, 1) * LANES
    return ((first, min(first + width, count)) for first in range(0, count, width))


def root_limit(checked: CheckedFactor) -> float:
    """Return the limit on a result's error, which allows for what the factorization dropped."""
    return max(half_the_digits(checked.eps), or_zero(checked.provenance.error_limit))


def logpdf(
    checked: CheckedFactor, table: Table, mean: Table | None, *, precision: bool, pseudo: bool
) -> Result:
    """Return the normal log-density of each row of the table, as a vector."""
    require_symmetric(checked, "a normal law needs a symmetric matrix")
    require_semidefinite(checked, precision=precision)
    inertia = checked.factor.inertia
    if inertia.zero and not pseudo:
        raise refusal(
            checked,
            f"{checked.origin.source}: the matrix is singular (rank {inertia.rank} of "
            f"{checked.n}), so it has no density; {Option('pseudo', True)} gives the density on "
            "its range",
        )
    checked = pseudo_inverse(checked)[0] if pseudo else checked
    logdet = checked.factor.logdet if checked.pseudo_logdet is None else checked.pseudo_logdet
    checks, warnings = [], () if inertia.zero else conditioning_warnings(checked)
    if precision:
        centred = _observations_in(checked, table, mean)[1]
        white = Root(checked, precision=True, pseudo=pseudo).whiten(centred)
    else:
        centred, white, of_whitening, of_data = _whitened(checked, table, mean, precision=False)
        checks, warnings = [of_whitening], warnings + of_data
    is_complex = checked.is_complex or centred.dtype.kind == "c"
    weight, base = (1.0, math.pi) if is_complex else (0.5, 2 * math.pi)
    constant = inertia.rank * math.log(base) + (-logdet if precision else logdet)
    values = -weight * (constant + _squared_lengths(white))
    if not is_finite(values):
        row = int(np.isfinite(values).argmin()) + 1
        raise FactorError(f"{table.source}: the log-density of row {row} does not fit a double")
    vectors = centred if precision else checked.factor.sweeps.apply(ROOT_ADJOINT | SOLVE, white)
    # By the matrix, a squared distance is d* Q d, or 2 d* x − x* C x for any x near C⁻¹ d.
    product = checked.operator.multiply(vectors)
    distances = column_products(vectors, product if precision else 2 * centred - product)
    missed, limit = values / weight + constant + distances, root_limit(checked)
    if not (error := worst_ratio(missed, np.abs(distances) + abs(constant))) <= limit:
        sizes = np.abs(vectors)
        terms = column_products(sizes, checked.operator.absolute_product(sizes))
        error = worst_ratio(missed, terms + abs(constant))
    own = ResultSection(
        operation="logpdf", check="error of the squared distances", error=error, limit=limit
    )
    worst = worst_check(own, *checks)
    summary = worst if worst is own else replace(worst, operation="logpdf")
    return Result(checked, values, summary, warnings)


def _squared_lengths(white: Array) -> Array:
    return column_products(white, white)
