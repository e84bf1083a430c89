from typing import NamedTuple

from pdcd._types import Indices, Vector
from pdcd.problems.lp import LinearProgram, LPCertificate

class Selection(NamedTuple):
    rows: Indices
    columns: Indices
    solved_rows: Indices
    slacks: Indices
    entries: Vector

def everything(lp: LinearProgram) -> Selection: ...

class WorkingSet:
    def __init__(self, lp: LinearProgram) -> None: ...
    def select(self, before: LPCertificate, now: LPCertificate) -> Selection: ...
