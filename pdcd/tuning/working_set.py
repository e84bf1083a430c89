"""Chooses the rows and columns that are worth iterating on."""

from __future__ import annotations

import numpy as np

from pdcd._types import Mask, Vector
from pdcd.problems.composite import CompositeCertificate
from pdcd.problems.lp import LinearProgram, LPCertificate
from pdcd.tuning.composite_view import Units

ROUNDING = 1e-14  # a move of this relative size is none
SAFETY = 3.0  # a margin must be this many times its recent change
MEMORY = 0.5  # the share of a past change that still counts one cycle later


class WorkingSet:
    """Leaves out what rests at a bound with a margin that recent cycles could not have closed.

    This is a guess. The driver certifies on the whole problem, and chooses again when the part
    left out goes wrong.
    """

    def __init__(self, lp: LinearProgram) -> None:
        self._lp = lp
        self._row_change: Vector = np.zeros(lp.shape[0])
        self._column_change: Vector = np.zeros(lp.shape[1])

    def select(self, before: LPCertificate, now: LPCertificate) -> tuple[Mask, Mask]:
        """Return the rows and the columns to keep, given the two ends of a cycle."""
        lp = self._lp
        self._row_change = _recent(self._row_change, now.activity - before.activity)
        slack = np.minimum(now.activity - lp.row_lower, lp.row_upper - now.activity)
        idle = (now.y == 0) & (slack > SAFETY * self._row_change)

        change = now.reduced_costs - before.reduced_costs
        self._column_change = _recent(self._column_change, change)
        cost = lp._sense * now.reduced_costs
        margin = SAFETY * self._column_change
        pinned = (now.x == lp.lower) & (cost > margin) | (now.x == lp.upper) & (cost < -margin)
        return ~idle, ~(pinned | (lp.lower == lp.upper))


class ProxWorkingSet:
    """The same for any separable operators: what rests is what no recent change would move."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._row_change: Vector = np.zeros(shape[0])
        self._column_change: Vector = np.zeros(shape[1])

    def select(
        self, units: Units, weight: float, before: CompositeCertificate, now: CompositeCertificate
    ) -> tuple[Mask, Mask]:
        """Return the rows and the columns to keep, given the two ends of a cycle."""
        self._row_change = _recent(self._row_change, now.activity - before.activity)
        self._column_change = _recent(self._column_change, now.gradient - before.gradient)
        up, down = (
            units.step(now, weight, (push * self._column_change, push * self._row_change))
            for push in (SAFETY, -SAFETY)
        )
        columns, rows = (
            np.abs(one) + np.abs(other) > ROUNDING * np.abs(at)
            for one, other, at in zip(up, down, units.lower(now), strict=True)
        )
        return rows, columns


def _recent(past: Vector, change: Vector) -> Vector:
    return np.maximum(MEMORY * past, np.abs(change))
