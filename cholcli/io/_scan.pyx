"""Quick passes over lines of numbers, which stop at any line that is not whole and plain.

Every text ends in a line feed, which stops each loop that runs along a line.
"""

from libc.math cimport INFINITY, NAN, copysign, isinf
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr, memcpy

from cholcli.io.digits cimport is_digit, skip_digits

cdef enum:
    # A longer index or exponent may overflow, and is left to the careful reader.
    INDEX_DIGITS = 10
    EXPONENT_DIGITS = 3
    # A double holds every whole number of so many digits, and every power of ten up to this one.
    EXACT_DIGITS = 15
    EXACT_POWER = 22
    # A cell of more bytes is left to the careful reader, which has limits of its own.
    LONGEST_CELL = 200

cdef double POWERS_OF_TEN[EXACT_POWER + 1]
POWERS_OF_TEN[:] = [float(f"1e{power}") for power in range(EXACT_POWER + 1)]
# A sign is looked up, since a branch on it would be mispredicted half of the time.
cdef double SIGNS[2]
SIGNS[:] = [1, -1]


cdef inline const char* skip_number(const char* at, const char* end, bint whole) noexcept nogil:
    """Past a number as Matrix Market spells it, or NULL."""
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
    """The number of lines if each holds exactly so many indices and values, and otherwise -1.

    If `whole`, the values must be integers.
    """
    cdef const char* at = block
    cdef const char* end = at + len(block)
    cdef const char* start
    cdef Py_ssize_t lines = 0
    cdef int token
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


cdef struct Scanner:
    # The end of the text, past which nothing is read.
    const char* end
    # A space stands for any run of spaces and tabs.
    char separator
    # Whether cells may be in quotes, and lines may be comments.
    bint is_delimited
    bint is_complex
    # Which decimal marks a number may have.
    bint allows_point, allows_comma
    # Whether some number had this mark in a place where it cannot separate thousands.
    bint has_sure_point, has_sure_comma
    # Whether the current line has a cell with an imaginary part.
    bint has_imaginary
    # Where the next value, numeral and word will be written.
    double* value
    char* numeral
    char* word


cdef inline const char* skip_blanks(const char* at, char separator) noexcept nogil:
    while at[0] == c" " or (at[0] == c"\t" and separator != c"\t"):
        at += 1
    return at


cdef inline double short_number(const char* at, const char* stop, int power) noexcept nogil:
    """The digits from `at` to `stop`, without their mark, times 10^power. Infinity if too long.

    Both factors are exact, so their product or quotient is rounded correctly.
    """
    cdef uint64_t digits = 0
    while at < stop and not c"1" <= at[0] <= c"9":
        at += 1
    if stop - at > EXACT_DIGITS + 1 or not -EXACT_POWER <= power <= EXACT_POWER:
        return INFINITY
    while at < stop:
        if is_digit(at[0]):
            digits = 10 * digits + (at[0] - c"0")
        at += 1
    if digits >= <uint64_t> POWERS_OF_TEN[EXACT_DIGITS]:
        return INFINITY
    if power < 0:
        return <double> <int64_t> digits / POWERS_OF_TEN[-power]
    return <double> <int64_t> digits * POWERS_OF_TEN[power]


cdef inline const char* read_real(
    Scanner* scanner, const char* at, bint is_quoted, double* value
) noexcept nogil:
    """Past a real number, or NULL. A long number is added to the numerals, without its sign."""
    cdef double sign = SIGNS[at[0] == c"-"]
    at += (at[0] == c"-") | (at[0] == c"+")
    cdef const char* start = at
    while is_digit(at[0]):
        at += 1
    cdef Py_ssize_t before_mark = at - start, decimals = 0
    cdef char mark = 0
    if at[0] == c"." and scanner.allows_point:
        mark = c"."
    elif at[0] == c"," and scanner.allows_comma and (is_quoted or scanner.separator != c","):
        mark = c","
    if mark:
        at = skip_digits(at + 1, scanner.end)
        decimals = at - start - before_mark - 1
    if before_mark + decimals == 0 or (mark == c"," and not (before_mark and decimals)):
        return NULL

    cdef const char* digits_end = at
    cdef const char* exponent_start
    cdef int exponent = 0
    if at[0] == c"e" or at[0] == c"E" or at[0] == c"d" or at[0] == c"D":
        at += 1 + ((at[1] == c"-") | (at[1] == c"+"))
        exponent_start = at
        while is_digit(at[0]) and at - exponent_start < EXPONENT_DIGITS:
            exponent = 10 * exponent + (at[0] - c"0")
            at += 1
        if at == exponent_start:
            return NULL
        if digits_end[1] == c"-":
            exponent = -exponent
    if at - start > LONGEST_CELL:
        return NULL

    if not (decimals == 3 and 1 <= before_mark <= 3 and start[0] != c"0" and at == digits_end):
        scanner.has_sure_point |= mark == c"."
        scanner.has_sure_comma |= mark == c","
    cdef double size = short_number(start, digits_end, exponent - <int> decimals)
    value[0] = sign * size
    if size == INFINITY:
        memcpy(scanner.numeral, start, at - start)
        if mark:
            scanner.numeral[before_mark] = c"."
        if at > digits_end:
            scanner.numeral[digits_end - start] = c"e"
        scanner.numeral[at - start] = c"\n"
        scanner.numeral += at - start + 1
    return at


