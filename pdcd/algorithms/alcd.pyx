import numpy as np

from pdcd.options import Option
from pdcd.problems.lp import LinearProgram
from pdcd.tuning.presets import CLVR_EXPERIMENTS, LEARNT_VIEWS

from libc.math cimport INFINITY, sqrt, fabs

from pdcd.method cimport PrimalDualMethod
from pdcd.oracles.augmented cimport Augmented, Coordinate, Derivatives, linear_gain, rates
from pdcd.oracles.newton_cg cimport IDLE, NewtonCG
from pdcd.oracles.packed cimport prefetch, prefetch_row
from pdcd.oracles.prox cimport clip, support_prox
from pdcd.oracles.saddle cimport Saddle
from pdcd.oracles.sampling cimport Random, permute
from pdcd.oracles.sparse cimport work_of
from pdcd.oracles.types cimport count_t, index_t

NAMES = dict(floor=.01, armijo=.01, delta=1, k0=1, theta=1, easy=2, up=1.5, newton_at=10, hard=30, down=1.5, cap=50, kmin=.1, kmax=1e6, avg=1, keep=1, minsw=1, trace=0, stale=3)
P = np.array(list(NAMES.values()), dtype=float)
cdef double[::1] pp = P
cdef enum:
    FLOOR, ARMIJO, DELTA, K0, THETA, EASY, UP, NEWTON_AT, HARD, DOWN, CAP, KMIN, KMAX, AVG, KEEP, MINSW, TRACE, STALE


