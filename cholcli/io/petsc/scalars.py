"""Which kind of number a binary file holds. PETSc records neither its precision nor its field.

The bytes of a double are also two singles, and those of a quadruple two doubles. Double precision
is the usual build, so bytes that can be doubles are read as doubles. What looks plausible decides
whether a warning names the other precision. That one is read only where the doubles make no sense.
"""

import math
from collections.abc import Callable

import numpy as np

from cholcli.core.arrays import Array, adjoint, largest
from cholcli.core.table import ROUNDINGS, Table
from cholcli.io.numerals import complex_of
from cholcli.io.request import Role
from cholcli.io.source import Source

SINGLE, DOUBLE, QUAD = "petsc-single", "petsc-double", "petsc-quad"
REAL_BYTES = {SINGLE: 4, DOUBLE: 8, QUAD: 16}
# Of one number, real or complex.
WIDTHS = (4, 8, 16, 32)
_QUAD_BIAS, _QUAD_INFINITE, _QUAD_HIGH_BITS, _WORD_BITS = 16383, 0x7FFF, 48, 64
# No choice of units gives a number beyond this, or under its inverse.
_WILD = 1e100
# A true imaginary part is between these multiples of its real part.
_LEAST_IMAGINARY, _MOST_IMAGINARY = 2.0**-60, 2.0**12
# By chance, far less than this share of the tails of wider numbers look like imaginary parts.
_LIKE_SHARE = 2 / 3
# A number whose digits take this many bits was not typed, and counts as a whole double instead.
_TYPED_BITS, _COMPUTED_BITS = 30, 53
# A single counts for no more than the bits that it shares with the double in its place.
_SHARED_BITS = 21
# A single whose digits take more bits than this is no round number.
_ROUND_BITS = 12
# Doubles go without a warning if they take this many bits fewer to write down than singles do.
_CLEAR_BITS = 4
# The largest weight of a stencil, such as the 30 of (1, -16, 30, -16, 1).
_STENCIL_WEIGHT = 32
# Fewer distinct numbers than this can look plausible by chance.
_FEW = 4
# Quadruples from 2^-15 to 2^17 read as doubles in this range.
_SQUEEZED = (1, 4)
# A quadruple that came from a double has a tail of four bits, which read as 0, this, or wild.
_SPILLED = 2


def _numbers_in(data: bytes | memoryview, width: int, precision: str) -> Array:
    size = REAL_BYTES[precision]
    with np.errstate(all="ignore"):
        if precision != QUAD:
            return np.frombuffer(data, f">{'f' if width == size else 'c'}{width}")
        parts = _quadruples(data)
    return parts if width == size else complex_of(parts)


def _quadruples(data: bytes | memoryview) -> Array:
    """IEEE binary128, rounded to doubles. NumPy's long double is another type on most machines."""
    high, low = np.frombuffer(data, ">u8").reshape(-1, 2).T
    exponent = (high >> _QUAD_HIGH_BITS).astype(np.int32) & _QUAD_INFINITE
    leading = (high & (2**_QUAD_HIGH_BITS - 1)) + np.where(exponent, 2.0**_QUAD_HIGH_BITS, 0)
    mantissa = leading + np.ldexp(low.astype(np.float64), -_WORD_BITS)
    sizes = np.ldexp(mantissa, exponent - _QUAD_BIAS - _QUAD_HIGH_BITS)
    return np.asarray(np.where(high >> (_WORD_BITS - 1), -sizes, sizes))


def table_in(
    data: memoryview, width: int, sample: bytes, source: Source, build: Callable[[Array], Table]
) -> Table:
    """`build` makes a table of numbers that take `width` bytes each. `sample` has some of them."""
    fitting = [name for name, size in REAL_BYTES.items() if width in (size, 2 * size)]
    if (asked := source.request.input_format) in REAL_BYTES:
        if asked not in fitting:
            raise source.fail(f"its numbers take {width} bytes each, which is not {asked}")
        return build(_numbers_in(data, width, asked))
    if fitting == [SINGLE] and _may_be_cut_doubles(sample):
        raise source.fail(
            "is truncated, or in single precision; if it is whole, say so with "
            + source.request.how_to_read(source.source, SINGLE)
        )
    if DOUBLE not in fitting:
        return build(_numbers_in(data, width, fitting[0]))
    table = build(_numbers_in(data, width, DOUBLE))
    other = SINGLE if SINGLE in fitting else QUAD
    doubles, others = (_numbers_in(sample, width, name) for name in (DOUBLE, other))
    is_plausible = _may_be_singles if other == SINGLE else _may_be_quadruples
    with np.errstate(all="ignore"):
        if np.array_equal(doubles, others) or not is_plausible(others, doubles):
            return table
    at = np.flatnonzero(doubles != others)[0]
    ways = (source.request.how_to_read(source.source, way) for way in (DOUBLE, other))
    doubt = (
        f"PETSc does not record its precision, and the bytes of the double {doubles[at]:.6g} are "
        f"also {others[at]:.6g}; say which with {' or '.join(ways)}"
    )
    if other == SINGLE and not _is_hermitian(table):
        # Mirrored doubles do not differ in just the bit that is the sign of an imaginary single.
        singles = build(_numbers_in(data, width, SINGLE))
        if _is_hermitian(singles):
            return singles
    if other == QUAD and _is_unusable(table, source):
        tails = doubles.imag[np.isfinite(doubles.imag)]
        if (abs(tails) > _WILD).any():
            return build(_numbers_in(data, width, QUAD))
        if np.isfinite(doubles).all():
            raise source.fail(doubt)
    return table.warned(f"double precision was assumed: {doubt}")


