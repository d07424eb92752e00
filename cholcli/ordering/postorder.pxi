def postorder(Indices parent, Indices sequence):
    """Each node's rank in the postorder that visits siblings as `sequence` lists them.

    A parent must follow its children. Roots keep their order.
    """
    cdef Py_ssize_t n = len(parent), j, t, end = n
    cdef int32_t[::1] size = filled(n, 1), taken = filled(n, 0), rank = blank(n)
    with nogil:
        for j in range(n):
            if parent[j] >= 0:
                size[parent[j]] += size[j]
        # First the end of each subtree within its parent's, then from the roots down.
        for t in range(n):
            j = sequence[t]
            if parent[j] >= 0:
                taken[parent[j]] += size[j]
                rank[j] = taken[parent[j]]
        for j in range(n - 1, -1, -1):
            if parent[j] >= 0:
                rank[j] += rank[parent[j]] - size[parent[j]]
            else:
                rank[j] = end - 1
                end -= size[j]
    return np.asarray(rank)
