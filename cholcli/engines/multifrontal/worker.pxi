@cython.final
cdef class Worker:
    """One thread's memory and progress."""

    cdef Forest forest
    cdef Arena panels, even, odd, scratch
    cdef int32_t[::1] local
    cdef readonly double flops_done
    cdef readonly bint pivoted
    # The variable that had no pivot and could not be delayed, or -1; and its diagonal entry.
    cdef readonly int failed
    cdef readonly double failed_pivot

    def __init__(self, Forest forest, allocate, panel_chunk, stack_sizes, scratch_size):
        self.forest = forest
        self.panels = Arena(allocate, panel_chunk)
        forest.arenas.append(self.panels)
        self.even, self.odd = (Arena(allocate, size) for size in stack_sizes)
        self.scratch = Arena(allocate, scratch_size)
        self.local = np.empty(len(forest.diagonal), np.int32)
        self.failed = -1

    def run(self, Py_ssize_t first, Py_ssize_t last, const unsigned char[::1] shared):
        """Factor nodes first:last. The complements of `shared` nodes are not this worker's."""
        cdef Py_ssize_t node
        with nogil:
            for node in range(first, last):
                if self.failed >= 0 or self.forest.rules.stop[0]:
                    break
                if self.forest.is_complex:
                    factor_node(self, self.forest, node, &shared[0], <complex128*>NULL)
                else:
                    factor_node(self, self.forest, node, &shared[0], <double*>NULL)

    def trim(self):
        """Give back the memory above the stacks' tops."""
        self.even.trim()
        self.odd.trim()


cdef inline Py_ssize_t earlier_child(Forest forest, Py_ssize_t node,
                                     Py_ssize_t child) noexcept nogil:
    """The sibling before `child`, or the last child if given the node itself, or -1."""
    child = node - 1 if child == node else forest.lowest[child] - 1
    return child if child >= forest.lowest[node] else -1


cdef int open_front(Worker worker, Forest forest, Py_ssize_t node, Front* f,
                    Py_ssize_t item) except -1 nogil:
    """Size the front, list its variables and take its scratch space."""
    cdef int i, own = forest.first[node + 1] - forest.first[node]
    cdef Py_ssize_t child = earlier_child(forest, node, node)
    cdef Node* source
    f.columns = own
    while child >= 0:
        f.columns += forest.nodes[child].delayed
        child = earlier_child(forest, node, child)
    f.stride = f.rows = f.columns + forest.row_start[node + 1] - forest.row_start[node]
    f.ids = <int32_t*>worker.panels.take(f.rows * sizeof(int32_t))
    for i in range(own):
        f.ids[i] = forest.first[node] + i
    child = earlier_child(forest, node, node)
    while child >= 0 and own < f.columns:
        source = forest.nodes + child
        memcpy(f.ids + own, source.ids + source.eliminated, source.delayed * sizeof(int32_t))
        own += source.delayed
        child = earlier_child(forest, node, child)
    for i in range(f.columns, f.rows):
        f.ids[i] = forest.rows[forest.row_start[node] + i - f.columns]
    for i in range(f.rows):
        worker.local[f.ids[i]] = i
    worker.scratch.release(Mark(min(worker.scratch.top.chunk, 0), 0))
    f.pivots = <double*>worker.scratch.take(f.columns * sizeof(double))
    f.below = worker.scratch.take(f.columns * item)
    f.work = worker.scratch.take(work_size(f.rows, f.columns) * item)
    f.rules, f.keep_upper, f.flops_done = &forest.rules, False, &worker.flops_done
    return 0


