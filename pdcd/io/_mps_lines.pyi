from collections.abc import Iterable

from pdcd.io._mps_model import MpsModel
from pdcd.io.text import FilePath

KEYWORDS: set[str]

def parse(path: FilePath, lines: Iterable[str], fixed: bool) -> MpsModel: ...
