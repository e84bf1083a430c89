from typing import TypeAlias

from pdcd._types import Vector
from pdcd.problems.lp import LinearProgram

_Three: TypeAlias = tuple[Vector, Vector, Vector]

def evaluate(
    lp: LinearProgram, x_given: Vector, y_given: Vector
) -> tuple[_Three, _Three, float, float, bool]: ...
