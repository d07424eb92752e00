# A front's rows are its own variables, those that its children delayed, and the rows below.
# `local` gives each variable's row in the front.

cdef enum:
    # Runs of consecutive rows that average this length are added as vectors.
    LONG_RUN = 12


cdef void add_original(Forest forest, Py_ssize_t node, int32_t* local, scalar* panel,
                       Py_ssize_t stride) noexcept nogil:
    cdef scalar* values = <scalar*>forest.matrix_values
    cdef scalar* column
    cdef scalar value
    cdef Py_ssize_t j, t, row
    cdef int32_t source
    cdef double scale
    for j in range(forest.first[node], forest.first[node + 1]):
        column = panel + local[j] * stride
        scale = forest.scale[j]
        column[local[j]] = forest.matrix_diagonal[forest.perm[j]] * scale * scale
        for t in range(forest.entry_start[j], forest.entry_start[j + 1]):
            row, source = forest.entry_row[t], forest.entry_source[t]
            value = values[max(source, ~source)]
            if source < 0:
                value = conjugate(value)
            column[local[row]] = value * forest.scale[row] * scale


cdef void add_delayed(Node* child, int32_t* local, scalar* panel, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t i, j, row, column, size = child.rows - child.eliminated
    cdef int32_t* ids = child.ids + child.eliminated
    cdef scalar* source
    for j in range(child.delayed):
        source = <scalar*>child.complement + complement_room(size - child.delayed) + j * size
        column = local[ids[j]]
        for i in range(j, size):
            row = local[ids[i]]
            if row >= column:
                panel[row + column * stride] = source[i]
            else:
                panel[column + row * stride] = conjugate(source[i])


cdef struct Placement:
    # The front's row for each row of a child's complement.
    int32_t* places
    # Where each run of consecutive places ends, if the runs are long. Otherwise NULL.
    int32_t* run_ends
    int size


cdef inline Placement place_child(Node* child, int32_t* local, int32_t* room) noexcept nogil:
    """`room` holds twice the rows of the child's complement."""
    cdef int i, runs = 0, offset = child.eliminated + child.delayed, size = child.rows - offset
    cdef int32_t* run_ends = room + size
    for i in range(size):
        room[i] = local[child.ids[offset + i]]
    if size < 2 * LONG_RUN:
        return Placement(room, NULL, size)
    for i in range(1, size):
        run_ends[runs] = i
        runs += room[i] != room[i - 1] + 1
    run_ends[runs] = size
    if size < LONG_RUN * (runs + 1):
        run_ends = NULL
    return Placement(room, run_ends, size)


cdef void extend_add(Node* child, Placement where, int left, int right, scalar* target,
                     Py_ssize_t stride) noexcept nogil:
    """Add the columns of a child's complement that fall on the front's left:right.

    The target is the panel if left is 0, and otherwise the complement.
    """
    cdef Py_ssize_t i, j, run, first_run = 0
    cdef int32_t* places = where.places
    cdef scalar one = 1
    cdef scalar* source
    cdef scalar* column
    for j in range(where.size):
        if places[j] >= right:
            break
        if places[j] < left:
            continue
        source = <scalar*>child.complement + complement_column(where.size, j)
        if left:
            column = target + complement_column(stride, places[j] - left) - left
        else:
            column = target + places[j] * stride
        if where.run_ends == NULL:
            for i in range(j, where.size):
                column[places[i]] = column[places[i]] + source[i]
            continue
        while where.run_ends[first_run] <= j:
            first_run += 1
        i, run = j, first_run
        while i < where.size:
            axpy(where.run_ends[run] - i, one, source + i, column + places[i])
            i = where.run_ends[run]
            run += 1
