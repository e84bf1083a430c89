"""Cuts out and scales the part of a matrix that a method iterates on."""

import numpy as np

from pdcd.oracles.deadline import checkpoint

from libc.math cimport sqrt

from pdcd.oracles.sparse cimport Row, SparseRows, adopt, require_length, row_of
from pdcd.oracles.types cimport count_t, index_t

cdef double LEAST_SHARE = 0.01  # of a row's squared norm counts, however little of it is kept


def extract(
    SparseRows A not None,
    const Py_ssize_t[::1] rows not None,
    const Py_ssize_t[::1] columns not None,
    const double[::1] column_scale,
    const double[::1] row_scale,
):
    """Return the scaled submatrix and its rows' scales.

    The scales given are for the whole of A. With `row_scale` None, rows get unit length.
    """
    checkpoint()
    require_length(column_scale, A.n_columns, "column_scale")
    cdef bint unit_rows = row_scale is None
    if not unit_rows:
        require_length(row_scale, A.n_rows, "row_scale")
    position_array = np.full(A.n_columns, -1, dtype=np.int32)
    position_array[columns] = np.arange(len(columns), dtype=np.int32)
    cdef count_t room = np.diff(A.indptr)[rows].sum() + 1, size = 0, q
    indptr_array, scale_array = np.zeros(len(rows) + 1, dtype=np.int64), np.empty(len(rows))
    indices_array, values_array = np.empty(room, dtype=np.int32), np.empty(room)
    cdef const index_t[::1] position = position_array
    cdef count_t[::1] indptr = indptr_array
    cdef index_t[::1] indices = indices_array
    cdef double[::1] values = values_array, scales = scale_array
    cdef Py_ssize_t i, p
    cdef index_t j
    cdef double value, whole, kept, scale
    cdef Row row
    with nogil:
        for i in range(rows.shape[0]):
            row, whole, kept = row_of(A, rows[i]), 0, 0
            for p in range(row.length):
                j = row.indices[p]
                value = row.values[p] * column_scale[j]
                whole += value * value
                # Always write, and overwrite what is not kept: a branch here is unpredictable.
                indices[size], values[size] = position[j], value
                size += position[j] >= 0
            if unit_rows:
                for q in range(indptr[i], size):
                    kept += values[q] * values[q]
                scale = 1 / sqrt(max(kept, LEAST_SHARE * whole)) if whole > 0 else 1
            else:
                scale = row_scale[rows[i]]
            for q in range(indptr[i], size):
                values[q] *= scale
            scales[i], indptr[i + 1] = scale, size
    submatrix = adopt(indptr_array, indices_array[:size], values_array[:size], len(columns))
    return submatrix, scale_array
