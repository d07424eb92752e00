"""Which kind of number a binary file holds. PETSc records neither its precision nor its field.

The bytes of a double are also two singles, and those of a quadruple two doubles. Double precision
is the usual build, so it stands unless the other reading gives plausible values. Small whole
numbers are plausible, and so is a stencil in any units. Otherwise, of two readings with sensible
sizes, the more plausible is the one that takes fewer bits to write down.
"""

import math

import numpy as np

from cholcli.core.arrays import Array
from cholcli.io.numerals import complex_of
from cholcli.io.source import Source

SINGLE, DOUBLE, QUAD = "petsc-single", "petsc-double", "petsc-quad"
REAL_BYTES = {SINGLE: 4, DOUBLE: 8, QUAD: 16}
# Of one number, real or complex.
WIDTHS = (4, 8, 16, 32)
_QUAD_BIAS, _QUAD_INFINITE, _QUAD_HIGH_BITS, _WORD_BITS = 16383, 0x7FFF, 48, 64
# No choice of units gives a number beyond this, or under its inverse.
_WILD = 1e100
# How much the imaginary parts may exceed the largest real part.
_IMAGINARY_EXCESS = 2.0**12
# What a computed number takes. The wider reading of two pays for its longer exponent.
_COMPUTED_BITS = {SINGLE: 21, DOUBLE: 53, QUAD: 57}
# A number that takes more than this was not typed.
_TYPED_BITS = 30
# Once in a thousand times, computed singles are shorter by this much when read as doubles.
_CHANCE_BITS = 10
# Whole numbers under this are plausible, whatever else their bytes could be.
_SMALL_WHOLE = 8
# The largest weight of a stencil, such as the 30 of (1, -16, 30, -16, 1).
_STENCIL_WEIGHT = 32
# Fewer distinct numbers than this can look plausible by chance.
_FEW = 4
# Quadruples from 2^-15 to 2^17 read as doubles in this range.
_SQUEEZED = (1, 4)
# One that came from a double has four bits in its second half, which read as 0, this, or wild.
_SPILLED = 2


def numbers_in(data: bytes | memoryview, width: int, precision: str) -> Array:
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


def precision_of(sample: bytes, width: int, source: Source, *, starts_real: bool) -> str:
    """Of numbers that take `width` bytes each. `starts_real` is for a Hermitian diagonal."""
    fitting = [name for name, size in REAL_BYTES.items() if width in (size, 2 * size)]
    if (asked := source.request.input_format) in REAL_BYTES:
        if asked not in fitting:
            raise source.fail(f"its numbers take {width} bytes each, which is not {asked}")
        return asked
    if fitting == [SINGLE] and _may_be_doubles(sample):
        raise source.fail(
            "is truncated, or in single precision; if it is whole, say so with "
            + source.request.how_to_read(source.source, SINGLE)
        )
    if len(fitting) == 1 or not any(sample):
        return DOUBLE if DOUBLE in fitting else fitting[0]
    pairs, reals = (numbers_in(sample, width, name) for name in fitting)
    with np.errstate(all="ignore"):
        if np.array_equal(pairs, reals):
            return DOUBLE
        if SINGLE in fitting:
            other, doubles = SINGLE, reals
            is_plausible = _may_be_singles(pairs, reals, starts_real=starts_real)
        else:
            other, doubles, is_plausible = QUAD, pairs, _may_be_quadruples(reals, pairs)
    if not is_plausible:
        return DOUBLE
    if not _are_tame(doubles):
        return other
    as_complex, as_real = (source.request.how_to_read(source.source, name) for name in fitting)
    at = np.flatnonzero(pairs)[0]
    raise source.fail(
        f"PETSc does not record its precision, and the same bytes are {pairs[at]:.6g} or "
        f"{reals[at]:.6g}; say which with {as_complex} (complex) or {as_real} (real)"
    )


