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
    cdef int i, c, rows = f.rows
    for c in range(k + 1, last):
        if column[c] != 0:
            axpy(rows - c, -conjugate(over(column[c], pivot)), column + c, a + c * (f.stride + 1))
    for i in range(k + 1, rows):
        column[i] = over(column[i], pivot)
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
    cdef scalar phase = over(one[k + 1], size), first, second
    cdef int i, c
    for c in range(k + 2, last):
        first = over(one[c] * q - two[c] * phase, determinant)
        second = over(two[c] * p - one[c] * conjugate(phase), determinant)
        axpy(f.rows - c, -conjugate(first), one + c, a + c * (f.stride + 1))
        axpy(f.rows - c, -conjugate(second), two + c, a + c * (f.stride + 1))
    for i in range(k + 2, f.rows):
        first = over(one[i] * q - two[i] * phase, determinant)
        two[i] = over(two[i] * p - one[i] * conjugate(phase), determinant)
        one[i] = first
    f.pivots[k] = real_part(one[k])
    f.pivots[k + 1] = real_part(two[k + 1])
    (<scalar*>f.below)[k] = one[k + 1]
    (<scalar*>f.below)[k + 1] = 0
    one[k] = two[k + 1] = 1
    one[k + 1] = 0
    f.pivoted = True
