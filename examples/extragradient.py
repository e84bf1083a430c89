"""A whole method in plain Python: Korpelevich's extragradient. See docs/plugins.md."""

from typing import ClassVar

import pdcd
from pdcd.oracles.spectral import spectral_norm


class Extragradient(pdcd.PrimalDualMethod):
    """Extragradient: look one step ahead, then step with the gradient found there."""

    problems = (pdcd.LinearProgram,)
    options: ClassVar = {"step": pdcd.Option(0.9, "the step, times the norm of A")}

    def __init__(self, problem, random, *, step):
        self.saddle = problem.saddle()
        self.eta = step / (spectral_norm(self.saddle.A) or 1.0)

    def restart(self, x, y, primal_weight):
        self.x, self.y = self.saddle.enter(x, y)
        self.tau, self.sigma = self.eta / primal_weight, self.eta * primal_weight

    def advance(self, entries):
        self.x, self.y = self.step(*self.step(self.x, self.y))
        return 4 * self.saddle.A.nnz

    def step(self, x, y):
        """Step from the current point with the gradient at (x, y)."""
        s = self.saddle
        return (
            s.primal(self.x - self.tau * (s.c + s.A.rmatvec(y)), self.tau),
            s.dual(self.y + self.sigma * s.A.matvec(x), self.sigma),
        )

    def last(self):
        return self.saddle.leave(self.x, self.y)
