"""Runs a problem to a verdict, which for an LP may be infeasible or unbounded."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from pdcd._monitor import Monitor
from pdcd._run import Job, Run
from pdcd._types import Vector
from pdcd.problems.base import Certificate, Problem
from pdcd.problems.generalized import GeneralizedLP
from pdcd.problems.lp import LinearProgram, LPCertificate
from pdcd.problems.rays import DualRays, PrimalRays, Rays, without_objective
from pdcd.result import Status
from pdcd.tuning.switches import settings_for

FIRST_LOOK = 64  # passes; before that, and while the error falls, no ray is looked for
LOOK_SPACING = 1.3  # the work grows by this factor between two looks
SEARCH_SPACING = 1.5  # a search may double the work so far; the next waits for this much more
SEARCH_TOL = 1e-14
FEASIBLE = 1e-10  # the error of the point behind an unbounded status, whatever the user's tol

_Outcome = tuple[Status, Certificate, Vector | None]


@dataclass
class Verdict:
    """How a solve ended, with its best point and any ray."""

    status: Status
    best: Certificate
    objective: float
    ray: Vector | None = None


def decide(problem: Problem, start: Certificate, job: Job, monitor: Monitor) -> Verdict:
    """Solve the problem."""
    if isinstance(problem, LinearProgram):
        lp, (status, best, ray) = problem, _decide_lp(problem, start, job, monitor)
    elif isinstance(problem, GeneralizedLP):
        lp, (status, best, ray) = problem._lp, _decide_generalized(problem, start, job, monitor)
    else:
        run = Run(problem, start, job, monitor)
        return Verdict(run.execute(), run.best, run.best.objective)
    worst = lp._sense * math.inf
    objective = {Status.INFEASIBLE: worst, Status.UNBOUNDED: -worst}.get(status, best.objective)
    return Verdict(status, best, objective, ray)


def _decide_lp(lp: LinearProgram, start: Certificate, job: Job, monitor: Monitor) -> _Outcome:
    """Call a program unbounded only once both a ray and a feasible point are known."""
    if lp._crossed:
        monitor.record(start)
        return Status.INFEASIBLE, start, None
    status, best, ray = _hunt(lp, start, job, monitor)
    if status is not Status.UNBOUNDED:
        return status, best, ray
    feasibility = without_objective(lp._explicit)
    start = feasibility.certify(*feasibility.start())
    strict = replace(job, tol=FEASIBLE)
    status, found, other_ray = _hunt(feasibility, start, strict, monitor.aside(math.inf))
    m, n = lp.shape
    if status is Status.OPTIMAL:
        return Status.UNBOUNDED, lp.certify(found.x[:n], found.y[:m]), ray
    return status, best, None if other_ray is None else other_ray[:m]


def _decide_generalized(
    problem: GeneralizedLP, start: Certificate, job: Job, monitor: Monitor
) -> _Outcome:
    """When the run stalls, solve on a budget the LPs whose verdicts carry over."""
    if problem._lp._crossed:
        monitor.record(start)
        return Status.INFEASIBLE, start, None
    questions, found = problem._linear_questions(), list[_Outcome]()
    next_look, least_error = 4.0 * FIRST_LOOK, start.error

    def inspect(point: Certificate) -> Status | None:
        nonlocal next_look, least_error
        if monitor.passes < next_look:
            return None
        stalled, least_error = run.best.error > least_error / 2, run.best.error
        while stalled and questions:
            lp, aside = questions[0], monitor.aside(monitor.passes)
            linear = replace(job, tol=FEASIBLE, settings=settings_for("", job.method, lp, {}, {}))
            found.append(_decide_lp(lp, lp.certify(*lp.start()), linear, aside))
            if found[-1][0] is not Status.OPTIMAL:
                break
            del questions[0]
        next_look = 2 * monitor.passes
        verdicts = (Status.INFEASIBLE, Status.UNBOUNDED, Status.INTERRUPTED)
        return found[-1][0] if found and found[-1][0] in verdicts else None

    run = Run(problem, start, job, monitor, inspect)
    status = run.execute()
    if status is Status.UNBOUNDED:
        feasible = next(point for status, point, _ in found if status is Status.OPTIMAL)
        return status, problem.certify(feasible.x, run.best.y), found[-1][2]
    return status, run.best, found[-1][2] if status is Status.INFEASIBLE else None


def _hunt(lp: LinearProgram, start: Certificate, job: Job, monitor: Monitor) -> _Outcome:
    hunter = _Hunter(lp, start, job, monitor)
    run = Run(lp, start, job, monitor, hunter.inspect)
    status = run.execute()
    if hunter.ray is None or not status.definite:
        return status, run.best, None
    return status, run.best, hunter.ray[: lp.shape[0 if status is Status.INFEASIBLE else 1]]


class _Hunter:
    """Watches a run for rays in the differences of its iterates.

    Those differences seldom become exact enough for a proof. When one looks like a ray, the same
    method solves, on a budget, a program whose optimum is that ray.
    """

    def __init__(self, lp: LinearProgram, start: Certificate, job: Job, monitor: Monitor) -> None:
        self._kinds = {
            Status.INFEASIBLE: DualRays(lp._explicit),
            Status.UNBOUNDED: PrimalRays(lp._explicit),
        }
        self._lp, self._job, self._monitor = lp, job, monitor
        self._previous, self._least_error = start, start.error
        self._next_look = self._next_search = 0.0
        self.ray: Vector | None = None

    def inspect(self, point: Certificate) -> Status | None:
        """Return the status that a ray proves. UNBOUNDED says nothing yet about feasibility."""
        if self._monitor.passes < self._next_look:
            return None
        previous, stalled = self._previous, point.error > self._least_error / 2
        self._previous, self._least_error = point, min(self._least_error, point.error)
        self._next_look = LOOK_SPACING * self._monitor.passes
        if not stalled or self._monitor.passes < FIRST_LOOK:
            return None
        assert isinstance(point, LPCertificate)
        assert isinstance(previous, LPCertificate)
        point, previous = self._lp._explicit_point(point), self._lp._explicit_point(previous)
        for status, rays in self._kinds.items():
            moving, other = rays.split(point)
            direction = moving - rays.split(previous)[0]
            if rays.suspects(direction, other) and (
                self._found(rays, direction) or self._search(rays)
            ):
                return status
        return None

    def _found(self, rays: Rays, direction: Vector) -> bool:
        self.ray = rays.confirm(direction)
        return self.ray is not None

    def _search(self, rays: Rays) -> bool:
        if self._monitor.passes < self._next_search:
            return False

        def inspect(point: Certificate) -> Status | None:
            return Status.OPTIMAL if self._found(rays, rays.split(point)[0]) else None

        program, aside = rays.program(), self._monitor.aside(self._monitor.passes)
        start = program.certify(*program.start())
        run = Run(program, start, replace(self._job, tol=SEARCH_TOL), aside, inspect)
        if run.execute() is Status.INTERRUPTED:
            self._monitor.request_stop()
        self._next_search = SEARCH_SPACING * self._monitor.passes
        return self.ray is not None or self._found(rays, rays.split(run.best)[0])
