def levels(Indices starts, Indices neighbours, Py_ssize_t root):
    """Each node's distance from the root, or -1 if there is no path."""
    cdef Py_ssize_t n = len(starts) - 1, head = 0, tail = 1, node, t
    cdef int32_t[::1] level = filled(n, -1), queue = blank(n)
    queue[0], level[root] = root, 0
    while head < tail:
        node = queue[head]
        head += 1
        for t in range(starts[node], starts[node + 1]):
            if level[neighbours[t]] < 0:
                level[neighbours[t]] = level[node] + 1
                queue[tail] = neighbours[t]
                tail += 1
    return np.asarray(level)
