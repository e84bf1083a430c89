"""The clock, the work count, the history and the best point of one solve."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from pdcd._types import Vector
from pdcd.problems.base import Certificate, Problem
from pdcd.result import Progress, Record, Status

Callback = Callable[[Progress], object]


def pass_size(problem: Problem) -> int:
    """Return the entries read in one pass: every nonzero, once forward and once backward."""
    return 2 * max(problem.nnz, 1)


class Monitor:
    """Keeps the books of a solve, and says when a limit or a callback ends it."""

    def __init__(
        self,
        problem: Problem,
        time_limit: float,
        max_passes: float,
        callbacks: Sequence[Callback],
    ) -> None:
        self._started = time.perf_counter()
        self._time_limit, self._callbacks = time_limit, callbacks
        self._pass_size = pass_size(problem)
        self._max_entries = max_passes * self._pass_size
        self._stop_requested = False
        self.entries = 0
        self.history: list[Record] = []

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def passes(self) -> float:
        return self.entries / self._pass_size

    @property
    def entries_left(self) -> float:
        return self._max_entries - self.entries

    def limit_reached(self) -> Status | None:
        """Return the status to stop with, if any."""
        if self._stop_requested:
            return Status.INTERRUPTED
        if self.entries_left <= 0:
            return Status.PASS_LIMIT
        if self._time_limit < math.inf and self.seconds >= self._time_limit:
            return Status.TIME_LIMIT
        return None

    def record(self, point: Certificate, *, restart: bool = False) -> None:
        """Add a certified point to the history, and show it to the callbacks."""
        record = Record(self.passes, self.seconds, point.objective, point.error, restart)
        self.history.append(record)
        if self._callbacks:
            progress = Progress(**vars(record), x=_read_only(point.x), y=_read_only(point.y))
            for callback in self._callbacks:
                answer = callback(progress)
                # Only True stops: `lambda p: file.write(...)` returns a count by accident.
                self._stop_requested |= isinstance(answer, bool | np.bool_) and bool(answer)


def _read_only(vector: Vector) -> Vector:
    view = vector.view()
    view.setflags(write=False)
    return view
