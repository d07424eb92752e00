"""The cheapest perfect matching of rows with columns, by shortest augmenting paths.

See [Duff and Koster 2001]. _assignment.pyi documents the Python interface.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from cholcli.kernels.ndarray cimport address





cdef struct AugmentingSearch:
    # The costs are an n × n array in CSR. Every other array has n entries.
    int64_t* indptr
    int32_t* columns
    double* costs
    # Every cost is at least its row's price plus its column's, and a matched one is exactly so.
    double* row_price
    double* column_price
    # The matching gives each column its row and each row its column, or -1.
    int32_t* row_of
    int32_t* column_of
    # Dijkstra's search keeps, for each column, its distance, the row it was reached from, and its
    # place in the heap. `touched` lists the columns whose state must be reset afterwards.
    double* distance
    int32_t* reached_from
    int32_t* place
    int32_t* heap
    int32_t* touched
    Py_ssize_t heap_size, touched_count
    # `work` counts the edges that all searches have visited.
    int64_t work


cdef enum:
    UNSEEN = -1
    SETTLED = -2


cdef void sift_up(AugmentingSearch* s, Py_ssize_t at, int32_t column) noexcept nogil:
    """Put the column into the heap at index `at`, or as far above it as its distance calls for."""
    while at > 0 and s.distance[s.heap[(at - 1) // 2]] > s.distance[column]:
        s.heap[at] = s.heap[(at - 1) // 2]
        s.place[s.heap[at]] = at
        at = (at - 1) // 2
    s.heap[at], s.place[column] = column, at


cdef int32_t pop_nearest(AugmentingSearch* s) noexcept nogil:
    """Remove the nearest column from the heap, mark it settled, and return it."""
    cdef int32_t nearest = s.heap[0]
    cdef Py_ssize_t at = 0, child = 1
    s.heap_size -= 1
    while child < s.heap_size:
        if child + 1 < s.heap_size and s.distance[s.heap[child + 1]] < s.distance[s.heap[child]]:
            child += 1
        s.heap[at] = s.heap[child]
        s.place[s.heap[at]] = at
        at, child = child, 2 * child + 1
    if s.heap_size:
        sift_up(s, at, s.heap[s.heap_size])
    s.place[nearest] = SETTLED
    return nearest


cdef int32_t nearest_free_column(AugmentingSearch* s, int32_t row) noexcept nogil:
    """Return the unmatched column at the end of the shortest augmenting path from `row`, or -1."""
    cdef double so_far = 0, length
    cdef int32_t column
    cdef int64_t t
    s.heap_size = s.touched_count = 0
    while True:
        s.work += s.indptr[row + 1] - s.indptr[row]
        for t in range(s.indptr[row], s.indptr[row + 1]):
            column = s.columns[t]
            length = so_far + max(s.costs[t] - s.row_price[row] - s.column_price[column], 0.0)
            if s.place[column] == SETTLED or length >= s.distance[column]:
                continue
            s.distance[column], s.reached_from[column] = length, row
            if length == so_far and s.row_of[column] < 0 and s.place[column] == UNSEEN:
                s.touched[s.touched_count] = column
                s.touched_count += 1
                return column
            if s.place[column] == UNSEEN:
                s.touched[s.touched_count] = column
                s.touched_count += 1
                s.place[column] = s.heap_size
                s.heap_size += 1
            sift_up(s, s.place[column], column)
        if s.heap_size == 0:
            return -1
        column = pop_nearest(s)
        row, so_far = s.row_of[column], s.distance[column]
        if row < 0:
            return column


cdef void augment(AugmentingSearch* s, int32_t root, int32_t end) noexcept nogil:
    """Reprice so that the path from row `root` to column `end` is free, and match along it."""
    cdef double length = s.distance[end]
    cdef int32_t row, column
    cdef Py_ssize_t t
    s.row_price[root] += length
    for t in range(s.touched_count):
        column = s.touched[t]
        if s.place[column] == SETTLED and column != end:
            s.column_price[column] -= length - s.distance[column]
            s.row_price[s.row_of[column]] += length - s.distance[column]
        s.distance[column], s.place[column] = INFINITY, UNSEEN
    while end >= 0:
        row = s.reached_from[end]
        s.row_of[end] = row
        s.column_of[row], end = end, s.column_of[row]


def prices(indptr, columns, costs, int64_t most_work):
    cdef Py_ssize_t n = len(indptr) - 1, row
    indptr, columns = np.asarray(indptr, np.int64), np.asarray(columns, np.int32)
    by_row, by_column = np.minimum.reduceat(costs, indptr[:n]), np.zeros(n)
    distance, indices = np.full(n, np.inf), np.full((6, n), -1, np.int32)
    cdef int32_t* index = <int32_t*>address(indices)
    cdef AugmentingSearch s = AugmentingSearch(
        indptr=<int64_t*>address(indptr), columns=<int32_t*>address(columns),
        costs=<double*>address(costs), row_price=<double*>address(by_row),
        column_price=<double*>address(by_column), row_of=index, column_of=index + n,
        distance=<double*>address(distance), reached_from=index + 2 * n, place=index + 3 * n,
        heap=index + 4 * n, touched=index + 5 * n, heap_size=0, touched_count=0, work=0,
    )
    cdef int32_t end = 0
    with nogil:
        for row in range(n):
            end = nearest_free_column(&s, row) if s.work <= most_work else -1
            if end < 0:
                break
            augment(&s, row, end)
    return None if end < 0 else (by_row, by_column)
