# Column counts follow [Gilbert, Ng and Peyton 1994]. Row i of L is a subtree of the elimination
# tree. Weighting its entries in A +1, the common ancestors of consecutive ones -1 and the parent of
# i -1 makes the sum under a node 1 exactly inside that subtree. The time is nearly linear in
# nnz(A), whatever nnz(L) is.
# _symbolic.pyi documents the functions that Python calls.

cdef inline int32_t ancestor_from(int32_t* above, int32_t node, int32_t column) noexcept nogil:
    """Return the node's first ancestor that is not before `column`, shortening the path to it.

    `above` has an ancestor of each node, and `column` never falls from one call to the next. Most
    paths are short, and two steps taken blindly cost less than a mispredicted test.
    """
    cdef int32_t below = above[node], beyond = above[below]
    cdef int32_t found = beyond if below < column else below
    while found < column:
        above[below] = above[found]
        below = above[found]
        beyond = above[below]
        found = beyond if below < column else below
    above[node] = found
    return found


cdef void count_columns(EdgeBatches batches, const int32_t* parent, int32_t* count,
                        int32_t* workspace) noexcept nogil:
    """Write the entries in each column of L to `count`. The tree must be postordered.

    `count` has room for n + 1 integers, and the workspace for 2 n + 1.
    """
    cdef int32_t j, n = batches.n
    cdef int32_t* last_entry = workspace
    cdef int32_t* above = workspace + n
    cdef Py_ssize_t t, edges
    cdef Edge edge
    # Node n is a spare. It stands before each row's first entry, and above each root.
    above[n], count[n] = n, 0
    for j in range(n):
        above[j] = parent[j] if parent[j] >= 0 else n
        last_entry[j] = n
        # The diagonal is its own common ancestor with any entry before it, so only a leaf's counts.
        count[j] = j == 0 or parent[j - 1] != j
    while edges := next_batch(&batches, True):
        for t in range(edges):
            edge = batches.edges[t]
            count[edge.column] += 1
            count[ancestor_from(above, last_entry[edge.key], edge.column)] -= 1
            last_entry[edge.key] = edge.column
    for j in range(n):
        if parent[j] >= 0:
            count[parent[j]] += count[j] - 1


def tree_and_counts(Indices indptr, Indices neighbours, Indices asked):
    cdef Py_ssize_t j, n = asked.shape[0]
    perm, parent, counts = new_vector(n, INDEX), new_vector(n, INDEX), new_vector(n + 1, INDEX)
    if n == 0:
        return perm, parent, counts[:0]
    memory = new_vector(3 * n + 1 + room_for_batch(n), INDEX)
    cdef int32_t* new_perm = integers(perm)
    cdef int32_t* new_parent = integers(parent)
    cdef int32_t* count = integers(counts)
    # A postorder keeps the earlier end of each edge earlier, so one set of positions serves both.
    cdef int32_t* position = integers(memory)
    cdef int32_t* workspace = position + n
    cdef EdgeBatches batches = batches_of(indptr, neighbours, &asked[0], position,
                                          workspace + 2 * n + 1)
    with nogil:
        for j in range(n):
            position[asked[j]] = j
        # The first tree lies where the counts will.
        find_parents(batches, count, workspace)
        postorder(n, count, &asked[0], NULL, new_parent, new_perm, workspace)
        batches.perm = new_perm
        count_columns(batches, new_parent, count, workspace)
    return perm, parent, counts[:n]


def count_totals(Indices counts):
    cdef Py_ssize_t j
    cdef int64_t entries = 0
    cdef double squares = 0
    for j in range(counts.shape[0]):
        entries += counts[j]
        squares += <double>counts[j] * counts[j]
    return entries, squares


cdef enum:
    # The pace of the fill is taken each time this fraction of the allowed fill has been added.
    PACE_CHECKS = 50
    # The natural order is given up if that pace would bring this many times the allowed fill.
    HOPELESS_PACE = 3


def natural_tree(Indices indptr, Indices neighbours, double most_fill):
    cdef Py_ssize_t n = len(indptr) - 1, i, j, t, checked_row = -1
    cdef int32_t[::1] parent = blank(n), counts = blank(n), seen = blank(n)
    cdef int64_t fill = 0, checked_fill = 0
    cdef double pace
    cdef bint is_hopeless = False
    with nogil:
        for i in range(n):
            parent[i], counts[i], seen[i] = -1, 1, i
            for t in range(indptr[i], indptr[i + 1]):
                j = neighbours[t]
                if j > i:
                    continue
                fill -= 1
                while seen[j] != i:
                    if parent[j] < 0:
                        parent[j] = i
                    counts[j] += 1
                    fill += 1
                    seen[j] = i
                    j = parent[j]
            if PACE_CHECKS * (fill - checked_fill) > most_fill or fill > most_fill:
                pace = <double>(fill - checked_fill) / (i - checked_row)
                is_hopeless = fill > most_fill or pace * (n - 1 - i) > HOPELESS_PACE * most_fill
                if is_hopeless:
                    break
                checked_row, checked_fill = i, fill
    return None if is_hopeless else (np.asarray(parent), np.asarray(counts))
