def column_counts(Indices starts, Indices neighbours, Indices perm, Indices position,
                  Indices parent):
    """The entries in each column of L, diagonal included, for a postordered tree.

    Row i of L is a subtree. Weighting its leaves +1, the common ancestors of consecutive leaves
    -1 and the parent of i -1 makes the sum under a node 1 exactly inside that subtree (Gilbert,
    Ng and Peyton). The time is nearly linear in nnz(A), whatever nnz(L) is.
    """
    cdef Py_ssize_t n = len(parent), j, t, i, root, node, above
    cdef int32_t[::1] count = filled(n, 0), last_leaf = filled(n, -1), last_seen = filled(n, -1)
    cdef int32_t[::1] lowest = np.arange(n, dtype=np.int32), leader = np.arange(n, dtype=np.int32)
    with nogil:
        for j in range(n):
            count[j] += lowest[j] == j
            for t in range(starts[perm[j]], starts[perm[j] + 1]):
                i = position[neighbours[t]]
                if i < j:
                    continue
                if last_seen[i] < lowest[j]:
                    count[j] += 1
                    node = root = last_leaf[i]
                    last_leaf[i] = j
                    if node >= 0:
                        while leader[root] != root:
                            root = leader[root]
                        while node != root:
                            above = leader[node]
                            leader[node] = root
                            node = above
                        count[root] -= 1
                last_seen[i] = j
            if parent[j] >= 0:
                count[parent[j]] -= 1
                leader[j] = parent[j]
                lowest[parent[j]] = min(lowest[parent[j]], lowest[j])
        for j in range(n):
            if parent[j] >= 0:
                count[parent[j]] += count[j]
    return np.asarray(count)
