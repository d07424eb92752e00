# A matrix's graph, and the smaller graph in which groups of its nodes are one.
# _symbolic.pyi documents the functions that Python calls.

def adjacency(Indices indptr, Indices rows):
    cdef Py_ssize_t n = indptr.shape[0] - 1, j, t
    new_indptr, new_neighbours = zero_vector(n + 2, INDEX), new_vector(2 * indptr[n], INDEX)
    cdef int32_t* offsets = integers(new_indptr)
    cdef int32_t* neighbours = integers(new_neighbours)
    with nogil:
        # Edges are counted two places on, so that filling leaves each offset at its node's start.
        for j in range(n):
            offsets[j + 2] += indptr[j + 1] - indptr[j]
            for t in range(indptr[j], indptr[j + 1]):
                offsets[rows[t] + 2] += 1
        for j in range(n):
            offsets[j + 2] += offsets[j + 1]
        for j in range(n):
            for t in range(indptr[j], indptr[j + 1]):
                neighbours[offsets[j + 1]] = rows[t]
                offsets[j + 1] += 1
                neighbours[offsets[rows[t] + 1]] = j
                offsets[rows[t] + 1] += 1
    return new_indptr[: n + 1], new_neighbours


def largest_degree(Indices indptr):
    cdef Py_ssize_t node
    cdef int32_t largest = 0
    for node in range(indptr.shape[0] - 1):
        largest = max(largest, indptr[node + 1] - indptr[node])
    return largest


def quotient(Indices indptr, Indices neighbours, Indices group, Py_ssize_t groups):
    cdef Py_ssize_t n = group.shape[0], g, node, t, other, size = 0
    new_indptr = zero_vector(groups + 1, INDEX)
    new_neighbours = new_vector(neighbours.shape[0] + 1, INDEX)
    memory = new_vector(n + 2 * groups + 1, INDEX)
    cdef int32_t* new_starts = integers(new_indptr)
    cdef int32_t* joined = integers(new_neighbours)
    cdef int32_t* following = integers(memory)
    cdef int32_t* head = following + n
    # seen[g + 1] is the last group that met group g, which may be -1.
    cdef int32_t* seen = head + groups
    with nogil:
        memset(head, -1, (2 * groups + 1) * sizeof(int32_t))
        for node in range(n - 1, -1, -1):
            if group[node] >= 0:
                following[node] = head[group[node]]
                head[group[node]] = node
        for g in range(groups):
            seen[g + 1] = seen[0] = g
            node = head[g]
            while node >= 0:
                for t in range(indptr[node], indptr[node + 1]):
                    other = group[neighbours[t]]
                    joined[size] = other
                    size += seen[other + 1] != g
                    seen[other + 1] = g
                node = following[node]
            new_starts[g + 1] = size
    return new_indptr, new_neighbours[:size]


# Twins are nodes with the same neighbours [Ashcraft 1995].

cdef inline bint are_twins(Indices indptr, Indices neighbours, int32_t node, int32_t other,
                           int32_t[::1] seen) noexcept nogil:
    """Return whether `other`, a neighbour of `node` with the same degree, is its twin.

    `seen` must hold `node` at that node and at all of its neighbours.
    """
    cdef Py_ssize_t t
    for t in range(indptr[other], indptr[other + 1]):
        if seen[neighbours[t]] != node:
            return False
    return True


def twin_groups(Indices indptr, Indices neighbours):
    cdef int32_t n = len(indptr) - 1, node, other, groups = 0
    cdef int32_t[::1] group = filled(n, -1), seen = filled(n, -1)
    cdef uint32_t[::1] keys = np.empty(n, np.uint32)
    cdef uint32_t key
    cdef Py_ssize_t t, u, degree
    with nogil:
        for node in range(n):
            key = node
            for t in range(indptr[node], indptr[node + 1]):
                key += neighbours[t]
            keys[node] = key
        for node in range(n):
            if group[node] >= 0:
                continue
            group[node] = groups
            degree = indptr[node + 1] - indptr[node]
            for t in range(indptr[node], indptr[node + 1]):
                other = neighbours[t]
                if keys[other] != keys[node] or group[other] >= 0:
                    continue
                if seen[node] != node:
                    seen[node] = node
                    for u in range(indptr[node], indptr[node + 1]):
                        seen[neighbours[u]] = node
                if indptr[other + 1] - indptr[other] == degree:
                    if are_twins(indptr, neighbours, node, other, seen):
                        group[other] = groups
            groups += 1
    return np.asarray(group), groups


def members_in_order(Indices group, Indices order):
    cdef Py_ssize_t n = len(group), groups = len(order), node, k
    cdef int32_t[::1] places = filled(groups + 1, 0), members = blank(n)
    cdef int32_t size, end = 0
    with nogil:
        # A group's place is kept one further on, to make room for group -1.
        for node in range(n):
            places[group[node] + 1] += 1
        for k in range(groups):
            size = places[order[k] + 1]
            places[order[k] + 1] = end
            end += size
        places[0] = end
        for node in range(n):
            members[places[group[node] + 1]] = node
            places[group[node] + 1] += 1
    return np.asarray(members)
