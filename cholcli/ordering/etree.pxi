# The elimination tree and its postorder [Liu 1990].
# _symbolic.pyi documents the functions that Python calls.

cdef inline int32_t root_of(int32_t* leader, int32_t node) noexcept nogil:
    """Return the root of the node's set in the union-find forest `leader`, shortening its path.

    Most paths are short, and two steps taken blindly cost less than a mispredicted test.
    """
    cdef int32_t below = leader[node], root = leader[below]
    while leader[root] != root:
        leader[below] = leader[root]
        below = leader[root]
        root = leader[below]
    leader[node] = root
    return root


cdef void find_parents(EdgeBatches batches, int32_t* parent, int32_t* leader) noexcept nogil:
    """Write each column's parent, or -1. The keys are columns, and `leader` is n of workspace."""
    cdef int32_t j, root
    cdef Py_ssize_t t, count
    cdef Edge edge
    for j in range(batches.n):
        parent[j] = leader[j] = j
    while count := next_batch(&batches, False):
        # A column adopts the subtree of each earlier neighbour.
        for t in range(count):
            edge = batches.edges[t]
            root = root_of(leader, edge.key)
            parent[root] = leader[root] = edge.column
    for j in range(batches.n):
        parent[j] = -1 if parent[j] == j else parent[j]


def elimination_tree(Indices indptr, Indices neighbours, Indices perm, Indices position):
    cdef Py_ssize_t n = perm.shape[0]
    parent, memory = new_vector(n, INDEX), new_vector(n + room_for_batch(n), INDEX)
    cdef int32_t* parents = integers(parent)
    cdef int32_t* leader = integers(memory)
    cdef EdgeBatches batches
    if n:
        batches = batches_of(indptr, neighbours, &perm[0], &position[0], leader + n)
        with nogil:
            find_parents(batches, parents, leader)
    return parent


cdef void postorder(Py_ssize_t n, const int32_t* parent, const int32_t* labels,
                    const int32_t* sequence, int32_t* new_parent, int32_t* new_labels,
                    int32_t* workspace) noexcept nogil:
    """Do the work of `postordered`, with NULL for no sequence, in 2 n integers of workspace."""
    cdef int32_t* size = workspace
    cdef int32_t* rank = workspace + n
    cdef int32_t* taken = new_parent
    cdef Py_ssize_t j, t, end = n
    for j in range(n):
        size[j], taken[j] = 1, 0
    for j in range(n):
        if parent[j] >= 0:
            size[parent[j]] += size[j]
    # Find the end of each subtree within its parent's, and then the ranks from the roots down.
    for t in range(n):
        j = sequence[t] if sequence else t
        if parent[j] >= 0:
            taken[parent[j]] += size[j]
            rank[j] = taken[parent[j]]
    for j in range(n - 1, -1, -1):
        if parent[j] >= 0:
            rank[j] += rank[parent[j]] - size[parent[j]]
            new_parent[rank[j]] = rank[parent[j]]
        else:
            rank[j] = end - 1
            new_parent[rank[j]] = -1
            end -= size[j]
        new_labels[rank[j]] = labels[j]


def postordered(Indices parent, Indices labels, Indices sequence):
    cdef Py_ssize_t n = parent.shape[0]
    new_labels = new_vector(n, INDEX)
    new_parent = new_vector(n, INDEX)
    memory = new_vector(2 * n, INDEX)
    cdef const int32_t* siblings = NULL
    if n:
        if sequence is not None:
            siblings = &sequence[0]
        postorder(n, &parent[0], &labels[0], siblings, integers(new_parent), integers(new_labels),
                  integers(memory))
    return new_labels, new_parent
