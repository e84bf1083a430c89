"""The clock, the work count and the history of one solve."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pdcd._types import Vector
from pdcd.problems.base import Certificate, Problem
from pdcd.result import Progress, Record, Status

Callback = Callable[[Progress], object]


def pass_size(problem: Problem) -> int:
    """Return the entries read in one pass: every nonzero, once forward and once backward."""
    return 2 * max(problem.nnz, 1)


@dataclass
class _Spent:
    started: float
    entries: int = 0


class Monitor:
    """Keeps the books of a solve, and says when a limit or a callback ends it."""

    def __init__(
        self,
        problem: Problem,
        time_limit: float,
        max_passes: float,
        callbacks: Sequence[Callback],
        record_every: float = math.inf,
        seconds: float = 0.0,
    ) -> None:
        """`seconds` are spent already."""
        self._spent = _Spent(time.perf_counter() - seconds)
        self._time_limit, self._callbacks = time_limit, callbacks
        self._pass_size = pass_size(problem)
        self._max_entries = max_passes * self._pass_size
        self._stop_requested = False
        self._spacing = self._next_extra = record_every * self._pass_size
        self.history: list[Record] = []

    def aside(self, passes: float) -> Monitor:
        """Return a monitor for a side problem: it spends this one's budget, and shows nothing."""
        side = copy.copy(self)
        side._max_entries = min(self._max_entries, self.entries + passes * self._pass_size)
        side._callbacks, side.history, side._next_extra = (), [], math.inf
        return side

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._spent.started

    @property
    def entries(self) -> int:
        return self._spent.entries

    @property
    def passes(self) -> float:
        return self.entries / self._pass_size

    @property
    def entries_left(self) -> float:
        return self._max_entries - self.entries

    @property
    def entries_to_extra(self) -> float:
        """The work left until a record is due that serves the curves alone."""
        return self._next_extra - self.entries

    def record_extra(self, certify: Callable[[], Certificate]) -> None:
        """Add such a record, and take the time of its certificate off the clock."""
        start = time.perf_counter()
        point = certify()
        self._spent.started += time.perf_counter() - start
        self._next_extra = (self.entries // self._spacing + 1) * self._spacing
        self.record(point)

    def charge(self, entries: int) -> None:
        """Count a method's work."""
        self._spent.entries += entries

    def request_stop(self) -> None:
        """End the solve as interrupted, at the next look at the limits."""
        self._stop_requested = True

    def limit_reached(self) -> Status | None:
        """Return the status to stop with, if any."""
        if self._stop_requested:
            return Status.INTERRUPTED
        if self.entries_left <= 0:
            return Status.PASS_LIMIT
        return Status.TIME_LIMIT if self.out_of_time() else None

    def out_of_time(self) -> bool:
        """Say whether the time limit is reached."""
        return self._time_limit < math.inf and self.seconds >= self._time_limit

    def record(self, point: Certificate, *, restart: bool = False) -> None:
        """Add a certified point to the history, and show it to the callbacks."""
        record = Record(self.passes, self.seconds, point.objective, point.error, restart)
        self.history.append(record)
        for callback in self._callbacks:
            answer = callback(Progress(**vars(record), x=_frozen(point.x), y=_frozen(point.y)))
            # Only True stops: `lambda p: file.write(...)` returns a count by accident.
            if isinstance(answer, bool | np.bool_) and answer:
                self.request_stop()


def _frozen(vector: Vector) -> Vector:
    view = vector.view()
    view.setflags(write=False)
    return view
