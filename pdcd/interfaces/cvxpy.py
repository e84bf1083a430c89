"""A solver for CVXPY's linear programs: `problem.solve(solver=PDCD())`."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from cvxpy import settings
from cvxpy.constraints import NonNeg, Zero
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from pdcd.driver import solve
from pdcd.problems.lp import LinearProgram
from pdcd.result import Result, Status

_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.NUMERICAL_ERROR: settings.SOLVER_ERROR,
}


class PDCD(ConicSolver):  # type: ignore[misc]
    """Takes the keywords of `pdcd.solve`, here or in `problem.solve`.

    CVXPY keeps the keyword `method` for itself, so give that one here.
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS: ClassVar[list[type]] = [Zero, NonNeg]

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def name(self) -> str:
        return "PDCD"

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: Any) -> str:
        return "@misc{pdcd, title = {pdcd: primal-dual and coordinate methods}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        b, equations = data[settings.B], data[self.DIMS].zero
        lower, upper = (
            absent if (bound := data.get(key)) is None else bound
            for key, absent in ((settings.LOWER_BOUNDS, -np.inf), (settings.UPPER_BOUNDS, np.inf))
        )
        row_lower = np.where(np.arange(len(b)) < equations, b, -np.inf)
        lp = LinearProgram(data[settings.C], data[settings.A], row_lower, b, lower, upper)
        cache = {} if solver_cache is None else solver_cache
        options = {"verbose": verbose, **self._options, **solver_opts}
        options.pop("use_quad_obj", None)  # CVXPY's own
        before = cache.pop(self.name(), None)
        if warm_start and before and (len(before.y), len(before.x)) == lp.shape:
            options = {"x0": before.x, "y0": before.y} | options
        result = solve(lp, **options)
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        if _STATUSES.get(result.status, settings.OPTIMAL) == settings.OPTIMAL:
            cache[self.name()] = result
        return result

    def invert(self, result: Result, inverse_data: Any) -> Any:
        equations, inequalities = np.split(-result.y, [inverse_data[self.DIMS].zero])
        answer = {"status": _STATUSES.get(result.status, settings.USER_LIMIT), "primal": result.x}
        answer |= {"value": result.objective, "eq_dual": equations, "ineq_dual": inequalities}
        solution = super().invert(answer, inverse_data)
        solution.attr = {
            settings.SOLVE_TIME: result.seconds,
            settings.NUM_ITERS: round(result.passes),
            settings.EXTRA_STATS: result,
        }
        return solution
