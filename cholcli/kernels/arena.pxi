cimport cython

cdef extern from *:
    """
    #ifdef __SANITIZE_ADDRESS__
    #define CHOL_SANITIZED 1
    #else
    #define CHOL_SANITIZED 0
    #endif
    #ifdef __linux__
    #include <sys/mman.h>
    #define chol_discard(start, size) madvise(start, size, MADV_DONTNEED)
    #else
    #define chol_discard(start, size) 0
    #endif
    """
    const bint CHOL_SANITIZED
    int chol_discard(void* start, size_t size)

cdef size_t HUGE_PAGE = 2**21


cdef struct Mark:
    Py_ssize_t chunk
    Py_ssize_t used


@cython.final
cdef class Arena:
    """Hands out memory from large chunks, and takes it back in reverse order.

    `allocate(size)` makes a chunk. NumPy's come on huge pages, which malloc's would not.
    """

    cdef object allocate
    cdef readonly list chunks
    cdef char* base
    cdef Py_ssize_t capacity, chunk_size
    cdef Mark top

    def __init__(self, allocate, Py_ssize_t chunk_size):
        self.allocate = allocate
        # AddressSanitizer sees overruns only where each block is an allocation of its own.
        self.chunk_size = 0 if CHOL_SANITIZED else chunk_size
        self.chunks = []
        self.top = Mark(-1, 0)

    cdef void* take(self, Py_ssize_t size) except NULL nogil:
        size = (size + 63) // 64 * 64
        if self.top.used + size > self.capacity or self.base == NULL:
            self.enter(self.top.chunk + 1, size)
        self.top.used += size
        return self.base + self.top.used - size

    cdef int release(self, Mark mark) except -1 nogil:
        if mark.chunk != self.top.chunk:
            self.enter(max(mark.chunk, 0), 0)
        self.top.used = mark.used
        return 0

    cdef void shorten(self, void* last, Py_ssize_t size) noexcept nogil:
        """Keep only `size` bytes of what was taken last."""
        self.top.used = <char*>last - self.base + (size + 63) // 64 * 64

    cdef void trim(self) noexcept:
        """Return the whole pages above the top to the system."""
        cdef size_t first = (<size_t>self.base + self.top.used) // HUGE_PAGE + 1
        cdef size_t last = (<size_t>self.base + self.capacity) // HUGE_PAGE
        if first < last:
            chol_discard(<void*>(first * HUGE_PAGE), (last - first) * HUGE_PAGE)

    cdef int enter(self, Py_ssize_t chunk, Py_ssize_t size) except -1 with gil:
        if chunk == len(self.chunks) or len(self.chunks[chunk]) < size + 64:
            self.chunks[chunk:] = [self.allocate(max(size, self.chunk_size) + 64)]
        self.base = <char*>((<size_t>address(self.chunks[chunk]) + 63) // 64 * 64)
        self.capacity = len(self.chunks[chunk]) - 64
        self.top = Mark(chunk, 0)
        return 0
