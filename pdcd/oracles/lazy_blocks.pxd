cimport cython

from pdcd.oracles.blocks cimport Blocks
from pdcd.oracles.packed cimport Column
from pdcd.oracles.sparse cimport Row
from pdcd.oracles.types cimport count_t, index_t


@cython.final
cdef class LazyBlocks:
    cdef Blocks r
    cdef Py_ssize_t simple  # the columns before this one have bounds and nothing else
    cdef double[::1] x  # by member
    cdef const index_t[::1] places  # of the columns among the members
    cdef count_t[::1] stamps  # the step that each block's x is from

    cdef double dot(self, Row tail, const Column* columns, double t, count_t k) noexcept nogil


cdef inline Py_ssize_t head_length(LazyBlocks lazy, Row row) noexcept nogil:
    # The entries in simple columns, which come first if the indices rise.
    cdef Py_ssize_t length = row.length
    while length > 0 and row.indices[length - 1] >= lazy.simple:
        length -= 1
    return length
