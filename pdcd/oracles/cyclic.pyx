"""The cyclic sweep with extrapolated gradients that CODER and A-CODER share."""

import numpy as np

cimport cython

from pdcd.oracles.margins cimport partial
from pdcd.oracles.prox cimport shrink


@cython.final
cdef class CyclicSweep:
    """Lines 6 to 12 of Algorithm 3 in Lin's thesis. A sweep changes nothing until it is accepted.

    `at` is the point at which partial gradients are read.
    """

    def __init__(self, Smooth f not None, Py_ssize_t block_size):
        if block_size < 1:
            raise ValueError("block_size must be at least 1")
        self.f, self.at, self.block_size = f, Margins(f), block_size
        self.change = np.empty(min(block_size, f.d))

    cdef start(self, x0):
        cdef double[:, :, ::1] states = np.zeros((2, self.f.d + 1, 3))
        self.storage = states
        self.old, self.new = <State*>&states[0, 0, 0], <State*>&states[1, 0, 0]
        self.x0, self.gradient, self.a, self.A = x0, np.zeros(self.f.d), 0, 0
        states.base[0, :self.f.d, 1] = x0
        self.at.reset(&self.x0[0])

    cdef count_t run(self, double a, double share) noexcept nogil:
        """Sweep with the weight a. `at` follows `share` of each change in v."""
        cdef Py_ssize_t first, j, stop = self.f.d
        cdef count_t entries = self.f.A.nnz
        cdef double A = self.A + a
        cdef State* it
        while stop > 0:
            first = (stop - 1) // self.block_size * self.block_size
            for j in range(first, stop):
                it = &self.new[j]
                it.p = partial(self.at, j)  # line 7
                it.z = self.old[j].z + a * it.p + self.a * (self.gradient[j] - self.old[j].p)
                it.v = shrink(self.x0[j] - it.z, A * self.f.penalty.l1[j], A * self.f.penalty.l2[j])
                self.change[j - first] = share * (it.v - self.old[j].v)  # line 11
            entries += self.at.move(first, stop, &self.change[0])
            stop = first
        return entries

    cdef double squared_move(self) noexcept nogil:
        """Return |v_k - v_{k-1}|^2."""
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.f.d):
            total += (self.new[j].v - self.old[j].v) * (self.new[j].v - self.old[j].v)
        return total

    cdef void accept(self, double a, const double* gradient) noexcept nogil:
        """Keep the sweep. The next one extrapolates towards this gradient."""
        cdef double factor = overflow_guard((self.A + a) * self.f.penalty.convexity)
        cdef Py_ssize_t j
        self.old, self.new, self.a, self.A = self.new, self.old, factor * a, factor * (self.A + a)
        for j in range(self.f.d):
            self.gradient[j] = gradient[j]
            self.old[j].z *= factor

    cdef iterate(self):
        cdef double[::1] v = np.empty(self.f.d)
        cdef Py_ssize_t j
        for j in range(self.f.d):
            v[j] = self.old[j].v
        return v
