from array import array

class Scanner:
    labels: array[float]
    indptr: array[int]
    indices: array[int]
    values: array[float]
    def __init__(self, largest_index: int) -> None: ...
    def scan(self, line: bytes) -> bool: ...