cdef inline const char* read_number(
    Scanner* scanner, const char* at, bint is_quoted
) noexcept nogil:
    """Past a cell's real number, or NULL. An index takes a single pass over its digits."""
    cdef const char* stop = at
    cdef uint64_t whole = 0
    while is_digit(stop[0]):
        whole = 10 * whole + (stop[0] - c"0")
        stop += 1
    if 0 < stop - at <= EXACT_DIGITS and stop[0] == scanner.separator and not is_quoted:
        scanner.value[0] = <double> <int64_t> whole
        return stop
    return read_real(scanner, at, is_quoted, scanner.value)


cdef inline const char* skip_imaginary_unit(const char* at) noexcept nogil:
    """Past j, i or im, or NULL."""
    if at[0] == c"i" and at[1] == c"m":
        return at + 2
    return at + 1 if at[0] == c"i" or at[0] == c"j" else NULL


cdef const char* read_complex(Scanner* scanner, const char* at, bint is_quoted) noexcept nogil:
    """Past a number such as 1, 2j, 1+2i, (1+-2j) or 1 + 2im, or NULL."""
    cdef double* parts = scanner.value
    cdef bint has_brackets = at[0] == c"("
    cdef bint may_have_spaces = is_quoted or scanner.separator != c" "
    cdef bint is_negative
    at = read_real(scanner, at + has_brackets, is_quoted, &parts[0])
    if at == NULL:
        return NULL
    cdef const char* sign = at + (may_have_spaces and at[0] == c" ")
    if sign[0] == c"+" or sign[0] == c"-":
        sign += sign[0] == c"+" and sign[1] == c"-"
        is_negative = sign[0] == c"-"
        at = sign + 1 + (may_have_spaces and sign[1] == c" ")
        if not is_digit(at[0]):
            return NULL
        at = read_real(scanner, at, is_quoted, &parts[1])
        if at == NULL:
            return NULL
        if is_negative:
            parts[1] = -parts[1]
    elif skip_imaginary_unit(at) != NULL:
        parts[0], parts[1] = 0, parts[0]
    else:
        parts[1] = 0
        # A real number in brackets is an accountant's negative one.
        if has_brackets:
            return NULL
        return at
    scanner.has_imaginary = True
    at = skip_imaginary_unit(at)
    if at != NULL and has_brackets:
        return at + 1 if at[0] == c")" else NULL
    return at


cdef inline const char* read_word(Scanner* scanner, const char* at, bint is_quoted) noexcept nogil:
    """Past the text of a cell, which is added to the words. A quote or a control byte ends it."""
    cdef char stop = c'"' if is_quoted else scanner.separator
    while at[0] != stop and at[0] != c'"' and <unsigned char> at[0] >= c" ":
        scanner.word[0] = at[0]
        scanner.word += 1
        at += 1
    scanner.word[0] = c"\n"
    scanner.word += 1
    return at


cdef inline const char* read_cell(Scanner* scanner, const char* at, char kind) noexcept nogil:
    """Past a cell of this kind and the blanks around it, or NULL."""
    cdef const char* start = at
    at = skip_blanks(at, scanner.separator)
    cdef bint is_quoted = scanner.is_delimited and at[0] == c'"'
    if is_quoted and scanner.separator != c" ":
        # After a tab, Python's csv module takes a quote for part of the text.
        if skip_blanks(start, c"\t") != at:
            return NULL
    at += is_quoted
    if kind != c"n":
        scanner.value[0] = NAN
        if scanner.is_complex:
            scanner.value[1] = 0
        if kind == c"w":
            at = read_word(scanner, at, is_quoted)
        elif scanner.separator == c" " and not is_quoted:
            return NULL
    elif scanner.is_complex:
        at = read_complex(scanner, at, is_quoted)
    else:
        at = read_number(scanner, at, is_quoted)
    if at == NULL or (is_quoted and at[0] != c'"'):
        return NULL
    scanner.value += 1 + scanner.is_complex
    at = skip_blanks(at + is_quoted, scanner.separator)
    return at if at - start <= LONGEST_CELL else NULL


cdef inline const char* skip_separator(const char* at, char separator) noexcept nogil:
    """From the end of one cell, with its blanks, to the start of the next. NULL if none follows."""
    cdef const char* last = at - 1
    if separator == c" ":
        return at if (last[0] == c" " or last[0] == c"\t") and at[0] != c"\n" else NULL
    return at + 1 if at[0] == separator else NULL


