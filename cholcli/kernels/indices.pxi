ctypedef const int32_t[::1] Indices


cdef int32_t[::1] filled(Py_ssize_t size, int32_t value):
    return np.full(size, value, np.int32)


cdef int32_t[::1] blank(Py_ssize_t size):
    return np.empty(size, np.int32)
