# A dense Hermitian matrix lives above the diagonal of a column-major n × n array `a`, and lends the
# rest to its factor. _dense.pyi documents `Square`, and _scaling.pyx the methods it overrides.

cdef extern from "cholcli/kernels/square.h" nogil:
    enum: STRIP
    void compare_strip(Py_ssize_t n, bint is_complex, double* a, Py_ssize_t left, Py_ssize_t right,
                       int* differs)
    void measure_strip(Py_ssize_t n, bint is_complex, double* a, Py_ssize_t left, Py_ssize_t right,
                       double* roots, double* found)
    void find_column_sizes(Py_ssize_t n, bint is_complex, double* x, double* sizes)
    void add_quad_product(Py_ssize_t n, bint is_complex, double* a, double sign, quad* x, quad* y)

cdef enum:
    # Both triangles of a tile this wide stay in cache while they are mirrored.
    MIRROR_TILE = 32
    # A product takes tiles this wide, each with its mirror image while it is in cache.
    PRODUCT_TILE = 64
    # A block of more bytes comes fresh from the system, and so its zeros cost nothing.
    LARGEST_RECYCLED = 1 << 25


# A Block lists `height` rows and `width` columns of the matrix, with column-major room for them.
cdef struct Block:
    Py_ssize_t height, width
    Py_ssize_t* rows
    Py_ssize_t* columns
    void* entries


