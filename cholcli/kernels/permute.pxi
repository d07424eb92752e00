def permute_lower(Indices starts, Indices rows, const scalar[::1] values, Indices position):
    """The strict lower triangle of the permuted Hermitian matrix, with unsorted rows."""
    cdef Py_ssize_t n = len(position), j, t, row, column, at
    cdef int32_t[::1] offsets = filled(n + 2, 0), new_rows = blank(starts[n])
    cdef scalar[::1] new_values = np.empty(starts[n], np.asarray(values).dtype)
    cdef scalar value
    with nogil:
        for j in range(n):
            for t in range(starts[j], starts[j + 1]):
                offsets[min(position[j], position[rows[t]]) + 2] += 1
        for j in range(n):
            offsets[j + 2] += offsets[j + 1]
        for j in range(n):
            for t in range(starts[j], starts[j + 1]):
                row, column, value = position[rows[t]], position[j], values[t]
                if row < column:
                    row, column, value = column, row, conjugate(value)
                at = offsets[column + 1]
                offsets[column + 1] += 1
                new_rows[at] = row
                new_values[at] = value
    return np.asarray(offsets)[: n + 1], np.asarray(new_rows), np.asarray(new_values)
