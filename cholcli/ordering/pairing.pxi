def greedy_matching(Indices first, Indices second, Py_ssize_t n):
    """Each node's mate or -1, taking the edges in the order given."""
    cdef int32_t[::1] mate = filled(n, -1)
    cdef Py_ssize_t t
    for t in range(len(first)):
        if mate[first[t]] < 0 and mate[second[t]] < 0:
            mate[first[t]] = second[t]
            mate[second[t]] = first[t]
    return np.asarray(mate)