cdef class ALCD(PrimalDualMethod):
    """Augmented Lagrangian with coordinate descent."""

    problems = (LinearProgram,)
    options = {
        "form": Option("dual", "", choices=("primal", "dual")),
    }
    defaults = LEARNT_VIEWS

    cdef Saddle saddle
    cdef Augmented F
    cdef NewtonCG newton
    cdef Random random
    cdef index_t[::1] active
    cdef Py_ssize_t n_active, cursor, kept, sweeps, updates
    cdef double delta, largest, square, kappa, weight, total
    cdef double[::1] u_sum, m_sum, u_last

    def __init__(self, problem, Random random, *, form):
        self.saddle, self.random = problem.saddle(), random
        self.F = Augmented(self.saddle, form == "dual")
        self.newton = NewtonCG(self.F, pp[ARMIJO])
        self.kappa = pp[K0]

    def inherit(self, ALCD previous):
        if pp[KEEP]:
            self.kappa, self.newton.ridge = previous.kappa, previous.newton.ridge

    def restart(self, x, y, primal_weight):
        x, y = self.saddle.enter(x, y)
        self.weight = 1 / primal_weight if self.F.dual else primal_weight
        self.F.start(x, y, self.kappa * self.weight)
        self.active = np.arange(self.F.n_coordinates, dtype=np.int32)
        self.newton.stage, self.delta, self.updates, self.total = IDLE, INFINITY, 0, 0
        self.u_sum, self.m_sum = np.zeros(self.F.n_coordinates), np.zeros(self.F.n_terms)
        self.u_last = np.zeros(self.F.n_coordinates)
        self.n_active, self.sweeps = self.F.n_coordinates, 0
        self.begin_sweep()

    cdef void begin_sweep(self) noexcept nogil:
        permute(&self.random.state, &self.active[0], self.n_active)
        self.cursor = self.kept = 0
        self.largest = self.square = 0

    def advance(self, count_t entries):
        cdef count_t read = 0
        with nogil:
            while read == 0 or read < entries:
                if self.newton.stage != IDLE:
                    read += max(1, self.newton.advance())
                elif self.cursor < self.n_active:
                    read += self.step()
                    if self.cursor == self.n_active:
                        read += self.end_sweep()
                else:
                    read += 1 + self.end_sweep()
        return read

    cdef inline count_t step(self) noexcept nogil:
        cdef index_t j = self.active[self.cursor]
        if self.cursor + 6 < self.n_active:
            prefetch(&self.F.coordinates[self.active[self.cursor + 6]])
            prefetch(&self.F.squares[self.active[self.cursor + 6]])
            prefetch_row(self.F.coordinates[self.active[self.cursor + 3]].line)
        cdef Coordinate* it = &self.F.coordinates[j]
        cdef Derivatives slopes = self.F.derivatives(it.line)
        cdef double up, down, least, h, target, gain, change
        cdef count_t entries = work_of(it.line)
        up, down = rates(it, slopes.first)
        least = min(up, down)
        self.cursor += 1
        if not least > self.delta:
            self.active[self.cursor - 1], self.active[self.kept] = self.active[self.kept], j
            self.kept += 1
        if not least < 0:
            return entries
        self.square += least * least
        self.largest = max(self.largest, -least)
        h = 1 / (self.F.eta * max(slopes.second, pp[FLOOR] * self.F.squares[j]))
        target = clip(support_prox(it.u - h * slopes.first, h, it.below, it.above), it.lower, it.upper)
        while True:
            gain, change = (1 - pp[ARMIJO]) * linear_gain(it, slopes.first, target), target - it.u
            if not self.F.eta * self.F.squares[j] * change * change / 2 > gain:
                break
            entries += it.line.length
            if not self.F.curvature_along(it.line, change) > gain:
                break
            if it.u + change / 2 == target:
                target = it.u
                break
            target = it.u + change / 2
        self.F.move(it, target)
        return entries + it.line.length

    cdef count_t end_sweep(self) noexcept nogil:
        cdef double rp, _
        cdef Py_ssize_t j
        cdef count_t entries = 0
        self.n_active, self.sweeps, self.delta = self.kept, self.sweeps + 1, pp[DELTA] * self.largest
        rp, _ = self.F.infeasibility()
        if (self.sweeps >= pp[MINSW] and sqrt(self.square) <= pp[THETA] * self.weight * rp) or self.sweeps >= pp[CAP]:
            if pp[TRACE]:
                with gil:
                    print(self.sweeps, self.n_active, self.F.n_coordinates, self.kappa, self.weight, rp * self.weight, sqrt(self.square), self.newton.ridge, self.newton.iterations)
            self.total += self.F.eta
            h = self.F.eta
            if self.sweeps <= pp[EASY]:
                self.kappa = min(self.kappa * pp[UP], pp[KMAX])
            elif self.sweeps >= pp[HARD]:
                self.kappa = max(self.kappa / pp[DOWN], pp[KMIN])
            self.F.update_multipliers(self.kappa * self.weight)
            for j in range(self.F.n_coordinates):
                self.u_last[j] = self.F.coordinates[j].u
                self.u_sum[j] += h * self.u_last[j]
            for j in range(self.F.n_terms):
                self.m_sum[j] += h * self.F.terms[j].center
            self.n_active, self.sweeps, self.updates = self.F.n_coordinates, 0, self.updates + 1
        elif self.sweeps >= pp[NEWTON_AT]:
            entries = self.newton.begin(&self.active[0], self.n_active)
        self.begin_sweep()
        return entries

    def last(self):
        if not self.updates or self.sweeps >= pp[STALE]:
            return self.saddle.leave(*self.F.point(False))
        x, y = self.F.point(True)
        return self.saddle.leave(x, self.u_last) if self.F.dual else self.saddle.leave(self.u_last, y)

    def average(self):
        if not (self.updates and pp[AVG]):
            return None
        if pp[AVG] == 2:
            x, y = self.F.point(True)
            return self.saddle.leave(x, self.u_last) if self.F.dual else self.saddle.leave(self.u_last, y)
        u, m = np.asarray(self.u_sum) / self.total, np.asarray(self.m_sum) / self.total
        return self.saddle.leave(m, u) if self.F.dual else self.saddle.leave(u, m)
