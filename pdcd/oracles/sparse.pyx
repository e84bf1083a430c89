"""A read-only sparse matrix, row by row. Its columns are the rows of its transpose."""

import numpy as np
import scipy.sparse

cimport cython

MAX_DIMENSION = 2**31 - 1


@cython.final
cdef class SparseRows:
    """Compressed rows with 64-bit offsets and 32-bit indices.

    The constructor copies and checks its arguments, so loops need no bounds checks.
    """

    def __init__(self, indptr, indices, values, n_columns):
        indptr, indices = np.asarray(indptr), np.asarray(indices)
        values = np.array(values, dtype=np.float64)
        check_compressed(indptr, indices, len(values), n_columns)
        _hold(self, indptr.astype(np.int64), indices.astype(np.int32), values, n_columns)

    def __reduce__(self):
        return SparseRows, (self.indptr, self.indices, self.values, self.n_columns)

    @staticmethod
    def _unchecked(indptr, indices, values, n_columns):
        return adopt(indptr, indices, values, n_columns)

    def to_scipy(self):
        """Return a read-only csr_array, which shares this memory where SciPy's types allow."""
        indptr = self.indptr.astype(np.int32) if self.nnz <= MAX_DIMENSION else self.indptr
        shape = (self.n_rows, self.n_columns)
        return scipy.sparse.csr_array((self.values, self.indices, indptr), shape=shape)

    def transpose(self):
        """Return the columns as a SparseRows. It is built once and kept."""
        if self._transpose is None:
            columns = self.to_scipy().tocsc()
            self._transpose = adopt(columns.indptr, columns.indices, columns.data, self.n_rows)
        return self._transpose

    def matvec(self, const double[::1] x):
        """Return Ax."""
        require_length(x, self.n_columns, "x")
        result = np.empty(self.n_rows)
        cdef double[::1] out = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.n_rows):
                out[i] = dot(row_of(self, i), &x[0])
        return result

    def rmatvec(self, const double[::1] y):
        """Return A'y. Rows where y is 0 are not read."""
        require_length(y, self.n_rows, "y")
        result = np.zeros(self.n_columns)
        cdef double[::1] out = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.n_rows):
                if y[i] != 0:
                    add_row(row_of(self, i), y[i], &out[0])
        return result


def check_compressed(indptr, indices, n_values, width):
    """Raise a ValueError unless the arrays form a compressed matrix of this width."""
    if indptr.ndim != 1 or indices.ndim != 1 or indptr.dtype.kind not in "iu":
        raise ValueError("indptr and indices must be vectors of integers")
    if not 0 <= width <= MAX_DIMENSION or len(indptr) - 1 > MAX_DIMENSION:
        raise ValueError(f"a matrix has at most {MAX_DIMENSION} rows or columns")
    if len(indices) != n_values:
        raise ValueError("indices and values differ in length")
    if (
        len(indptr) == 0
        or indptr[0] != 0
        or indptr[len(indptr) - 1] != n_values
        or (indptr[1:] < indptr[:len(indptr) - 1]).any()
    ):
        raise ValueError("indptr must rise from 0 to the number of entries")
    if n_values and (indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= width):
        raise ValueError(f"indices must be integers from 0 to {width - 1}")


cdef SparseRows adopt(indptr, indices, values, Py_ssize_t n_columns):
    """Wrap arrays that are valid by construction, with no check and no copy."""
    cdef SparseRows A = SparseRows.__new__(SparseRows)
    indptr, indices = np.asarray(indptr, dtype=np.int64), np.asarray(indices, dtype=np.int32)
    _hold(A, indptr, indices, np.asarray(values), n_columns)
    return A


cdef int _hold(SparseRows A, indptr, indices, values, Py_ssize_t n_columns) except -1:
    cdef const count_t[::1] indptr_view = indptr
    cdef const index_t[::1] indices_view = indices
    cdef const double[::1] values_view = values
    if A.indptr is not None:
        raise ValueError("a SparseRows cannot be changed")
    for array in (indptr, indices, values):
        array.setflags(write=False)
    A.indptr, A.indices, A.values = indptr, indices, values
    A._indptr, A._indices, A._values = &indptr_view[0], &indices_view[0], &values_view[0]
    A.n_rows, A.n_columns, A.nnz = len(indptr) - 1, n_columns, len(values)
    return 0


cdef int require_length(const double[::1] vector, Py_ssize_t length, str name) except -1:
    if vector is None or vector.shape[0] != length:
        raise ValueError(f"{name} must have {length} entries")
    return 0
