"""How time and memory grow with the matrix, and what the smallest jobs cost."""

from __future__ import annotations

import gzip
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.sparse

from bench.isolation import memory, stream
from bench.timing import heading, line, side_by_side

SIZES = (5_000_000, 50_000_000)
SHAPES = {"tall": (50, 0.1), "wide": (100, 2.0)}  # entries in a row, and columns for each row
PASSES = 30


def _generated(nnz: int, per_row: int, aspect: float) -> tuple[Any, ...]:
    """Return Ax >= b with x >= 0, for a Gaussian A with scattered entries and a planted optimum.

    It is written in place, so that making it does not set the peak of memory.
    """
    rng, n = np.random.default_rng(0), nnz // per_row
    stride = int(aspect * n) // per_row
    indices = rng.integers(stride, size=(n, per_row), dtype=np.int32)
    indices += stride * np.arange(per_row, dtype=np.int32)
    indptr = np.arange(0, nnz + 1, per_row, dtype=np.int32)
    A = scipy.sparse.csr_array((rng.normal(size=nnz), indices.ravel(), indptr))
    x, y = (rng.normal(size=size).clip(0) for size in A.shape[::-1])
    return A.T @ y + rng.random(len(x)) * (x == 0), A, A @ x - rng.random(n) * (y == 0), np.inf


def _measure(nnz: int, shape: str) -> Iterator[tuple[float, ...]]:
    import pdcd

    pdcd.methods()
    arguments = _generated(nnz, *SHAPES[shape])
    A, before, start = arguments[1], memory("VmRSS"), time.perf_counter()
    lp = pdcd.LinearProgram(*arguments)
    first = pdcd.solve(lp, max_passes=1e-9)
    set_up = time.perf_counter() - start
    pdcd.solve(lp, max_passes=PASSES)
    peak = (memory("VmHWM") - before) / (A.data.nbytes + A.indices.nbytes + A.indptr.nbytes)
    method = pdcd.methods()[first.method].create(lp)
    x, y = np.ones(A.shape[1]), np.ones(A.shape[0])
    jobs = [partial(method.advance, 2 * nnz), lambda: (A @ x, A.T @ y)]
    yield set_up, *side_by_side(jobs, 3), peak


def table() -> Iterator[str]:
    yield heading("Shape", "Nonzeros", "Set-up, s", "Pass, s", "SciPy, s", "Peak over the matrix")
    for shape in SHAPES:
        small, large = (next(stream(_measure, (nnz, shape), 900)) for nnz in SIZES)
        for nnz, figures in zip(SIZES, (small, large), strict=True):
            yield line([shape, f"{nnz:,}", *(f"{figure:.3g}" for figure in figures)])
        yield line([shape, "Growth", *(f"{large[k] / small[k]:.1f}x" for k in range(3)), ""])


def reader_table(data: Path) -> Iterator[str]:
    import highspy

    import pdcd

    warnings.simplefilter("ignore", UserWarning)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    yield heading("Files", "read_mps, s in all", "HiGHS, s in all", "Mean lead", "Least lead")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "plain.mps")
        for name in ("large", "netlib"):
            times = []
            for path in sorted((data / name).glob("*.mps.gz")):
                plain.write_bytes(gzip.decompress(path.read_bytes()))
                readers = [partial(pdcd.read_mps, plain), partial(highs.readModel, str(plain))]
                times.append(side_by_side(readers, 3))
            leads, totals = [theirs / ours for ours, theirs in times], np.sum(times, axis=0)
            figures = geometric_mean(leads), min(leads)
            yield line([name, *(f"{s:.2f}" for s in totals), *(f"{x:.2f}x" for x in figures)])


def tiny_table() -> Iterator[str]:
    import pdcd

    rng = np.random.default_rng(0)
    yield heading("Size", "Median, ms", "Slowest, ms")
    for m, n in ((2, 2), (3, 3), (4, 6), (10, 20)):
        lps = [
            pdcd.LinearProgram(
                -rng.integers(1, 9, n), rng.integers(1, 9, (m, n)), -np.inf, rng.integers(10, 90, m)
            )
            for _ in range(30)
        ]
        times = 1e3 * side_by_side([partial(pdcd.solve, lp) for lp in lps], 31)
        yield line([f"{m} x {n}", f"{np.median(times):.1f}", f"{times.max():.1f}"])
