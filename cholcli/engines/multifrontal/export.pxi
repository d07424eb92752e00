# From panels to CSC: rows are put in their final order, zeros dropped and the scaling undone.

cdef struct Slot:
    int32_t position
    int32_t local
    double unscale


cdef int by_position(const void* one, const void* other) noexcept nogil:
    return (<Slot*>one).position - (<Slot*>other).position


cdef void export_node(Forest forest, Node* node, Slot* slots, const int32_t[::1] position,
                      const int64_t[::1] starts, int32_t[::1] rows, scalar* values) noexcept nogil:
    cdef int i, t, j, size = node.rows
    cdef bint in_order = True
    cdef int64_t at, end
    cdef double scale
    cdef scalar value
    cdef scalar* column
    for i in range(size):
        slots[i] = Slot(position[node.ids[i]], i, 1 / forest.scale[node.ids[i]])
        in_order = in_order and (i == 0 or slots[i - 1].position < slots[i].position)
    if not in_order:
        qsort(slots, size, sizeof(Slot), by_position)
    for t in range(size):
        j = slots[t].local
        if j >= node.eliminated:
            continue
        column = <scalar*>node.panel + j * <Py_ssize_t>size
        scale = forest.scale[node.ids[j]] if forest.rules.ldl else 1
        at, end = starts[slots[t].position], starts[slots[t].position + 1]
        for i in range(t, size):
            value = column[slots[i].local]
            if slots[i].local >= j and value != 0:
                rows[at] = slots[i].position
                values[at] = value * slots[i].unscale * scale
                at += 1
        # Only an overflow, turning padding into NaN, leaves room here.
        while at < end:
            rows[at], values[at] = slots[t].position, 0
            at += 1
