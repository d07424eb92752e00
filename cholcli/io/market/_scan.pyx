"""Quick passes over lines of numbers, which stop at any line that is not whole and plain."""

from libc.math cimport NAN, isnan
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

cdef enum:
    # Anything longer may overflow, and is left to the careful reader.
    INDEX_DIGITS = 10
    EXPONENT_DIGITS = 3
    EXACT_DIGITS = 15


cdef inline bint is_digit(char c) noexcept nogil:
    return c"0" <= c <= c"9"


cdef inline const char* skip_digits(const char* at, const char* end) noexcept nogil:
    cdef uint64_t word
    while end - at >= 8:
        memcpy(&word, at, 8)
        # A byte is a digit if neither adding 0x46 nor subtracting 0x30 sets its top bit.
        if ((word + 0x4646464646464646ULL) | (word - 0x3030303030303030ULL)) & 0x8080808080808080ULL:
            break
        at += 8
    while is_digit(at[0]):
        at += 1
    return at


cdef inline const char* skip_number(const char* at, const char* end, bint whole) noexcept nogil:
    """Past a number, or NULL."""
    if at[0] == c"-":
        at += 1
    cdef const char* start = at
    while is_digit(at[0]):
        at += 1
    cdef bint has_digits = at > start
    if whole:
        return at if has_digits else NULL
    if at[0] == c".":
        start = at + 1
        at = skip_digits(start, end)
        has_digits |= at > start
    if not has_digits:
        return NULL
    if at[0] == c"e" or at[0] == c"E":
        at += 2 if at[1] == c"-" or at[1] == c"+" else 1
        start = at
        while is_digit(at[0]):
            at += 1
        if not 0 < at - start <= EXPONENT_DIGITS:
            return NULL
    return at


def count_plain_lines(bytes block, int indices, int values, bint whole):
    """The number of lines if each holds exactly these indices and values, and otherwise -1."""
    cdef const char* at = block
    cdef const char* end = at + len(block)
    cdef const char* start
    cdef Py_ssize_t lines = 0
    cdef int token
    # The closing line feed stops every loop below.
    if at == end or at[len(block) - 1] != c"\n":
        return -1
    with nogil:
        while at != NULL and at < end:
            for token in range(indices + values):
                start = at
                while at[0] == c" " or at[0] == c"\t":
                    at += 1
                if token and at == start:
                    at = NULL
                elif token < indices:
                    start = at
                    while is_digit(at[0]):
                        at += 1
                    at = at if 0 < at - start <= INDEX_DIGITS else NULL
                else:
                    at = skip_number(at, end, whole)
                if at == NULL:
                    break
            else:
                while at[0] == c" " or at[0] == c"\t":
                    at += 1
                at = at + 1 if at[0] == c"\n" else NULL
                lines += 1
    return lines if at != NULL else -1


cdef inline const char* skip_blanks(const char* at, char separator) noexcept nogil:
    while at[0] == c" " or (at[0] == c"\t" and separator != c"\t"):
        at += 1
    return at


cdef inline double whole_number(const char* at, const char* stop) noexcept nogil:
    """NaN unless the number is digits alone, and so few that a double holds it exactly."""
    cdef uint64_t value = 0
    if stop - at > EXACT_DIGITS:
        return NAN
    while at < stop:
        if not is_digit(at[0]):
            return NAN
        value = 10 * value + (at[0] - c"0")
        at += 1
    return <double> value


def split_plain_lines(bytes block, int width, char separator, double[::1] values, char[::1] rest):
    """Reads lines of `width` plain numbers each. A space as the separator means any blanks.

    Indices and other whole numbers go to `values`. Any other number is NaN there, and is copied
    to a line of `rest`. Returns how much of each was filled, or None if a line is not plain.
    """
    cdef const char* at = block
    cdef const char* end = at + len(block)
    cdef const char* start
    cdef Py_ssize_t count = 0, copied = 0
    cdef int token
    # A number takes two bytes or more, with what follows it.
    assert 2 * len(values) >= len(block) and len(rest) >= len(block)
    if at == end or at[len(block) - 1] != c"\n":
        return None
    with nogil:
        while at != NULL and at < end:
            for token in range(width):
                start = skip_blanks(at, separator)
                if token and separator != c" ":
                    start = skip_blanks(start + 1, separator) if start[0] == separator else at
                if token and start == at:
                    at = NULL
                    break
                at = skip_number(start, end, False)
                if at == NULL:
                    break
                values[count] = whole_number(start, at)
                if isnan(values[count]):
                    memcpy(&rest[copied], start, at - start)
                    copied += at - start + 1
                    rest[copied - 1] = c"\n"
                count += 1
            else:
                at = skip_blanks(at, separator)
                at = at + 1 if at[0] == c"\n" else NULL
    return None if at == NULL else (count, copied)
