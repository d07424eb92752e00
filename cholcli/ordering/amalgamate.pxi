def amalgamate(Indices parent, Indices count, const uint8_t[::1] tied, double entry_cost,
               double front_cost, double assembly_cost):
    """Relaxed supernodes of a postordered tree: a new order, and where each supernode starts.

    A child joins its parent where it is tied to it, or where the zeros that it would be padded
    with cost less than a front of its own. Costs are in flops.
    """
    cdef Py_ssize_t n = len(parent), j, child, supernodes = 0
    cdef int32_t[::1] width = filled(n, 1), head = filled(n, -1), sibling = blank(n)
    cdef int32_t[::1] owner = filled(n, 0), first = filled(n + 2, 0), order = blank(n)
    cdef double below, front, padding, cost
    with nogil:
        for j in range(n):
            child = head[j]
            while child >= 0:
                below = count[child] - 1
                front = width[j] + count[j] - 1
                padding = width[child] * (front - below)
                # A panel is stored as a rectangle, so the block above the diagonal costs too.
                cost = (padding * (entry_cost + front + below + width[child])
                        + entry_cost * width[child] * width[j])
                if tied[child] or padding == 0 or cost <= front_cost + assembly_cost * below * below:
                    width[j] += width[child]
                    owner[child] = -1
                child = sibling[child]
            if parent[j] >= 0:
                # The child that needs the least padding is asked first.
                child = head[parent[j]]
                if child < 0 or count[j] >= count[child]:
                    sibling[j] = child
                    head[parent[j]] = j
                else:
                    sibling[j] = sibling[child]
                    sibling[child] = j
        for j in range(n):
            if owner[j] == 0:
                owner[j] = supernodes
                first[supernodes + 2] = first[supernodes + 1] + width[j]
                supernodes += 1
        for j in range(n - 1, -1, -1):
            if owner[j] < 0:
                owner[j] = owner[parent[j]]
        for j in range(n):
            order[first[owner[j] + 1]] = j
            first[owner[j] + 1] += 1
    return np.asarray(order), np.array(first[: supernodes + 1])
