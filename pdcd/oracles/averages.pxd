cimport cython

from pdcd.oracles.packed cimport Column
from pdcd.oracles.types cimport count_t


@cython.final
cdef class RampAverage:
    cdef double tick
    cdef double[::1] total
    cdef count_t[::1] counted
    cdef void catch_up(self, Py_ssize_t j, Column column, count_t k) noexcept nogil
    cdef mean(self, count_t k)
