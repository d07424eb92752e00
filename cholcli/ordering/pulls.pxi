# Fronts near the root pull their updates. _symbolic.pyi documents these functions.

def with_ancestors(Indices parent, uint8_t[::1] marks):
    cdef Py_ssize_t node
    for node in range(len(parent)):
        if marks[node] and parent[node] >= 0:
            marks[parent[node]] = True


def list_pulls(Indices first, const int64_t[::1] row_start, Indices rows,
               const uint8_t[::1] is_pulling):
    cdef Py_ssize_t nodes = len(is_pulling), node, target, t, end, at, turn
    cdef int32_t[::1] owner = blank(first[nodes]), stacked = blank(nodes)
    cdef int64_t[::1] starts = np.zeros(nodes + 2, np.int64)
    cdef double[::1] entries = np.zeros(nodes), flops = np.zeros(nodes)
    cdef int32_t[:, ::1] pulls
    cdef double area
    for node in range(nodes):
        for t in range(first[node], first[node + 1]):
            owner[t] = node
    # The first turn counts, two places on, so that the second leaves each start in its place.
    for turn in range(2):
        for node in range(nodes):
            end = row_start[node + 1]
            while end > row_start[node] and is_pulling[owner[rows[end - 1]]]:
                target, t = owner[rows[end - 1]], end - 1
                while t > row_start[node] and rows[t - 1] >= first[target]:
                    t -= 1
                if turn == 0:
                    starts[target + 2] += 1
                    area = (end - t) * (row_start[node + 1] - t - (end - t - 1) / 2.0)
                    entries[target] += area
                    flops[target] += 2 * area * (first[node + 1] - first[node])
                else:
                    at = starts[target + 1]
                    pulls[at, 0], pulls[at, 1], pulls[at, 2] = node, t - row_start[node], end - t
                    starts[target + 1] += 1
                end = t
            stacked[node] = end - row_start[node]
        if turn == 0:
            for node in range(nodes):
                starts[node + 2] += starts[node + 1]
            pulls = np.empty((starts[nodes + 1], 3), np.int32)
    return tuple(map(np.asarray, (stacked, starts[: nodes + 1], pulls, entries, flops)))
