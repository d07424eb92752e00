def greedy_matching(Indices first, Indices second, Py_ssize_t n):
    """Each node's mate or -1, taking the edges in the order given."""
    cdef int32_t[::1] mate = filled(n, -1)
    cdef Py_ssize_t t
    for t in range(len(first)):
        if mate[first[t]] < 0 and mate[second[t]] < 0:
            mate[first[t]] = second[t]
            mate[second[t]] = first[t]
    return np.asarray(mate)


def paired_rows(Indices leaders, Indices followers, Indices order):
    """Each leader in the given order, and after it its follower if it has one."""
    cdef int32_t[::1] rows = blank(2 * len(order))
    cdef Py_ssize_t k, length = 0
    with nogil:
        for k in range(order.shape[0]):
            rows[length] = leaders[order[k]]
            rows[length + 1] = followers[order[k]]
            length += 1 + (followers[order[k]] >= 0)
    return np.array(rows[:length])