def _may_be_doubles(sample: bytes) -> bool:
    """Doubles that were cut off halfway are as long as singles."""
    width = REAL_BYTES[DOUBLE]
    pairs = numbers_in(sample[: len(sample) // width * width], width, SINGLE)
    if not np.isfinite(pairs).all():
        return True
    return bool(pairs.any()) and not (pairs.imag.any() and _have_like_parts(pairs))


def _may_be_singles(pairs: Array, doubles: Array, *, starts_real: bool) -> bool:
    if not _have_like_parts(pairs):
        return False
    if not _are_tame(doubles) or _are_small_whole(pairs):
        return True
    if starts_real and pairs[0].imag and _may_be_halves(pairs):
        return False
    # The double 1, as in the row of a boundary, is the single 1.875.
    if _is_stencil(doubles) or (abs(doubles) == 1).any():
        return False
    chance = _CHANCE_BITS if _computed(pairs, SINGLE).mean() >= 1 / 2 else 0
    return bool(_bits(pairs, SINGLE).sum() - chance < _bits(doubles, DOUBLE).sum())


def _may_be_quadruples(quadruples: Array, pairs: Array) -> bool:
    if not _are_tame(quadruples) or not quadruples[pairs != 0].all():
        return False
    if not _have_like_parts(pairs) or _is_stencil(quadruples):
        return True
    sizes, spills, is_long = _parts(pairs.real), _parts(pairs.imag), _computed(pairs, DOUBLE)
    if spills.size and _computed(quadruples, QUAD).any():
        return bool(((spills < 1 / _WILD) | (spills == _SPILLED)).all() and is_long.any())
    is_squeezed = ((sizes >= _SQUEEZED[0]) & (sizes < _SQUEEZED[1])).all() and is_long.all()
    is_shorter = _bits(quadruples, QUAD).sum() < _bits(pairs, DOUBLE).sum()
    return bool(is_squeezed or (is_shorter and _computed(quadruples, QUAD).mean() <= 1 / 2))


def _may_be_halves(pairs: Array) -> bool:
    """Of a few doubles, each of which is long in both halves or ends in the first."""
    is_long = pairs.imag != 0
    return bool(
        len(_parts(pairs.imag)) < _FEW
        and _computed(pairs[is_long].real, SINGLE).any()
        and not _computed(pairs[~is_long], SINGLE).any()
    )


def _are_small_whole(values: Array) -> bool:
    sizes = _parts(values)
    return bool(((sizes % 1 == 0) & (sizes < _SMALL_WHOLE)).all())


def _is_stencil(values: Array) -> bool:
    """Small multiples of any one unit, the largest at least twice the smallest."""
    sizes = _parts(values)
    if sizes[-1] < 2 * sizes[0]:
        return False
    multiples = np.outer(np.arange(2, _STENCIL_WEIGHT + 1), sizes / sizes[-1])
    is_whole = np.isclose(multiples, multiples.round(), rtol=2 * np.finfo(float).eps, atol=0)
    return bool(is_whole.all(axis=1).any())


def _computed(values: Array, precision: str) -> Array:
    return np.asarray(_bits(values, precision) == _COMPUTED_BITS[precision])


def _bits(values: Array, precision: str) -> Array:
    """What each distinct size takes: its decimal digits if it was typed, or else all its bits."""
    mantissas = (np.format_float_scientific(size).partition("e")[0] for size in _parts(values))
    bits = np.array([math.log2(int(mantissa.replace(".", ""))) for mantissa in mantissas])
    in_full = _COMPUTED_BITS[precision]
    return np.where(bits < min(in_full, _TYPED_BITS), bits, in_full)


def _parts(values: Array) -> Array:
    """The distinct sizes of the real and imaginary parts, without zero."""
    sizes = np.unique(abs(np.concatenate([values.real, values.imag])))
    return np.asarray(sizes[sizes != 0])


def _are_tame(values: Array) -> bool:
    sizes = _parts(values)
    return bool(((sizes > 1 / _WILD) & (sizes < _WILD)).all())


def _have_like_parts(pairs: Array) -> bool:
    """The last bits of a wider number, taken for an imaginary part, have any size at all."""
    if not np.isfinite(pairs).all():
        return False
    sizes, largest = _parts(pairs.imag).astype(np.float64), float(abs(pairs.real).max())
    if largest and (sizes > _IMAGINARY_EXCESS * largest).any():
        return False
    negligible = np.count_nonzero(sizes < float(np.finfo(pairs.dtype).eps) ** 2 * largest)
    return bool(2 * negligible <= len(sizes))
