from pdcd.problems.lp import LinearProgram
from pdcd.tuning.presolve._trail import Trail

def presolve(lp: LinearProgram) -> tuple[LinearProgram, Trail] | None: ...
