"""The time of one RsEGM step with oracle IV, as the dimension grows."""

from __future__ import annotations

import time

import numpy as np
import scipy.sparse

PER_ROW = 3
SIZES = (100, 1_000, 10_000, 100_000)
REPEATS = 7


def nanoseconds(size: int, lazy: bool) -> float:
    """Return the least time of a step over the repeats, with its share of the snapshots."""
    import pdcd

    rng = np.random.default_rng(0)
    places = np.repeat(np.arange(size), PER_ROW), rng.integers(size, size=size * PER_ROW)
    A = scipy.sparse.coo_array((rng.normal(size=size * PER_ROW), places), shape=(size, size))
    problem = pdcd.BilinearProblem(A, A @ np.ones(size), A.T @ np.ones(size))
    method = pdcd.methods()["rsegm"].create(problem, oracle=4, lazy=lazy)
    best = np.inf
    for _ in range(REPEATS):
        start, steps = time.perf_counter(), method.steps
        method.advance(100_000_000)
        best = min(best, (time.perf_counter() - start) / (method.steps - steps))
    return 1e9 * best


def table() -> str:
    lines = ["| Dimension | Lazy, ns | Plain, ns |", "| --- | --- | --- |"]
    for size in SIZES:
        lines.append(
            f"| {size:,} | {nanoseconds(size, True):.1f} | {nanoseconds(size, False):.0f} |"
        )
    return "\n".join(lines)
