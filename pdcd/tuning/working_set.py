"""Chooses the rows and columns that are worth iterating on."""

from __future__ import annotations

import numpy as np

from pdcd._types import Mask, Vector
from pdcd.problems.lp import LinearProgram, LPCertificate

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


def _recent(past: Vector, change: Vector) -> Vector:
    return np.maximum(MEMORY * past, np.abs(change))
