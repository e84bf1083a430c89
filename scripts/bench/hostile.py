"""Random LPs of every awkward kind, and how a solve of one compares with HiGHS."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse

from bench.program import Program, kkt_error
from bench.solvers import run_highs

KINDS = ("feasible", "infeasible", "unbounded", "degenerate", "badly scaled")
METHODS = ("auto", "clvr", "pdhg", "alcd", "spdhg", "pure-cd", "rsegm")
TOL = 1e-8


def programs(seed: int) -> tuple[Program, Program]:
    """Return a program, and a well scaled twin with the same status and optimum for HiGHS."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    m, n = rng.integers(1, rng.choice([6, 15, 40]), 2)
    whole = kind == "degenerate"  # small integers give ties, and any status
    A = rng.integers(-3, 4, (m, n)) if whole else rng.normal(size=(m, n))
    A, x = A * (rng.random((m, n)) < rng.choice([0.2, 0.5, 1])), rng.integers(-2, 3, n) * 1.0

    def box(centre: np.ndarray) -> np.ndarray:
        room = rng.choice([0, 1, np.inf], (2, len(centre)), p=[0.25, 0.35, 0.4])
        return centre + room * [[-1], [1]]

    def multipliers(bounds: np.ndarray) -> np.ndarray:
        return [1, -1] @ (rng.integers(0, 3, bounds.shape) * np.isfinite(bounds))

    rows, columns = box(A @ x + whole * (rng.random(m) < 0.1)), box(x)
    c = A.T @ multipliers(rows) + multipliers(columns) - whole * (rng.random(n) < 0.1)
    if kind == "infeasible":  # a row that contradicts a mix of the others
        y = multipliers(rows)
        least = y @ np.where(y > 0, rows[0], np.where(y < 0, rows[1], 0))
        A, rows = np.vstack([A, y @ A]), np.hstack([rows, [[-np.inf], [least - 0.1]]])
    if kind == "unbounded":  # a column that pays for undoing a move of the others
        move = multipliers(np.where(np.isinf(columns), 0, np.inf)[::-1])
        A, c = np.column_stack([A, -A @ move]), np.append(c, -c @ move - 0.1)
        columns = np.hstack([columns, [[0], [np.inf]]])
    maximize = bool(rng.random() < 0.3)
    twin = Program(
        -c if maximize else c, scipy.sparse.csr_array(A * 1.0), *rows, *columns, 0.0, maximize
    )
    if kind != "badly scaled":
        return twin, twin
    R, C = 10 ** rng.uniform(-3, 3, m), 10 ** rng.uniform(-3, 3, n)
    scaled = scipy.sparse.csr_array(R[:, None] * A * C)
    return Program(twin.c * C, scaled, *rows * R, *columns / C, 0.0, maximize), twin


def judge(seed: int, max_passes: float = 3e5) -> tuple[str, str, str]:
    """Return the method, the true status, and "right", "undecided" or "wrong"."""
    import pdcd

    (lp, twin), method = programs(seed), METHODS[seed % len(METHODS)]
    truth = run_highs("simplex", twin, 1e-9, 60, 0)
    expected = truth.status
    if expected != "optimal":  # HiGHS may say "infeasible or unbounded"
        point = run_highs("simplex", replace(twin, c=0 * twin.c), 1e-9, 60, 0)
        expected = "unbounded" if point.status == "optimal" else "infeasible"
    result = pdcd.solve(pdcd.LinearProgram(**vars(lp)), method, TOL, None, max_passes, seed)
    if not result.status.definite:
        return method, expected, "undecided"
    right = result.status == expected
    if right and expected == "optimal":
        optimum = twin.c @ truth.x
        close = abs(result.objective - optimum) <= 1e-3 * (1 + abs(optimum))
        right = close and kkt_error(lp, result.x, result.y) <= 1.01 * TOL
    return method, expected, "right" if right else "wrong"
