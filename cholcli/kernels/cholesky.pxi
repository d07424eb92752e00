# Blocked Cholesky. Each function returns the column that it reached; where that is short of
# the last, the pivot that stopped it is still on the diagonal.


cdef int cholesky_leaf(Front* f, scalar* a, int first, int last) noexcept nogil:
    cdef int i, j, c
    cdef int bottom = f.rows if f.rows - last < 16 else last
    cdef double pivot
    cdef scalar* column
    for j in range(first, last):
        column = a + j * f.stride
        pivot = real_part(column[j])
        if not pivot > zero_level(f, j, j):
            return j
        pivot = sqrt(pivot)
        column[j] = pivot
        for i in range(j + 1, bottom):
            column[i] = over(column[i], pivot)
        for c in range(j + 1, last):
            if column[c] != 0:
                axpy(bottom - c, -conjugate(column[c]), column + c, a + c * (f.stride + 1))
    if bottom < f.rows:
        divide_right(c"C", f.rows - last, last - first, a + first * (f.stride + 1), f.stride,
                     a + last + first * f.stride, f.stride)
    return last


cdef int cholesky_panel(Front* f, scalar* a, int first, int last) noexcept nogil:
    cdef int reached, middle
    # Under its diagonal block a leaf is one triangular solve, so it can be wider than LDL's.
    while last - first > 4 * f.rules.leaf and not f.rules.stop[0]:
        middle = first + min(split_point(last - first), <int>DEPTH)
        reached = cholesky_panel(f, a, first, middle)
        if reached < middle:
            return reached
        subtract_cholesky(f, f.rows - middle, last - middle, middle - first,
                          a + middle + first * f.stride, 1, a + middle * (f.stride + 1), f.stride)
        first = middle
    return first if f.rules.stop[0] else cholesky_leaf(f, a, first, last)


cdef int cholesky(Front* f, scalar* a) noexcept nogil:
    return cholesky_panel(f, a, 0, f.columns)
