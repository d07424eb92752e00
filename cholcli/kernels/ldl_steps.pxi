# One step of elimination at column k, applied to the columns before `last`.


cdef void eliminate_zero(Front* f, scalar* a, int k) noexcept nogil:
    cdef scalar* column = a + k * f.stride
    memset(column + k, 0, (f.rows - k) * sizeof(scalar))
    column[k] = 1
    f.pivots[k] = 0
    (<scalar*>f.below)[k] = 0


cdef void eliminate_single(Front* f, scalar* a, int k, int last) noexcept nogil:
    cdef scalar* column = a + k * f.stride
    cdef double pivot = real_part(column[k])
    cdef scalar* weights = <scalar*>f.work
    cdef int c
    for c in range(k + 1, last):
        weights[c - k - 1] = -conjugate(over(column[c], pivot))
    add_lower_outer(f.rows - k - 1, last - k - 1, column + k + 1, weights,
                    a + (k + 1) * (f.stride + 1), f.stride)
    divide_column(f, f.rows - k - 1, column + k + 1, pivot)
    column[k] = 1
    f.pivots[k] = pivot
    (<scalar*>f.below)[k] = 0


cdef void eliminate_pair(Front* f, scalar* a, int k, int last) noexcept nogil:
    """The block [p, b*; b, q] is inverted with |b| divided out, so that nothing overflows."""
    cdef scalar* one = a + k * f.stride
    cdef scalar* two = one + f.stride
    cdef double size = magnitude(one[k + 1])
    cdef double p = real_part(one[k]) / size, q = real_part(two[k + 1]) / size
    cdef double determinant = (p * q - 1) * size
    cdef scalar phase = over(one[k + 1], size), first
    cdef scalar* first_weights = <scalar*>f.work
    cdef scalar* second_weights = first_weights + TILE
    cdef scalar* corner = a + (k + 2) * (f.stride + 1)
    cdef int i, c, rows = f.rows - k - 2, columns = last - k - 2
    for c in range(columns):
        i = k + 2 + c
        first_weights[c] = -conjugate(over(one[i] * q - two[i] * phase, determinant))
        second_weights[c] = -conjugate(over(two[i] * p - one[i] * conjugate(phase), determinant))
    add_lower_outer(rows, columns, one + k + 2, first_weights, corner, f.stride)
    add_lower_outer(rows, columns, two + k + 2, second_weights, corner, f.stride)
    for i in range(k + 2, f.rows):
        first = one[i] * q - two[i] * phase
        two[i] = two[i] * p - one[i] * conjugate(phase)
        one[i] = first
    divide_column(f, rows, one + k + 2, determinant)
    divide_column(f, rows, two + k + 2, determinant)
    f.pivots[k] = real_part(one[k])
    f.pivots[k + 1] = real_part(two[k + 1])
    (<scalar*>f.below)[k] = one[k + 1]
    (<scalar*>f.below)[k + 1] = 0
    one[k] = two[k + 1] = 1
    one[k + 1] = 0
    f.pivoted = True
