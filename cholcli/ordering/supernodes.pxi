# Relaxed supernodes [Ashcraft and Grimes 1989], and the rows of their fronts.
# _symbolic.pyi documents the functions that Python calls.

def amalgamate(Indices parent, Indices count, Indices perm, const uint8_t[::1] tied,
               double entry_cost, double front_cost, double assembly_cost):
    cdef Py_ssize_t n = len(parent), j, child
    cdef int32_t[::1] width = blank(n), head = filled(n, -1), sibling = blank(n)
    cdef int32_t own, joining
    cdef double below, front, padding, cost
    cdef bint joins
    with nogil:
        for j in range(n):
            own = 1
            child = head[j]
            while child >= 0:
                below = count[child] - 1
                front = own + count[j] - 1
                padding = width[child] * (front - below)
                # A panel is stored as a rectangle, so the block above the diagonal costs too.
                cost = (padding * (entry_cost + front + below + width[child])
                        + entry_cost * width[child] * own)
                joins = (tied[perm[child]] | (padding == 0)
                         | (cost <= front_cost + assembly_cost * below * below))
                joining = width[child] & -<int32_t>joins
                own += joining
                width[child] -= joining
                child = sibling[child]
            width[j] = own
            if parent[j] >= 0:
                # The child that needs the least padding is asked first.
                child = head[parent[j]]
                if child < 0 or count[j] >= count[child]:
                    sibling[j] = child
                    head[parent[j]] = j
                else:
                    sibling[j] = sibling[child]
                    sibling[child] = j
    return width.base


def gather_supernodes(Indices parent, Indices count, Indices perm, Indices width):
    cdef Py_ssize_t n = len(parent), nodes = np.count_nonzero(width), j, node = 0
    cdef int32_t[::1] owner = blank(n), new_perm = blank(n)
    cdef int32_t[::1] first = filled(nodes + 1, 0), node_parent = blank(nodes)
    cdef int64_t[::1] row_start = np.zeros(nodes + 1, np.int64)
    with nogil:
        node = nodes
        for j in range(n - 1, -1, -1):
            if width[j]:
                node -= 1
                owner[j] = node
                node_parent[node] = owner[parent[j]] if parent[j] >= 0 else -1
                first[node] = width[j]
                row_start[node + 1] = count[j] - 1
            else:
                owner[j] = owner[parent[j]]
        # Each supernode is filled from its end, which leaves `first` at its start.
        for node in range(nodes):
            first[node + 1] += first[node]
            row_start[node + 1] += row_start[node]
        for j in range(n - 1, -1, -1):
            first[owner[j]] -= 1
            new_perm[first[owner[j]]] = perm[j]
    return new_perm.base, first.base, node_parent.base, row_start.base


def front_rows(Indices indptr, Indices neighbours, Indices perm, Indices first, Indices parent,
               const int64_t[::1] row_start):
    # Row i lies in the fronts on the paths from its entries up to its own supernode.
    cdef int32_t nodes = len(parent), n = len(perm), home, node, i
    cdef int32_t[::1] rows = blank(row_start[nodes]), seen = filled(nodes, -1)
    cdef int32_t[::1] owner = blank(n), room = blank(room_for_batch(n))
    cdef int64_t[::1] end = np.array(row_start)
    cdef Py_ssize_t t, count
    if n == 0:
        return rows.base
    cdef EdgeBatches batches = batches_of(indptr, neighbours, &perm[0], &owner[0], &room[0])
    with nogil:
        for home in range(nodes):
            for i in range(first[home], first[home + 1]):
                owner[perm[i]] = home
        while count := next_batch(&batches, False):
            for t in range(count):
                i, node = batches.edges[t].column, batches.edges[t].key
                seen[owner[perm[i]]] = i
                while seen[node] != i:
                    seen[node] = i
                    rows[end[node]] = i
                    end[node] += 1
                    node = parent[node]
    return rows.base


def stack_peaks(Indices parent, const int64_t[::1] sizes):
    cdef Py_ssize_t count = len(parent), node
    cdef int32_t[::1] parity = filled(count, 0)
    cdef int64_t[::1] waiting = np.zeros(count, np.int64)
    cdef int64_t[::1] held = np.zeros(2, np.int64), peak = np.zeros(2, np.int64)
    for node in range(count - 1, -1, -1):
        if parent[node] >= 0:
            parity[node] = 1 - parity[parent[node]]
            waiting[parent[node]] += sizes[node]
    for node in range(count):
        held[parity[node]] += sizes[node]
        peak[parity[node]] = max(peak[parity[node]], held[parity[node]])
        held[1 - parity[node]] -= waiting[node]
    return np.asarray(parity), (peak[0], peak[1])


def subtree_starts(Indices parent):
    cdef int32_t[::1] lowest = np.arange(len(parent), dtype=np.int32)
    cdef Py_ssize_t node
    for node in range(len(parent)):
        if parent[node] >= 0:
            lowest[parent[node]] = min(lowest[parent[node]], lowest[node])
    return lowest.base
