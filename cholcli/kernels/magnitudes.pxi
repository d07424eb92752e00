# The magnitudes of the entries: norms under a diagonal scaling S, and products.

from cholcli.kernels.sizes cimport add_column_sizes


cdef double add_sizes(Storage layout, scalar* data, double* scale, double* sums,
                      double* maxima) noexcept nogil:
    cdef Py_ssize_t j
    cdef double squares = 0
    for j in range(layout.n):
        squares += add_column_sizes(j, layout.count[j], layout.rows + layout.row_start[j],
                                    data + layout.start[j], scale, sums, maxima)
    return squares


cdef void rescale(Storage layout, scalar* data, const double[::1] by_row,
                  const double[::1] by_column) noexcept nogil:
    cdef Py_ssize_t j, t
    cdef scalar* values
    cdef int32_t* rows
    for j in range(layout.n):
        values = data + layout.start[j]
        rows = layout.rows + layout.row_start[j]
        for t in range(layout.count[j]):
            values[t] = values[t] * by_row[rows[t]] * by_column[j]


# Products with the magnitudes of the entries, which bound the rounding errors row by row.

cdef void absolute_product(Storage layout, scalar* data, const double* x, double* y, bint plain,
                           bint transposed) noexcept nogil:
    """y += |T| x if `plain`, and y += |T|' x if `transposed`."""
    cdef Py_ssize_t j, t
    cdef double size, own, total
    cdef scalar* values
    cdef int32_t* rows
    for j in range(layout.n):
        values = data + layout.start[j]
        rows = layout.rows + layout.row_start[j]
        own, total = x[j], 0
        for t in range(layout.count[j]):
            size = magnitude(values[t])
            if plain:
                y[rows[t]] += size * own
            total += size * x[rows[t]]
        if transposed:
            y[j] += total


cdef void row_squares(Storage layout, scalar* data, const double* weights, double* totals,
                      bint is_upper) noexcept nogil:
    """totals[i] += the sum over j of |L[i, j] weights[j]|^2. An upper triangle stands for L*."""
    cdef Py_ssize_t j, t, row, column
    cdef double size
    for j in range(layout.n):
        for t in range(layout.count[j]):
            row, column = layout.rows[layout.row_start[j] + t], j
            if is_upper:
                row, column = column, row
            size = magnitude(data[layout.start[j] + t]) * weights[column]
            totals[row] += size * size


cdef void count_rows(Storage layout, scalar* data, double[::1] counts) noexcept nogil:
    cdef Py_ssize_t j, t
    for j in range(layout.n):
        for t in range(layout.count[j]):
            counts[layout.rows[layout.row_start[j] + t]] += data[layout.start[j] + t] != 0
