"""The one loop: advance, check, certify, restart."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pdcd._monitor import Monitor, pass_size
from pdcd._types import Vector
from pdcd.method import PrimalDualMethod
from pdcd.oracles.sampling import Random
from pdcd.problems import rays
from pdcd.problems.base import Certificate, Problem
from pdcd.problems.lp import LinearProgram
from pdcd.result import Status
from pdcd.tuning.lp_tuner import LPTuner
from pdcd.tuning.restarts import RULES
from pdcd.tuning.tuner import Tuner, View

SLICE = 8_000_000  # entries between looks at the clock: some 10 ms
CHECK_PASSES = 16  # the least spacing of checks, in passes over the view
CHECK_SHARE = 0.02  # checks thin out to this share of the run so far
CERTIFY_PASSES = 16  # the spacing of routine certificates, in passes over the whole
NEGLECT = 2.0  # restart when the whole error is this many times the view's
BLOWUP = 1e6  # fall back when the error is this many times the best
FALLBACKS = 2
RAY_PASSES = 64  # look for rays only from here on, and only when the error stalls


class Cycle:
    """A method at work on one view, from one restart to the next."""

    def __init__(
        self, view: View[Any], method: PrimalDualMethod, settings: Mapping[str, Any]
    ) -> None:
        self.view, self.method, self.passes = view, method, 0.0
        start = view.problem.certify(*view.start)
        self.rule = RULES[settings["restart"]](start, view.primal_weight, settings)
        method.restart(start.x, start.y, view.primal_weight)

    def candidates(self) -> list[Certificate]:
        """Return the last iterate and any average, certified on the view."""
        points = (self.method.last(), self.method.average())
        return [self.view.problem.certify(*point) for point in points if point is not None]


class Run:
    """Drives a method on a problem until a status is known. `best` is valid at every moment."""

    def __init__(
        self,
        problem: Problem,
        method: type[PrimalDualMethod],
        settings: Mapping[str, Any],
        tol: float,
        random: Random,
        monitor: Monitor,
        start: Certificate,
    ) -> None:
        self.problem, self.method, self.settings, self.tol = problem, method, settings, tol
        self.random, self.monitor = random, monitor
        self.best = self._latest = start
        self.ray: Vector | None = None
        self._cycle: Cycle | None = None
        self._view_passes = 0.0  # over all cycles
        self._certified_at = monitor.entries
        self._fallbacks = 0

    def execute(self) -> Status:
        """Return the final status. UNBOUNDED says only that an improving ray exists."""
        try:
            # A diverging run overflows. Its certificate says so, and no warning need.
            with np.errstate(all="ignore"):
                status = self._iterate()
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        if not status.definite:
            self._salvage()
        return Status.OPTIMAL if self.best.error <= self.tol else status

    def _iterate(self) -> Status:
        self.monitor.record(self.best)
        status = Status.OPTIMAL if self.best.error <= self.tol else self.monitor.limit_reached()
        if status:
            return status
        tuner: Tuner[Any] = (
            LPTuner(self.problem, self.settings)
            if isinstance(self.problem, LinearProgram)
            else Tuner(self.problem, self.settings)
        )
        self._begin(tuner.first(self.best))
        while not status:
            assert self._cycle is not None
            status = self._advance(self._cycle) or self._check(self._cycle, tuner)
        return status

    def _begin(self, view: View[Any]) -> None:
        previous, self._cycle = self._cycle, None
        if previous is not None and previous.view.problem is view.problem:
            method = previous.method
        else:
            options = {name: self.settings[name] for name in self.method.options}
            method = self.method(view.problem, self.random, **options)
        self._cycle = Cycle(view, method, self.settings)

    def _advance(self, cycle: Cycle) -> Status | None:
        """Iterate up to the next check. Only work sets the schedule, never the clock."""
        problem, size = cycle.view.problem, pass_size(cycle.view.problem)
        spacing = max(CHECK_PASSES, CHECK_SHARE * self._view_passes)
        left = size * min(spacing, cycle.rule.longest - cycle.passes)
        longest_call = SLICE * size / (size + 4 * sum(problem.shape))
        while left > 0:
            if status := self.monitor.limit_reached():
                return status
            budget = math.ceil(min(left, longest_call, self.monitor.entries_left))
            entries = max(1, cycle.method.advance(budget))
            left -= entries
            self.monitor.entries += entries
            self._view_passes += entries / size
            cycle.passes += entries / size
        return None

    def _check(self, cycle: Cycle, tuner: Tuner[Any]) -> Status | None:
        """Judge the iterates on the view, which is cheap, and on the whole problem if needed."""
        view, rule, candidates = cycle.view, cycle.rule, cycle.candidates()
        if any(point.error == math.inf for point in candidates):
            return self._fall_back(tuner)
        point = rule.choose(candidates)
        share = cycle.passes / self._view_passes
        restart = rule.due(point, cycle.method, share) or cycle.passes >= rule.longest * 0.999999

        estimates = {candidate: view.estimate(candidate) for candidate in candidates}
        closest = min(estimates, key=estimates.__getitem__)
        if estimates[closest] <= self.tol and closest is not point:
            lifted = self._certify(view, closest)
            if lifted.error <= self.tol:
                self.monitor.record(lifted)
                return Status.OPTIMAL
        idle = self.monitor.entries - self._certified_at
        routine = idle >= CERTIFY_PASSES * pass_size(self.problem)
        if not (restart or routine or estimates[closest] <= self.tol):
            return None

        previous, best_before = self._latest, self.best.error
        lifted = self._latest = self._certify(view, point)
        restart |= view.partial and lifted.error > NEGLECT * estimates[point]
        self.monitor.record(lifted, restart=restart and lifted.error > self.tol)
        if lifted.error <= self.tol:
            return Status.OPTIMAL
        stalled = lifted.error > best_before / 2 and self.monitor.passes >= RAY_PASSES
        if stalled and (status := self._find_ray(previous, lifted)):
            return status
        if lifted.error == math.inf:
            return self._fall_back(tuner)
        if restart:
            self._begin(tuner.next(view, point, lifted))
        return None

    def _certify(self, view: View[Any], point: Certificate) -> Certificate:
        lifted = self.problem.certify(*view.lift(point))
        self._certified_at = self.monitor.entries
        if point.error < math.inf and lifted.error < self.best.error:
            self.best = lifted
        return lifted

    def _fall_back(self, tuner: Tuner[Any]) -> Status | None:
        """Go back to the best point, and forget what the tuner learnt."""
        self._fallbacks += 1
        if self._fallbacks > FALLBACKS:
            return Status.NUMERICAL_ERROR
        self._begin(tuner.first(self.best))
        return None

    def _find_ray(self, previous: Certificate, latest: Certificate) -> Status | None:
        if not isinstance(self.problem, LinearProgram):
            return None
        self.ray = rays.infeasibility_ray(self.problem, latest.y - previous.y)
        if self.ray is not None:
            return Status.INFEASIBLE
        self.ray = rays.improving_ray(self.problem, latest.x - previous.x)
        return None if self.ray is None else Status.UNBOUNDED

    def _salvage(self) -> None:
        """Certify the steps taken since the last certificate, in case they found a better point."""
        cycle = self._cycle
        if cycle is None or self.monitor.entries == self._certified_at:
            return
        try:
            with np.errstate(all="ignore"):
                lifted = [self._certify(cycle.view, point) for point in cycle.candidates()]
            self.monitor.record(min(lifted, key=lambda point: point.error), notify=False)
        except KeyboardInterrupt:
            return  # a second Ctrl-C: settle for the best so far
