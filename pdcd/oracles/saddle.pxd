cimport cython

from pdcd.oracles.prox cimport Prox
from pdcd.oracles.sparse cimport SparseRows


@cython.final
cdef class Saddle:
    cdef readonly SparseRows A
    cdef readonly object c
    cdef readonly Prox primal, dual
    cdef readonly double dual_sign
