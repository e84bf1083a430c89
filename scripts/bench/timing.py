"""Times that can be compared on a machine whose speed drifts, and tables to show them."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np


def side_by_side(jobs: Sequence[Callable[[], object]], rounds: int) -> np.ndarray:
    """Return each job's median seconds. They take turns, after one round that warms them up."""
    seconds = np.zeros((rounds + 1, len(jobs)))
    for turn, k in np.ndindex(seconds.shape):
        start = time.perf_counter()
        jobs[k]()
        seconds[turn, k] = time.perf_counter() - start
    return np.median(seconds[1:], axis=0)


def line(cells: Iterable[object]) -> str:
    """Return a row of a Markdown table."""
    return "| " + " | ".join(map(str, cells)) + " |"


def heading(*titles: str) -> str:
    return line(titles) + "\n" + line(["---"] * len(titles))
