# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False
"""A whole method in Cython, on pdcd's oracles: plain PDHG, one sweep over the rows per step."""

import numpy as np

from pdcd import LinearProgram
from pdcd.oracles.spectral import spectral_norm

from pdcd.method cimport PrimalDualMethod
from pdcd.oracles.saddle cimport Saddle
from pdcd.oracles.sparse cimport Row, add_row, dot, row_of, work_of
from pdcd.oracles.types cimport count_t


cdef class Sweep(PrimalDualMethod):
    """PDHG, written to be copied."""

    problems = (LinearProgram,)

    cdef Saddle saddle
    cdef double[::1] x, x_bar, y, gradient  # gradient = c + A'y
    cdef double eta, tau, sigma

    def __init__(self, problem, random):
        self.saddle = problem.saddle()
        self.eta = 0.9 / (spectral_norm(self.saddle.A) or 1.0)

    def restart(self, x, y, primal_weight):
        x, y = self.saddle.enter(x, y)
        self.x, self.x_bar, self.y = x, np.empty_like(x), y
        self.gradient = self.saddle.c + self.saddle.A.rmatvec(y)
        self.tau, self.sigma = self.eta / primal_weight, self.eta * primal_weight

    def advance(self, count_t entries):
        cdef count_t read = 0
        with nogil:
            while read < entries:
                read += max(1, self.step())
        return read

    cdef count_t step(self) noexcept nogil:
        cdef count_t read = 0
        cdef Py_ssize_t i, j
        cdef double new
        cdef Row row
        for j in range(self.saddle.A.n_columns):
            new = self.saddle.primal.at(j, self.x[j] - self.tau * self.gradient[j], self.tau)
            self.x_bar[j], self.x[j] = 2 * new - self.x[j], new
        for i in range(self.saddle.A.n_rows):
            row = row_of(self.saddle.A, i)
            new = self.y[i] + self.sigma * dot(row, &self.x_bar[0])
            new = self.saddle.dual.at(i, new, self.sigma)
            add_row(row, new - self.y[i], &self.gradient[0])
            self.y[i] = new
            read += 2 * work_of(row)
        return read

    def last(self):
        return self.saddle.leave(self.x, self.y)
