# A front's rows are its own variables, those that its children delayed, and the rows below.
# `local` gives each variable's row in the front.


cdef void add_original(Forest forest, Py_ssize_t node, int32_t* local, scalar* panel,
                       Py_ssize_t stride) noexcept nogil:
    cdef scalar* values = <scalar*>forest.entry_values
    cdef scalar* column
    cdef Py_ssize_t j, t, row
    cdef double scale
    for j in range(forest.first[node], forest.first[node + 1]):
        column = panel + local[j] * stride
        scale = forest.scale[j]
        column[local[j]] = forest.diagonal[j] * scale * scale
        for t in range(forest.entry_start[j], forest.entry_start[j + 1]):
            row = forest.entry_row[t]
            column[local[row]] = values[t] * forest.scale[row] * scale


cdef void add_delayed(Node* child, int32_t* local, scalar* panel, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t i, j, row, column, size = child.rows - child.eliminated
    cdef int32_t* ids = child.ids + child.eliminated
    cdef scalar* source
    for j in range(child.delayed):
        source = <scalar*>child.delayed_columns + j * size
        column = local[ids[j]]
        for i in range(j, size):
            row = local[ids[i]]
            if row >= column:
                panel[row + column * stride] = source[i]
            else:
                panel[column + row * stride] = conjugate(source[i])


cdef void extend_add(Node* child, int32_t* local, int32_t* places, int left, int right,
                     scalar* target, Py_ssize_t stride) noexcept nogil:
    """Add the columns of a child's complement that fall on the front's left:right.

    The target is the panel if left is 0, and otherwise the complement.
    """
    cdef Py_ssize_t i, j, offset = child.eliminated + child.delayed, size = child.rows - offset
    cdef scalar one = 1
    cdef scalar* source
    cdef scalar* column
    for i in range(size):
        places[i] = local[child.ids[offset + i]] - left
    for j in range(size):
        if places[j] >= right - left:
            break
        if places[j] < 0:
            continue
        source = <scalar*>child.complement + complement_column(size, j)
        column = target + (complement_column(stride, places[j]) if left else places[j] * stride)
        if places[size - 1] - places[j] == size - 1 - j:
            axpy(size - j, one, source + j, column + places[j])
        else:
            for i in range(j, size):
                column[places[i]] = column[places[i]] + source[i]
