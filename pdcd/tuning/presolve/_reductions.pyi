from collections.abc import Iterator

from pdcd._types import Vector
from pdcd.problems.lp import LinearProgram
from pdcd.tuning.presolve._trail import Trail

def presolve(lp: LinearProgram) -> tuple[LinearProgram, Trail] | None: ...
def contradictions(lp: LinearProgram) -> Iterator[Vector]: ...