cdef int factor_node(Worker worker, Forest forest, Py_ssize_t node, const unsigned char* shared,
                     scalar* panel) except -1 nogil:
    cdef Front f
    cdef Node* result = forest.nodes + node
    cdef int32_t* local = &worker.local[0]
    open_front(worker, forest, node, &f, sizeof(scalar))
    panel = <scalar*>worker.panels.take(f.stride * f.columns * sizeof(scalar))
    memset(panel, 0, f.stride * f.columns * sizeof(scalar))
    add_original(forest, node, local, panel, f.stride)
    cdef Py_ssize_t child = earlier_child(forest, node, node)
    while child >= 0:
        add_delayed(forest.nodes + child, local, panel, f.stride)
        extend_add(forest.nodes + child, local, <int32_t*>f.work, 0, f.columns, panel, f.stride)
        child = earlier_child(forest, node, child)

    cdef int eliminated = factor_front(&f, panel)
    if forest.rules.stop[0]:
        return 0
    if eliminated < f.columns and (f.rows == f.columns or not forest.rules.pivoting):
        worker.failed = f.ids[eliminated]
        worker.failed_pivot = real_part(panel[eliminated * (f.stride + 1)])
        return 0
    worker.pivoted |= f.pivoted or eliminated < f.columns
    result.ids, result.panel, result.rows = f.ids, panel, f.rows
    result.eliminated, result.delayed = eliminated, f.columns - eliminated
    if forest.parity[node]:
        pass_up(worker.odd, worker.even, forest, node, &f, panel, local, shared)
    else:
        pass_up(worker.even, worker.odd, forest, node, &f, panel, local, shared)
    finish_columns(forest, &f, panel, eliminated)
    worker.panels.shorten(panel, f.stride * eliminated * sizeof(scalar))
    return 0


cdef void finish_columns(Forest forest, Front* f, scalar* panel, int eliminated) noexcept nogil:
    """Undo the scaling and count the nonzeros now, while the panel is in cache."""
    cdef int i, j, rows = f.rows
    cdef double scale
    cdef double* unscale = <double*>f.work
    cdef scalar* column
    for i in range(rows):
        unscale[i] = 1 / forest.scale[f.ids[i]]
    for j in range(eliminated):
        column = panel + j * f.stride
        scale = forest.scale[f.ids[j]] if forest.rules.ldl else 1
        for i in range(j, rows):
            column[i] = column[i] * unscale[i] * scale
        forest.count_view[f.ids[j]] = 1 + count_nonzero(rows - j - 1, column + j + 1)
        forest.root_view[f.ids[j]] = real_part(column[j])
        if forest.rules.ldl:
            forest.pivot_view[f.ids[j]] = f.pivots[j]
            (<scalar*>forest.below_data)[f.ids[j]] = (<scalar*>f.below)[j]


cdef inline int count_nonzero(int size, scalar* values) noexcept nogil:
    """By integer arithmetic on the bits, which compilers vectorise."""
    cdef uint64_t bits, imaginary = 0, count = 0
    cdef int i
    for i in range(size):
        memcpy(&bits, values + i, 8)
        if scalar is complex128:
            memcpy(&imaginary, <double*>(values + i) + 1, 8)
        bits = (bits | imaginary) << 1
        count += (bits | (0 - bits)) >> 63
    return count


cdef int pass_up(Arena stack, Arena children, Forest forest, Py_ssize_t node, Front* f,
                 scalar* panel, int32_t* local, const unsigned char* shared) except -1 nogil:
    """Stack what the parent needs. The children are added last, which saves zeroing it."""
    cdef Node* result = forest.nodes + node
    cdef Py_ssize_t j, size = f.rows - f.columns, left = f.rows - result.eliminated
    result.mark = stack.top
    cdef scalar* complement = <scalar*>stack.take(
        (complement_room(size) + left * result.delayed) * sizeof(scalar)
    )
    cdef scalar* delayed = complement + complement_room(size)
    result.complement, result.delayed_columns = complement, delayed
    for j in range(result.delayed):
        memcpy(delayed + j * left, panel + result.eliminated + (result.eliminated + j) * f.stride,
               left * sizeof(scalar))
    schur_complement(f, panel, result.eliminated, complement)
    cdef Py_ssize_t child = earlier_child(forest, node, node)
    while child >= 0 and not forest.rules.stop[0]:
        extend_add(forest.nodes + child, local, <int32_t*>f.work, f.columns, f.rows, complement,
                   size)
        if not shared[child]:
            children.release(forest.nodes[child].mark)
        child = earlier_child(forest, node, child)
    return 0
