"""Spectral norms of a matrix and of its row blocks, by Lanczos' method on A A'."""

import numpy as np

from pdcd.oracles.deadline import checkpoint

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, sqrt

from pdcd.oracles.sampling cimport Random
from pdcd.oracles.sparse cimport Row, SparseRows, add_row, dot, row_of

cdef enum:
    MAX_STEPS = 200

cdef double TOLERANCE = 1e-7  # on the growth of the squared norm in one step
cdef Py_ssize_t LARGE_BLOCK = 1000  # rows, from which a step is worth releasing the GIL for


def spectral_norm(SparseRows A not None):
    """Return the largest singular value of A."""
    return largest_block_norm(A, max(A.n_rows, 1))


def largest_block_norm(SparseRows A not None, Py_ssize_t block_size):
    """Return the largest spectral norm among the blocks of `block_size` consecutive rows."""
    if block_size < 1:
        raise ValueError("block_size must be at least 1")
    cdef Py_ssize_t first = 0
    cdef double largest = 0
    if block_size == 1:
        with nogil:
            for first in range(A.n_rows):
                largest = max(largest, _square(row_of(A, first)))
        return sqrt(largest)
    cdef _Lanczos lanczos = _Lanczos(A, min(block_size, A.n_rows))
    while first < A.n_rows:
        largest = max(largest, lanczos.squared_norm(first, min(block_size, A.n_rows - first)))
        first += block_size
    return sqrt(largest)


cdef inline double _square(Row row) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef Py_ssize_t p = 0
    while p + 1 < row.length:
        even += row.values[p] * row.values[p]
        odd += row.values[p + 1] * row.values[p + 1]
        p += 2
    return even + odd + (row.values[p] * row.values[p] if p < row.length else 0)


cdef class _Lanczos:
    cdef SparseRows A
    cdef Random random
    cdef double[::1] v, previous, image
    cdef double alpha[MAX_STEPS]  # the tridiagonal matrix: its diagonal,
    cdef double beta[MAX_STEPS + 1]  # and the entries beside it

    def __init__(self, SparseRows A, Py_ssize_t size):
        self.A, self.random = A, Random(0)
        self.v, self.previous, self.image = np.empty(size), np.empty(size), np.zeros(A.n_columns)

    cdef double squared_norm(self, Py_ssize_t first, Py_ssize_t size) except -1:
        cdef Py_ssize_t i, k
        cdef double estimate = 0, before
        for i in range(size):
            self.v[i], self.previous[i] = self.random.uniform() - 0.25, 0
        self.normalize(size)
        self.beta[0] = 0
        for k in range(min(size, <Py_ssize_t>MAX_STEPS)):
            PyErr_CheckSignals()
            if size >= LARGE_BLOCK:
                checkpoint()
                with nogil:
                    self.step(first, size, k)
            else:
                self.step(first, size, k)
            before, estimate = estimate, self.top_eigenvalue(k + 1, estimate)
            if min(estimate - before, self.beta[k + 1]) <= TOLERANCE * estimate:
                break
        return estimate

    cdef void step(self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i, p
        cdef Row row
        cdef double alpha = 0, product
        for i in range(size):
            add_row(row_of(self.A, first + i), self.v[i], &self.image[0])
        for i in range(size):
            product = dot(row_of(self.A, first + i), &self.image[0])
            self.previous[i] = product - self.beta[k] * self.previous[i]
            alpha += self.previous[i] * self.v[i]
        for i in range(size):
            self.previous[i], self.v[i] = self.v[i], self.previous[i] - alpha * self.v[i]
            row = row_of(self.A, first + i)
            for p in range(row.length):
                self.image[row.indices[p]] = 0
        self.alpha[k], self.beta[k + 1] = alpha, self.normalize(size)

    cdef double normalize(self, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t i
        cdef double length = 0
        for i in range(size):
            length += self.v[i] * self.v[i]
        length = sqrt(length)
        if length > 0:
            for i in range(size):
                self.v[i] /= length
        return length

    cdef double top_eigenvalue(self, Py_ssize_t order, double low) noexcept nogil:
        """Bisect: t is above the spectrum when every pivot of tI - T is positive."""
        cdef Py_ssize_t k
        cdef double middle, pivot
        cdef double high = max(low, fabs(self.alpha[order - 1])) + self.beta[order - 1]
        while high - low > 1e-12 * high:
            middle, pivot = (low + high) / 2, 1
            if not low < middle < high:
                break
            for k in range(order):
                pivot = middle - self.alpha[k] - self.beta[k] * self.beta[k] / pivot
                if pivot <= 0:
                    break
            if pivot > 0:
                high = middle
            else:
                low = middle
        return high
