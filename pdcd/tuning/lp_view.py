"""A scaled part of an LP, and the way there and back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdcd._types import Indices, Point, Vector
from pdcd.oracles.norms import norm
from pdcd.problems.lp import LinearProgram, LPCertificate
from pdcd.tuning._submatrix import extract
from pdcd.tuning.tuner import NEGLECT, View


@dataclass(frozen=True)
class Layout:
    """The rows and columns to keep, and scales for all of them. No row scale means unit rows."""

    rows: Indices
    columns: Indices
    column_scale: Vector
    row_scale: Vector | None


class LPView(View[LPCertificate]):
    """The minimisation that remains when the columns left out stay where they are in `origin`.

    `whole` is the user's program `lp`, or that program with more rows and columns appended.
    """

    problem: LinearProgram

    def __init__(
        self, lp: LinearProgram, whole: LinearProgram, layout: Layout, origin: LPCertificate
    ) -> None:
        self._lp, self._whole, self.origin = lp, whole, origin
        self._rows, self._columns = rows, columns = layout.rows, layout.columns
        matrix, row_scale = extract(
            whole.rows, rows, columns, layout.column_scale, layout.row_scale
        )
        self._sense = whole._sense
        self._row_scale, self._column_scale = row_scale, layout.column_scale[columns]

        held = origin.x.copy()
        held[columns] = 0
        shift = whole.rows.matvec(held)[rows] if held.any() else 0.0
        self._held_cost = self._sense * float(np.sum(whole.c * held))
        problem = whole._derive(
            c=self._sense * whole.c[columns] * self._column_scale,
            rows=matrix,
            row_lower=(whole.row_lower[rows] - shift) * row_scale,
            row_upper=(whole.row_upper[rows] - shift) * row_scale,
            lower=whole.lower[columns] / self._column_scale,
            upper=whole.upper[columns] / self._column_scale,
            offset=0.0,
            maximize=False,
        )
        super().__init__(problem, self.lower(origin), 1.0)

    def lower(self, point: LPCertificate) -> Point:
        """Return a point of the whole program in this view's units."""
        x = point.x[self._columns] / self._column_scale
        return x, self._sense * point.y[self._rows] / self._row_scale

    def lift_whole(self, point: LPCertificate) -> Point:
        """Return a point of this view as one of the whole program."""
        whole, columns = self._whole, self._columns
        kept = point.x * self._column_scale
        # Rounding must not lift a variable off its bound, or the working set would keep it.
        for bound, scaled in ((whole.lower, self.problem.lower), (whole.upper, self.problem.upper)):
            resting = np.flatnonzero((point.x == scaled) & (scaled != 0))
            kept[resting] = bound[columns[resting]]
        x, y = self.origin.x.copy(), np.zeros(whole.shape[0])
        x[columns], y[self._rows] = kept, self._sense * point.y * self._row_scale
        return x, y

    def lift(self, point: LPCertificate) -> Point:
        x, y = self.lift_whole(point)
        return x[: self._lp.shape[1]], y[: self._lp.shape[0]]

    def on_whole(self, point: LPCertificate, lifted: LPCertificate) -> LPCertificate:
        """Certify a point on the whole program, given its certificate on the user's."""
        return lifted if self._whole is self._lp else self._whole.certify(*self.lift_whole(point))

    def neglects(self, point: LPCertificate, lifted: LPCertificate) -> bool:
        if (len(self._rows), len(self._columns)) == self._whole.shape:
            return False
        level = NEGLECT * self.estimate(point)
        return lifted.error > level and self.on_whole(point, lifted).error > level

    def estimate(self, point: LPCertificate) -> float:
        return max(
            self._lp._relative(
                norm(point.row_violation / self._row_scale),
                norm(point.column_violation / self._column_scale),
                point.primal_value + self._held_cost,
                point.dual_value + self._held_cost,
            )
        )
