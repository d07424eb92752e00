# Reading and making NumPy arrays through its C API. Through Python's, that would cost a small
# matrix more than its arithmetic.

cdef extern from "numpy/ndarrayobject.h":
    ctypedef struct PyArrayObject:
        pass
    # These are the kinds of entry: float64, complex128, int32, int64, intp and uint8.
    enum:
        REAL "NPY_DOUBLE"
        COMPLEX "NPY_CDOUBLE"
        INDEX "NPY_INT32"
        LONG_INDEX "NPY_INT64"
        OFFSET "NPY_INTP"
        BYTE "NPY_UINT8"
    enum:
        NPY_ARRAY_CARRAY, NPY_ARRAY_ENSUREARRAY, NPY_ARRAY_ENSURECOPY, NPY_ARRAY_FORCECAST
    int PyArray_ImportNumPyAPI() except -1
    bint PyArray_Check(object)
    void* PyArray_DATA(PyArrayObject*)
    int PyArray_NDIM(PyArrayObject*)
    Py_ssize_t* PyArray_DIMS(PyArrayObject*)
    Py_ssize_t PyArray_SIZE(PyArrayObject*)
    int PyArray_TYPE(PyArrayObject*)
    bint PyArray_ISCOMPLEX(PyArrayObject*)
    bint PyArray_ISCARRAY_RO(PyArrayObject*)
    bint PyArray_ISFARRAY_RO(PyArrayObject*)
    bint PyArray_IS_C_CONTIGUOUS(PyArrayObject*)
    bint PyArray_IS_F_CONTIGUOUS(PyArrayObject*)
    bint PyArray_ISWRITEABLE(PyArrayObject*)
    bint PyArray_SAMESHAPE(PyArrayObject*, PyArrayObject*)
    object PyArray_SimpleNew(int, Py_ssize_t*, int)
    object PyArray_EMPTY(int, Py_ssize_t*, int, int)
    object PyArray_ZEROS(int, Py_ssize_t*, int, int)
    object PyArray_FROM_OTF(object, int, int)


cdef inline PyArrayObject* typed(object array) except NULL:
    """Return the array for the C API, or raise TypeError if it is none."""
    PyArray_ImportNumPyAPI()
    if not PyArray_Check(array):
        raise TypeError("a kernel needs a NumPy array")
    return <PyArrayObject*>array


cdef inline void* address(object array) except? NULL:
    """Return a pointer to the first element of an array, which the caller keeps alive."""
    return PyArray_DATA(typed(array))


cdef inline double* doubles(object array, Py_ssize_t rows) except? NULL:
    """Return a pointer to a C-ordered array of doubles, after asserting that it has `rows` rows."""
    cdef PyArrayObject* given = typed(array)
    assert PyArray_TYPE(given) == REAL and PyArray_IS_C_CONTIGUOUS(given) and len(array) == rows
    return <double*>PyArray_DATA(given)


cdef inline int kind_of(object array) except -1:
    return PyArray_TYPE(typed(array))


cdef inline bint holds_complex(object array) except -1:
    return PyArray_ISCOMPLEX(typed(array))


cdef inline Py_ssize_t size_of(object array) except -1:
    return PyArray_SIZE(typed(array))


cdef inline Py_ssize_t width_of(object block) except -1:
    """Return how many columns a block has. A vector is one column."""
    cdef PyArrayObject* given = typed(block)
    assert 1 <= PyArray_NDIM(given) <= 2
    return PyArray_DIMS(given)[1] if PyArray_NDIM(given) == 2 else 1


cdef inline bint have_one_shape(object first, object second) except -1:
    return PyArray_SAMESHAPE(typed(first), typed(second))


cdef inline bint is_by_columns(object array) except -1:
    """Return whether the array is contiguous in column-major order."""
    return PyArray_IS_F_CONTIGUOUS(typed(array))


cdef inline bint is_one_run(object array) except -1:
    """Return whether the array is contiguous in either order, and can be read as C's numbers."""
    cdef PyArrayObject* given = typed(array)
    return PyArray_ISCARRAY_RO(given) or PyArray_ISFARRAY_RO(given)


cdef inline object new_vector(Py_ssize_t size, int kind):
    """Return an uninitialised vector."""
    PyArray_ImportNumPyAPI()
    return PyArray_SimpleNew(1, &size, kind)


cdef inline object zero_vector(Py_ssize_t size, int kind):
    PyArray_ImportNumPyAPI()
    return PyArray_ZEROS(1, &size, kind, False)


cdef inline object new_block(Py_ssize_t rows, Py_ssize_t columns):
    """Return an uninitialised block of doubles, stored row by row."""
    cdef Py_ssize_t[2] shape = [rows, columns]
    PyArray_ImportNumPyAPI()
    return PyArray_SimpleNew(2, shape, REAL)


cdef inline object new_columns(Py_ssize_t rows, Py_ssize_t columns, int kind, bint is_zero):
    """Return a column-major block, which is uninitialised unless `is_zero`."""
    cdef Py_ssize_t[2] shape = [rows, columns]
    PyArray_ImportNumPyAPI()
    return PyArray_ZEROS(2, shape, kind, True) if is_zero else PyArray_EMPTY(2, shape, kind, True)


cdef inline object new_like(object array, int kind, bint is_zero):
    """Return a C-ordered array of the same shape, which is uninitialised unless `is_zero`."""
    cdef PyArrayObject* given = typed(array)
    if is_zero:
        return PyArray_ZEROS(PyArray_NDIM(given), PyArray_DIMS(given), kind, False)
    return PyArray_SimpleNew(PyArray_NDIM(given), PyArray_DIMS(given), kind)


cdef inline object contiguous(object array, int kind):
    """Return the values as a C-ordered array of this kind, which may be `array` itself."""
    if kind_of(array) == kind and PyArray_ISCARRAY_RO(<PyArrayObject*>array):
        return array
    return copy_as(array, kind)


cdef inline object copy_as(object array, int kind):
    """Return a new C-ordered array of this kind with the same values."""
    PyArray_ImportNumPyAPI()
    return PyArray_FROM_OTF(array, kind, NPY_ARRAY_CARRAY | NPY_ARRAY_ENSUREARRAY
                            | NPY_ARRAY_ENSURECOPY | NPY_ARRAY_FORCECAST)
