# From panels to CSC: rows are put in their final order, and zeros dropped.

cdef struct Slot:
    int32_t position
    int32_t local


cdef int by_position(const void* one, const void* other) noexcept nogil:
    return (<Slot*>one).position - (<Slot*>other).position


cdef void export_node(Node* node, Slot* slots, const int32_t[::1] position,
                      const int64_t[::1] starts, int64_t offset, int32_t[::1] rows,
                      scalar* values) noexcept nogil:
    cdef int i, t, j, size = node.rows
    cdef bint in_order = True
    cdef int64_t at, end
    cdef scalar value
    cdef scalar* column
    for i in range(size):
        slots[i] = Slot(position[node.ids[i]], i)
        in_order = in_order and (i == 0 or slots[i - 1].position < slots[i].position)
    if not in_order:
        qsort(slots, size, sizeof(Slot), by_position)
    for t in range(size):
        j = slots[t].local
        if j >= node.eliminated:
            continue
        column = <scalar*>node.panel + j * <Py_ssize_t>size
        at, end = starts[slots[t].position] - offset, starts[slots[t].position + 1] - offset
        for i in range(t, size):
            value = column[slots[i].local]
            if slots[i].local >= j and (value != 0 or i == t):
                rows[at] = slots[i].position
                values[at] = value
                at += 1
        # Only an overflow, turning padding into NaN, leaves room here.
        while at < end:
            rows[at], values[at] = slots[t].position, 0
            at += 1