cdef inline const char* skip_idle_line(const char* at, bint is_delimited) noexcept nogil:
    """Past a line that is blank or surely a comment, or NULL."""
    at = skip_blanks(at, c" ")
    # A spreadsheet's #N/A or #DIV/0! is a cell.
    cdef bint is_comment = at[0] == c"%" or (
        at[0] == c"#" and (at[1] == c" " or at[1] == c"\n" or c"a" <= at[1] <= c"z")
    )
    if is_comment and is_delimited:
        while at[0] != c"\n":
            at += 1
    return at + 1 if at[0] == c"\n" else NULL


def count_lines(const unsigned char[::1] text):
    """The number of lines in `text`, which ends in a line feed."""
    assert text.shape[0] and text[text.shape[0] - 1] == c"\n"
    cdef Py_ssize_t count = 0
    cdef const unsigned char* at = &text[0]
    cdef const unsigned char* end = at + text.shape[0]
    with nogil:
        while at < end:
            at = <const unsigned char*> memchr(at, c"\n", end - at) + 1
            count += 1
    return count


def scan_rows(
    const unsigned char[::1] text,
    form,
    double[::1] values,
    unsigned char[::1] numerals,
    unsigned char[::1] words,
    unsigned char[::1] heads,
    int64_t[::1] head_ends,
    int64_t[::1] lines,
):
    """Reads rows of the LineForm `form`, until a line differs or `lines` is full.

    text       whole lines. Blank ones and comments are passed over.
    values     receives each row's cells: one double for a cell, or two if the form is complex.
               A word or a blank cell is NaN. A number that is too long to be converted here is an
               infinity of its sign. Room for len(lines) rows.
    numerals   receives each such long number, unsigned, on a line of its own. As long as `text`.
    words      receives each word, without quotes, on a line of its own. As long as `text`.
    heads      receives a line for each row, of its first `form.kept` cells as they were written.
               As long as `text`.
    head_ends  receives where each row's line in `heads` ends. As long as `lines`.
    lines      receives each row's line in `text`, counted from 1.

    Returns the counts of rows and of lines, the bytes used of `text`, `numerals` and `words`, and
    the decimal marks that surely separate no thousands.
    """
    cdef bytes kinds_bytes = form.kinds.encode()
    cdef const char* kinds = kinds_bytes
    cdef Py_ssize_t width = len(kinds_bytes), kept = min(form.kept, width)
    cdef Py_ssize_t size = text.shape[0], room = lines.shape[0]
    cdef Scanner scanner, before
    scanner.is_complex = form.is_complex
    assert size and text[size - 1] == c"\n" and width and room
    assert values.shape[0] >= room * width * (1 + scanner.is_complex) and head_ends.shape[0] >= room
    assert min(numerals.shape[0], words.shape[0], heads.shape[0]) >= size

    cdef const char* first = <const char*> &text[0]
    scanner.end = first + size
    scanner.separator, scanner.is_delimited = ord(form.separator), form.is_delimited
    scanner.allows_point, scanner.allows_comma = "." in form.marks, "," in form.marks
    scanner.has_sure_point = scanner.has_sure_comma = False
    scanner.value = &values[0]
    scanner.numeral, scanner.word = <char*> &numerals[0], <char*> &words[0]
    cdef const char* line = first
    cdef const char* head_end
    cdef const char* at
    cdef Py_ssize_t rows = 0, line_count = 0, head_bytes = 0, column
    with nogil:
        while line < scanner.end and rows < room:
            at = skip_idle_line(line, scanner.is_delimited)
            if at != NULL:
                line, line_count = at, line_count + 1
                continue
            scanner.has_imaginary = False
            before = scanner
            at = head_end = line
            for column in range(width):
                if column:
                    at = skip_separator(at, scanner.separator)
                if at != NULL:
                    at = read_cell(&scanner, at, kinds[column])
                if at == NULL:
                    break
                if column < kept:
                    head_end = at
            if at == NULL or at[0] != c"\n" or scanner.has_imaginary != scanner.is_complex:
                scanner = before
                break
            memcpy(&heads[head_bytes], line, head_end - line)
            head_bytes += head_end - line + 1
            heads[head_bytes - 1] = c"\n"
            line, line_count = at + 1, line_count + 1
            head_ends[rows], lines[rows] = head_bytes, line_count
            rows += 1
    return (
        rows,
        line_count,
        line - first,
        scanner.numeral - <char*> &numerals[0],
        scanner.word - <char*> &words[0],
        ("." if scanner.has_sure_point else "") + ("," if scanner.has_sure_comma else ""),
    )


def fill_long_numbers(double[::1] values, const double[::1] sizes):
    """Replaces each infinity in `values` by the next of `sizes`, with the infinity's sign.

    `sizes` has one entry for each infinity.
    """
    cdef Py_ssize_t at, taken = 0
    with nogil:
        for at in range(values.shape[0]):
            if isinf(values[at]) and taken < sizes.shape[0]:
                values[at] = copysign(sizes[taken], values[at])
                taken += 1