def _is_hermitian(table: Table) -> bool:
    values = table.general().values
    if values.ndim == 1 or values.shape[0] != values.shape[1]:
        return False
    return not (values != adjoint(values)).sum()


def _is_unusable(table: Table, source: Source) -> bool:
    """Whether every command would refuse these complex numbers."""
    values = table.values
    if not np.isfinite(values.data if table.is_sparse else values).all():
        return True
    if source.request.role is not Role.HERMITIAN or values.ndim == 1:
        return False
    diagonal = values.diagonal()
    return largest(diagonal.imag) > ROUNDINGS * table.eps * largest(diagonal.real)


def _may_be_cut_doubles(sample: bytes) -> bool:
    """Doubles that were cut off halfway are as long as singles, and their tails have any size."""
    width = REAL_BYTES[DOUBLE]
    pairs = _numbers_in(sample[: len(sample) // width * width], width, SINGLE)
    if not np.isfinite(pairs).all():
        return True
    if not pairs.imag.any():
        return bool(pairs.any())
    sizes, scale = _parts(pairs.imag).astype(np.float64), float(abs(pairs.real).max())
    negligible = np.count_nonzero(sizes < float(np.finfo(pairs.dtype).eps) ** 2 * scale)
    return bool(0 < _MOST_IMAGINARY * scale < sizes[-1] or 2 * negligible > len(sizes))


def _may_be_singles(singles: Array, doubles: Array) -> bool:
    if not np.isfinite(singles).all() or not _have_like_parts(singles):
        return False
    # The double 1, as in the row of a boundary, is the single 1.875.
    if len(_parts(doubles)) < _FEW and 1 in _parts(doubles):
        return False
    bits = np.minimum(_bits(singles), _SHARED_BITS)
    if _is_stencil(doubles) and bits.max() > _ROUND_BITS:
        return False
    return bool(bits.sum() < _bits(doubles).sum() + _CLEAR_BITS)


def _may_be_quadruples(quadruples: Array, doubles: Array) -> bool:
    sizes = abs(quadruples[doubles != 0])
    if not (sizes.all() and 1 / _WILD < sizes.max() < _WILD):
        return False
    if not _have_like_parts(doubles) or _is_stencil(quadruples):
        return True
    if (_parts(doubles.imag) != _SPILLED).any():
        return False
    bits, sizes = _bits(doubles.real), _parts(doubles.real)
    is_squeezed = _SQUEEZED[0] <= sizes[0] and sizes[-1] < _SQUEEZED[1]
    if is_squeezed and bits.min() == _COMPUTED_BITS:
        return True
    return bool(_bits(quadruples).sum() < bits.sum())


def _is_stencil(values: Array) -> bool:
    """Small multiples of any one unit, the largest at least twice the smallest."""
    sizes = _parts(values)
    if sizes[-1] < 2 * sizes[0]:
        return False
    multiples = np.outer(np.arange(2, _STENCIL_WEIGHT + 1), sizes / sizes[-1])
    is_whole = np.isclose(multiples, multiples.round(), rtol=2 * np.finfo(float).eps, atol=0)
    return bool(is_whole.all(axis=1).any())


def _bits(values: Array) -> Array:
    """What it takes to write down each distinct size: its decimal digits, or else all its bits."""
    mantissas = (np.format_float_scientific(size).partition("e")[0] for size in _parts(values))
    bits = np.array([math.log2(int(mantissa.replace(".", ""))) for mantissa in mantissas])
    return np.where(bits < _TYPED_BITS, bits, _COMPUTED_BITS)


def _parts(values: Array) -> Array:
    """The distinct sizes of the real and imaginary parts, without zero."""
    sizes = np.unique(abs(np.concatenate([values.real, values.imag])))
    return np.asarray(sizes[sizes != 0])


def _have_like_parts(pairs: Array) -> bool:
    """The tail of a wider number, taken for an imaginary part, has any size at all."""
    whole = np.unique(pairs[(pairs.real != 0) & (pairs.imag != 0)])
    ratios = abs(whole.imag.astype(np.float64) / whole.real)
    is_like = (ratios > _LEAST_IMAGINARY) & (ratios < _MOST_IMAGINARY)
    return not whole.size or bool(is_like.mean() > _LIKE_SHARE)