@cython.final
cdef class Square(OffDiagonal):
    cdef readonly object array
    cdef void* data

    def __init__(self, array):
        assert is_by_columns(array) and kind_of(array) in (REAL, COMPLEX)
        self.array, self.data = array, address(array)
        self.n, self.is_complex = len(array), holds_complex(array)

    def compare_triangles(self, source=None):
        cdef Py_ssize_t j, words = 1 + self.is_complex
        cdef double* a = <double*>self.data
        cdef double* given = NULL
        if source is not None:
            assert source.flags.f_contiguous and source.nbytes == self.array.nbytes
            given = <double*>address(source)
        diagonal = new_vector(self.n, REAL)
        cdef double* d = <double*>address(diagonal)
        cdef double[3] found = [0, 0, 0]
        cdef bint is_plain
        with nogil:
            is_plain = copy_and_compare(self.n, self.is_complex, given, a)
            for j in range(self.n):
                d[j] = a[j * (self.n + 1) * words]
        if is_plain:
            return diagonal, 0.0, 0.0
        room = new_vector(self.n, REAL)
        cdef double* roots = <double*>address(room)
        with nogil:
            for j in range(self.n):
                roots[j] = sqrt(fabs(d[j]))
            for j in range((self.n + STRIP - 1) // STRIP):
                measure_strip(self.n, self.is_complex, a, j * STRIP, min((j + 1) * STRIP, self.n),
                              roots, found)
        if not found[1] < INFINITY:
            return diagonal, NAN, NAN
        return diagonal, found[1] / found[0], found[2]

    def mirror(self, bint from_lower):
        with nogil:
            if self.is_complex:
                mirror_tiles(self.n, <complex128*>self.data, from_lower)
            else:
                mirror_tiles(self.n, <double*>self.data, from_lower)

    def lower_columns(self, Py_ssize_t left, Py_ssize_t right):
        assert 0 <= left <= right <= self.n
        cdef Py_ssize_t j, item = sizeof(double) * (1 + self.is_complex)
        cdef bint is_fresh = self.n * (right - left) * item > LARGEST_RECYCLED
        columns = new_columns(self.n, right - left, kind_of(self.array), is_fresh)
        cdef char* target = <char*>address(columns)
        with nogil:
            for j in range(left, right):
                if not is_fresh:
                    memset(target + (j - left) * self.n * item, 0, j * item)
                memcpy(target + (j + (j - left) * self.n) * item,
                       <char*>self.data + j * (self.n + 1) * item, (self.n - j) * item)
        return columns

    def submatrix(self, diagonal, rows, columns):
        rows, columns = contiguous(rows, OFFSET), contiguous(columns, OFFSET)
        block = new_columns(len(rows), len(columns), kind_of(self.array), False)
        cdef Block part = Block(len(rows), len(columns), <Py_ssize_t*>address(rows),
                                <Py_ssize_t*>address(columns), address(block))
        cdef double* d = doubles(diagonal, self.n)
        with nogil:
            if self.is_complex:
                copy_block(self.n, <complex128*>self.data, d, part)
            else:
                copy_block(self.n, <double*>self.data, d, part)
        return block

    def load_lower(self, diagonal, scale):
        cdef double* d = doubles(diagonal, self.n)
        cdef double* s = NULL
        cdef Py_ssize_t j, words = 1 + self.is_complex
        cdef double* head
        if scale is not None:
            s = doubles(scale, self.n)
        with nogil:
            for j in range(self.n):
                head = <double*>self.data + j * (self.n + 1) * words
                head[words - 1] = 0
                head[0] = d[j]
                if s != NULL:
                    scale_column(self.n - j, words, head, s + j, s[j])

    def unscale_lower(self, scale, order, pivots=None, below=None, bint from_cholesky=False):
        cdef Py_ssize_t j, words = 1 + self.is_complex
        order = contiguous(order, INDEX)
        assert len(order) == self.n
        cdef int32_t* rows = <int32_t*>address(order)
        unscale = new_vector(self.n + 1, REAL)
        cdef double* s = doubles(scale, self.n)
        cdef double* u = <double*>address(unscale)
        cdef double* d = NULL
        cdef double* links = NULL
        cdef double* head
        cdef double root
        if pivots is not None:
            d, links = doubles(pivots, self.n), <double*>address(below)
        with nogil:
            u[self.n] = 1
            for j in range(self.n):
                u[j] = 1 / s[rows[j]]
            for j in range(self.n):
                head = <double*>self.data + j * (self.n + 1) * words
                if d == NULL:
                    scale_column(self.n - j, words, head, u + j, 1)
                    continue
                root = head[0] * u[j] if from_cholesky else u[j]
                d[j] = root * root if from_cholesky else d[j] * root * root
                scale_column(1, words, links + j * words, u + j + 1, u[j])
                scale_column(self.n - j, words, head, u + j, 1 / root if root != 0 else 0)
                head[words - 1] = 0
                head[0] = 1

    cdef double add_sizes(self, double* scale, double* sums, double* maxima) noexcept nogil:
        cdef double squares = 0
        cdef Py_ssize_t j, n = self.n
        for j in range(n):
            if self.is_complex:
                squares += add_column_sizes(j, j, NULL, <complex128*>self.data + j * n, scale, sums,
                                            maxima)
            else:
                squares += add_column_sizes(j, j, NULL, <double*>self.data + j * n, scale, sums,
                                            maxima)
        return squares

    cdef int single_hint(self) noexcept:
        cdef Py_ssize_t j, words = 1 + self.is_complex
        cdef int hint, found = 0
        for j in range(self.n):
            hint = single_precision_hint(<double*>self.data + words * j * self.n, words * j)
            if hint < 0:
                return hint
            found |= hint
        return found

    cdef void add_off_diagonal(self, Product job) noexcept nogil:
        # The BLAS is slow on so few vectors, and would pass over each tile twice.
        if job.lanes * (1 + self.is_complex) == QUAD and job.terms == NULL:
            add_quad_product(self.n, self.is_complex, <double*>self.data, job.sign, <quad*>job.x,
                             <quad*>job.y)
        elif self.is_complex:
            add_tiles(self.n, <complex128*>self.data, job)
        else:
            add_tiles(self.n, <double*>self.data, job)


cdef inline void scale_column(Py_ssize_t count, Py_ssize_t words, double* x, double* by_row,
                              double by_column) noexcept nogil:
    """Multiply x[i] by by_row[i] and by_column, for `count` entries of `words` doubles each.

    The factors go one at a time, since their product may overflow where the scaled entry does not.
    """
    cdef Py_ssize_t i
    if words == 1:
        for i in range(count):
            x[i] = x[i] * by_row[i] * by_column
    else:
        for i in range(count):
            x[2 * i], x[2 * i + 1] = (x[2 * i] * by_row[i] * by_column,
                                      x[2 * i + 1] * by_row[i] * by_column)


cdef void copy_block(Py_ssize_t n, scalar* a, double* diagonal, Block part) noexcept nogil:
    """Fill part.entries from the strict upper triangle of `a` and the n entries of `diagonal`."""
    cdef Py_ssize_t i, j, row, column, tile
    cdef scalar* entry
    for tile in range((part.height + MIRROR_TILE - 1) // MIRROR_TILE):
        for j in range(part.width):
            for i in range(tile * MIRROR_TILE, min((tile + 1) * MIRROR_TILE, part.height)):
                row, column = part.rows[i], part.columns[j]
                entry = <scalar*>part.entries + i + j * part.height
                entry[0] = a[row + column * n] if row < column else conjugate(a[column + row * n])
                if row == column:
                    entry[0] = diagonal[row]


cdef void mirror_tiles(Py_ssize_t n, scalar* a, bint from_lower) noexcept nogil:
    """Overwrite one strict triangle of the n × n array `a` with the adjoint of the other."""
    cdef Py_ssize_t i, j, tile
    for tile in range((n + MIRROR_TILE - 1) // MIRROR_TILE):
        for j in range(tile * MIRROR_TILE, n):
            for i in range(tile * MIRROR_TILE, min((tile + 1) * MIRROR_TILE, j)):
                if from_lower:
                    a[i + j * n] = conjugate(a[j + i * n])
                else:
                    a[j + i * n] = conjugate(a[i + j * n])


cdef bint copy_and_compare(Py_ssize_t n, bint is_complex, double* source, double* a) noexcept nogil:
    """Copy the n × n `source`, unless it is NULL, to `a`. Return whether `a` is exactly Hermitian.

    Each strip is compared while its copy is still in cache.
    """
    cdef Py_ssize_t right, left = 0, height = n * (1 + is_complex)
    cdef int differs = False
    while left < n:
        right = min(left + STRIP, n)
        if source != NULL:
            memcpy(a + left * height, source + left * height,
                   (right - left) * height * sizeof(double))
        if not differs:
            compare_strip(n, is_complex, a, left, right, &differs)
        left = right
    return not differs


cdef void add_tiles(Py_ssize_t n, scalar* a, Product job) noexcept nogil:
    """Add to the job's y and terms the part of the strict upper triangle of `a` and its mirror."""
    cdef Py_ssize_t i, j, top, left, rows, columns, side = min(n, <Py_ssize_t>PRODUCT_TILE)
    cdef scalar[PRODUCT_TILE * PRODUCT_TILE] copy
    cdef double[PRODUCT_TILE * PRODUCT_TILE] sizes
    cdef scalar* tile
    left = 0
    while left < n:
        columns, top = min(side, n - left), 0
        while top < left:
            tile = a + top + left * n
            add_tile(job, c"T", top, side, left, columns, tile, n)
            if scalar is complex128:
                for j in range(columns):
                    for i in range(side):
                        copy[i + j * side] = conjugate(tile[i + j * n])
                add_tile(job, c"N", left, columns, top, side, copy, side)
            else:
                add_tile(job, c"N", left, columns, top, side, tile, n)
            if job.terms != NULL:
                find_sizes(side, columns, tile, n, sizes)
                add_tile(terms_of(job), c"T", top, side, left, columns, sizes, side)
                add_tile(terms_of(job), c"N", left, columns, top, side, sizes, side)
            top += side
        tile = a + left * (n + 1)
        for j in range(columns):
            copy[j * (columns + 1)] = 0
            for i in range(j):
                copy[i + j * columns] = tile[i + j * n]
                copy[j + i * columns] = conjugate(tile[i + j * n])
        add_tile(job, c"T", left, columns, left, columns, copy, columns)
        if job.terms != NULL:
            find_sizes(columns, columns, copy, columns, sizes)
            add_tile(terms_of(job), c"T", left, columns, left, columns, sizes, columns)
        left += columns


cdef inline void add_tile(Product job, char operation, Py_ssize_t target, Py_ssize_t targets,
                          Py_ssize_t source, Py_ssize_t sources, scalar* tile,
                          Py_ssize_t stride) noexcept nogil:
    """Add sign × tile × x[source:source + sources] to y[target:target + targets].

    The tile has leading dimension `stride`. The BLAS sees the transposes of x and y, so the
    operation "T" applies the tile itself, and "N" its transpose.
    """
    cdef scalar sign = job.sign, one = 1
    cdef scalar* x = <scalar*>job.x + source * job.lanes
    cdef scalar* y = <scalar*>job.y + target * job.lanes
    if job.lanes > 1:
        gemm(c"N", operation, job.lanes, targets, sources, sign, x, job.lanes, tile, stride, one, y,
             job.lanes)
    elif operation == c"T":
        gemv(c"N", targets, sources, sign, tile, stride, x, y)
    else:
        gemv(c"T", sources, targets, sign, tile, stride, x, y)


cdef inline Product terms_of(Product job) noexcept nogil:
    """Return the real product that adds |A| |x| to the job's terms."""
    return Product(job.lanes, 1, job.sizes, job.terms, NULL, NULL)


cdef inline void find_sizes(Py_ssize_t rows, Py_ssize_t columns, scalar* tile, Py_ssize_t stride,
                            double* sizes) noexcept nogil:
    """Write the magnitudes of a rows × columns tile to `sizes`, with leading dimension `rows`."""
    cdef Py_ssize_t j
    for j in range(columns):
        find_column_sizes(rows, scalar is complex128, <double*>(tile + j * stride),
                          sizes + j * rows)
