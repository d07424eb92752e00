"""The normal law whose covariance is F F* + N. A complex law is circular."""

import math

import numpy as np

from cholcli.checks.judge import LIMIT, THREE_DIGITS
from cholcli.core.arrays import (
    EPS,
    Array,
    column_sizes,
    is_finite,
    random_block,
    spans,
    working_dtype,
    worst_ratio,
)
from cholcli.core.errors import FactorError
from cholcli.core.random import white_noise
from cholcli.core.report import ResultSection
from cholcli.core.tall import squares_by_row, times
from cholcli.operations.low_rank.capacitance import LowRankRoot
from cholcli.operations.low_rank.noisy import CheckedValues, NoisyMatrix, few_digits
from cholcli.operations.operands import worst_check

# Samples are made in blocks of about this many entries, and of no fewer samples than this.
_BLOCK_ENTRIES, _FEWEST_SAMPLES = 2**20, 16
# Making and checking a block takes about this many times its memory.
_BLOCK_COPIES = 6


def logpdf(matrix: NoisyMatrix, centred: Array) -> CheckedValues:
    """Return the log-density of each column of an n × m block, whose mean was taken away."""
    logdet, best = matrix.logdet, matrix.refined(centred)
    roots, (n, rank) = np.sqrt(matrix.noise), matrix.root.F.shape
    # The squared distance x* (F F* + N) x is a sum of squares, in which nothing cancels.
    distances = squares_by_row((roots * best.x).T) + squares_by_row(best.y.T)
    is_complex = working_dtype(matrix.root.F, centred).kind == "c"
    weight, base = (1.0, math.pi) if is_complex else (0.5, 2 * math.pi)
    constant = n * math.log(base) + float(logdet.values)
    values = -weight * (constant + distances)
    if not is_finite(values):
        row = int(np.isfinite(values).argmin()) + 1
        raise FactorError(f"the log-density of observation {row} does not fit a double")
    own = ResultSection(operation="logpdf", check="backward error", error=best.error, limit=LIMIT)
    # One rounding of the data moves a distance by at most this, unless F spans every direction.
    moved = np.sqrt(squares_by_row((EPS * best.terms / roots).T)) * (rank < n)
    doubt = worst_ratio(moved * (moved + 2 * np.sqrt(distances)), distances + abs(constant))
    warnings = few_digits("the log-density") if doubt > THREE_DIGITS else logdet.warnings
    return CheckedValues(values, worst_check(own, logdet.summary), warnings)


def sample(
    root: LowRankRoot, noise: Array, count: int, mean: Array, generator: np.random.Generator
) -> CheckedValues:
    """Return `count` rows of mean + F z + √N e. `noise` and `mean` are n × 1."""
    F, spread, (n, rank) = root.F, np.sqrt(noise), root.F.shape
    dtype, width = working_dtype(F, mean), max(_BLOCK_ENTRIES // max(n, 1), _FEWEST_SAMPLES)
    entries = n * (count + _BLOCK_COPIES * min(width, count))
    root.context.require_memory(entries * dtype.itemsize, f"{count:,} samples")
    rows, errors = np.empty((count, n), dtype), [0.0]
    drawn = rank + n if spread.any() else rank
    for first, last in spans(count, width):
        white = white_noise(generator, (last - first, drawn), is_complex=F.dtype.kind == "c").T
        shared, own = white[:rank], (spread * white[rank:] if spread.any() else 0.0) + mean
        rows[first:last] = (times(F, shared) + own).T
        # A combination of the samples, with positive weights, checks every entry of each.
        weights = 4 + random_block(last - first, 1, seed=25)
        through_root = times(F, times(shared, weights))
        missed = times(rows[first:last].T - own, weights) - through_root
        sizes = root.row_norms * column_sizes(shared) + np.abs(own)
        errors.append(worst_ratio(missed, times(sizes, np.abs(weights))))
    error = float(np.max(errors))
    return CheckedValues(
        rows, ResultSection(operation="sample", check="error of the rows", error=error, limit=LIMIT)
    )
