def elimination_tree(Indices starts, Indices neighbours, Indices perm, Indices position):
    """parent[j] is the first row below the diagonal in column j of L, or -1 (Liu)."""
    cdef Py_ssize_t n = len(perm), i, t, j, above
    cdef int32_t[::1] parent = filled(n, -1), ancestor = filled(n, -1)
    with nogil:
        for i in range(n):
            for t in range(starts[perm[i]], starts[perm[i] + 1]):
                j = position[neighbours[t]]
                # Climb to the root of j's subtree so far, pointing the whole path at i.
                while 0 <= j < i:
                    above = ancestor[j]
                    ancestor[j] = i
                    if above < 0:
                        parent[j] = i
                    j = above
    return np.asarray(parent)
