"""The LP that a run works on in place of the user's."""

from __future__ import annotations

from pdcd._types import Point
from pdcd.problems.lp import LinearProgram, LPCertificate
from pdcd.tuning.presolve._reductions import presolve
from pdcd.tuning.slacks import Slacks


class Reformulation:
    """`whole` is the user's program `lp`, presolved and then given slacks as asked."""

    def __init__(self, lp: LinearProgram, presolved: bool, slacks: bool) -> None:
        reduced = presolve(lp._explicit) if presolved else None
        self.lp, self._reduced = lp, reduced[0] if reduced else lp._explicit
        self._trail = reduced[1] if reduced else None
        self._slacks = Slacks(self._reduced) if slacks else None
        self.whole = self._slacks.lp if self._slacks else self._reduced
        self.presolved = reduced is not None
        self.constant = self._reduced.offset if reduced else 0.0  # that its objective lacks

    def enter(self, point: LPCertificate) -> LPCertificate:
        """Return a point of the user's program as one of the whole."""
        point = self.lp._explicit_point(point)
        if self._trail:
            point = self._reduced.certify(*self._trail.forward(point.x, point.y))
        if self._slacks:
            point = self.whole.certify(self._slacks.extend(point.x, point.activity), point.y)
        return point

    def leave(self, point: LPCertificate) -> Point:
        """Return a point of the whole program as one of the user's."""
        x, y, d = point.x, point.y, self._reduced.shape[1]
        if self._trail:
            x, y = self._trail.back(x[:d], y, point.reduced_costs[:d])
        return x[: self.lp.shape[1]], y[: self.lp.shape[0]]
