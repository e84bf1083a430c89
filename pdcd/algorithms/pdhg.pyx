"""The primal-dual hybrid gradient method.

Chambolle and Pock (2011). The reflected Halpern iteration is the form that cuPDLPx uses.
"""

import numpy as np

from pdcd.options import Option
from pdcd.oracles.spectral import spectral_norm
from pdcd.problems.erm import ERM
from pdcd.problems.game import MatrixGame
from pdcd.problems.generalized import GeneralizedLP
from pdcd.problems.lp import LinearProgram
from pdcd.tuning.presets import CLVR_EXPERIMENTS, LEARNT_VIEWS

from libc.math cimport sqrt

from pdcd.method cimport PrimalDualMethod, require_start
from pdcd.oracles.saddle cimport Saddle
from pdcd.oracles.sparse cimport Row, add_row, dot, row_of, work_of
from pdcd.oracles.types cimport count_t


cdef class PDHG(PrimalDualMethod):
    """Primal-dual hybrid gradient: the whole matrix in every step."""

    problems = (LinearProgram, GeneralizedLP, MatrixGame, ERM)
    options = {
        "variant": Option(
            "halpern", "the reflected Halpern iteration, or plain steps with or without an average",
            choices=("halpern", "average", "plain"),
        ),
        "step": Option(0.998, "sqrt(tau sigma) |A|; convergence needs less than 1"),
    }
    defaults = LEARNT_VIEWS | {"restart": "residual"}
    paper = CLVR_EXPERIMENTS | {"variant": "average"}

    cdef Saddle saddle
    cdef const double[::1] c
    # A state is (x, z, y) in one vector. z = A'y is linear in y, so it is mixed along with y.
    cdef double[::1] w, Tw, anchor, total, extrapolated
    cdef Py_ssize_t n, d
    cdef bint halpern, averaged
    cdef double eta, tau, sigma, first_residual
    cdef count_t k

    def __init__(self, problem, random, *, variant, step):
        self.saddle = problem.saddle()
        self.c, self.n, self.d = self.saddle.c, self.saddle.A.n_rows, self.saddle.A.n_columns
        self.halpern, self.averaged = variant == "halpern", variant == "average"
        self.eta = step / (spectral_norm(self.saddle.A) or 1.0)
        self.extrapolated = np.empty(self.d)

    def restart(self, x, y, primal_weight):
        x, y = self.saddle.enter(x, y)
        state = np.concatenate([x, self.saddle.A.rmatvec(y), y])
        self.anchor, self.w, self.Tw = state, state.copy(), state.copy()
        self.total = np.zeros(len(state))
        self.tau, self.sigma, self.k = self.eta / primal_weight, self.eta * primal_weight, 0

    def advance(self, count_t entries):
        require_start(self.tau != 0)
        cdef count_t read = 0
        with nogil:
            while read == 0 or read < entries:
                if self.k > 0:
                    self.move()
                read += max(1, self.apply_T())
                self.k += 1
                if self.k == 1:
                    self.first_residual = self.residual()
        return read

    cdef count_t apply_T(self) noexcept nogil:
        """Set Tw to one step from w, in one sweep if h allows. Return the entries read."""
        cdef const double* x = &self.w[0]
        cdef const double* z = x + self.d
        cdef const double* y = z + self.d
        cdef double* x_new = &self.Tw[0]
        cdef double* z_new = x_new + self.d
        cdef double* y_new = z_new + self.d
        cdef double* x_bar = &self.extrapolated[0]
        cdef const double* c = &self.c[0]
        cdef double tau = self.tau, sigma = self.sigma
        cdef bint separable = self.saddle.dual.separable
        cdef count_t entries = 0
        cdef Py_ssize_t i, j
        cdef Row row
        for j in range(self.d):
            x_new[j] = x[j] - tau * (c[j] + z[j])
        self.saddle.primal.apply(x_new, tau)
        for j in range(self.d):
            x_bar[j], z_new[j] = 2 * x_new[j] - x[j], 0
        if not separable:
            for i in range(self.n):
                y_new[i] = y[i] + sigma * dot(row_of(self.saddle.A, i), x_bar)
            self.saddle.dual.apply(y_new, sigma)
        for i in range(self.n):
            row = row_of(self.saddle.A, i)
            if separable:
                y_new[i] = self.saddle.dual.at(i, y[i] + sigma * dot(row, x_bar), sigma)
            entries += work_of(row)
            if y_new[i] != 0:
                add_row(row, y_new[i], z_new)
                entries += row.length
        return entries

    cdef void move(self) noexcept nogil:
        """Set w to the next iterate."""
        cdef double* w = &self.w[0]
        cdef double* total = &self.total[0]
        cdef const double* Tw = &self.Tw[0]
        cdef const double* anchor = &self.anchor[0]
        cdef double pull = 1.0 / (self.k + 1)
        cdef Py_ssize_t j, size = self.w.shape[0]
        if self.halpern:
            for j in range(size):
                w[j] = (1 - pull) * (2 * Tw[j] - w[j]) + pull * anchor[j]
            return
        for j in range(size):
            w[j] = Tw[j]
        if self.averaged:
            for j in range(size):
                total[j] += Tw[j]

    cdef double residual(self) noexcept nogil:
        """Return |Tw - w| in the norm in which T is nonexpansive."""
        cdef double square = 0, dx, dy
        cdef Py_ssize_t j
        for j in range(self.d):
            dx = self.Tw[j] - self.w[j]
            square += dx * (dx / self.tau - 2 * (self.Tw[self.d + j] - self.w[self.d + j]))
        for j in range(2 * self.d, 2 * self.d + self.n):
            dy = self.Tw[j] - self.w[j]
            square += dy * dy / self.sigma
        return sqrt(max(square, 0.0))

    def last(self):
        require_start(self.tau != 0)
        return self.point(np.asarray(self.Tw))

    def average(self):
        if not self.averaged:
            return None
        if self.k == 0:
            return self.last()
        return self.point(np.add(self.total, self.Tw) / self.k)

    def contraction(self):
        return self.residual() / self.first_residual if self.k and self.first_residual else 1.0

    cdef point(self, state):
        return self.saddle.leave(state[:self.d], state[2 * self.d:])
