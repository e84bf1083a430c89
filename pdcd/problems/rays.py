"""Proofs that an LP is infeasible or that its objective has no limit.

A direction counts as a ray only if its violations are tiny twice over: against its objective,
and in each row or column against the terms that had to cancel there. The second test does not
depend on units, so a feasible program with a huge solution is not mistaken for infeasible.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pdcd._types import Vector
from pdcd.oracles.norms import norm
from pdcd.oracles.sparse import SparseRows
from pdcd.problems.lp import LinearProgram, largest_finite

VIOLATION = 1e-10  # of the ray's objective
CANCELLATION = 1e-9  # of the terms in a sum
ROUNDING = 1e-14
NOISE_LEVELS = (1e-12, 1e-9, 1e-6)  # of a direction's largest entry
PROMISING = 1e-3  # a direction that violates more than this is not worth cleaning


def without_objective(lp: LinearProgram) -> LinearProgram:
    """Return the program that only asks for a feasible point."""
    return lp._derive(c=np.zeros(lp.shape[1]), offset=0.0)


def infeasibility_ray(lp: LinearProgram, direction: Vector) -> Vector | None:
    """Return duals, cleaned from `direction`, that prove that no point is feasible."""
    homogeneous, x = without_objective(lp), np.zeros(lp.shape[1])
    for y in _cleaned(direction):
        ray = homogeneous.certify(x, y)
        gain = -ray.dual_value if lp.maximize else ray.dual_value
        violation = np.abs(ray.column_violation)
        if not violation.max(initial=0.0) < PROMISING * gain:
            return None
        terms = _absolute(lp.rows).rmatvec(np.abs(ray.y))
        doubt = CANCELLATION * norm(ray.y * largest_finite(lp.row_lower, lp.row_upper))
        doubt += ROUNDING * np.sum(terms * largest_finite(lp.lower, lp.upper))
        if gain > doubt and _negligible(violation, gain, terms):
            return ray.y
    return None


def improving_ray(lp: LinearProgram, direction: Vector) -> Vector | None:
    """Return a direction, cleaned from `direction`, that improves any feasible point forever."""
    sides = ("row_lower", "row_upper", "lower", "upper")
    bounds = {side: getattr(lp, side) for side in sides}
    cone = lp._derive(**{side: np.where(np.isfinite(b), 0.0, b) for side, b in bounds.items()})
    y = np.zeros(lp.shape[0])
    for x in _cleaned(direction):
        ray = cone.certify(x, y)
        gain = ray.primal_value if lp.maximize else -ray.primal_value
        violation = np.abs(ray.row_violation)
        if not violation.max(initial=0.0) < PROMISING * gain:
            return None
        terms = _absolute(lp.rows).matvec(np.abs(ray.x))
        if gain > CANCELLATION * norm(ray.x * lp.c) and _negligible(violation, gain, terms):
            return ray.x
    return None


def _cleaned(direction: Vector) -> Iterator[Vector]:
    """Yield the direction with largest entry 1, and with ever more small entries set to 0."""
    largest = np.abs(direction).max(initial=0.0)
    if 0 < largest < np.inf:
        unit = direction / largest
        for level in NOISE_LEVELS:
            yield np.where(np.abs(unit) > level, unit, 0.0)


def _negligible(violation: Vector, gain: float, terms: Vector) -> bool:
    return bool((violation <= np.minimum(VIOLATION * gain, CANCELLATION * terms)).all())


def _absolute(A: SparseRows) -> SparseRows:
    return SparseRows._unchecked(A.indptr, A.indices, np.abs(A.values), A.n_columns)
