cdef inline void swap(scalar* x, scalar* y) noexcept nogil:
    x[0], y[0] = y[0], x[0]


cdef void exchange(Front* f, scalar* a, int i, int j) noexcept nogil:
    """Exchange rows and columns i <= j of a Hermitian front, of which the lower part is stored."""
    cdef int t
    cdef scalar value
    cdef scalar* left = a + i * f.stride
    cdef scalar* right = a + j * f.stride
    if i == j:
        return
    f.pivoted = True
    f.ids[i], f.ids[j] = f.ids[j], f.ids[i]
    for t in range(i):
        swap(a + i + t * f.stride, a + j + t * f.stride)
    for t in range(i + 1, j):
        value = conjugate(left[t])
        left[t] = conjugate(a[j + t * f.stride])
        a[j + t * f.stride] = value
    left[j] = conjugate(left[j])
    swap(left + i, right + j)
    for t in range(j + 1, f.rows):
        swap(left + t, right + t)
