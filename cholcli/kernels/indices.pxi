ctypedef const int32_t[::1] Indices


cdef int32_t[::1] blank(Py_ssize_t size):
    """Return an uninitialised int32 array of this size."""
    return new_vector(size, INDEX)


cdef int32_t[::1] filled(Py_ssize_t size, int32_t value):
    cdef int32_t[::1] array = blank(size)
    cdef Py_ssize_t i
    for i in range(size):
        array[i] = value
    return array
