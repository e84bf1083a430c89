from pdcd.problems.generalized import GeneralizedLP
from pdcd.problems.lp import LinearProgram

class MpsModel:
    @property
    def notes(self) -> dict[str, tuple[int, str]]: ...
    def build(self) -> LinearProgram | GeneralizedLP: ...
