"""Gives the lines of an MPS file their meaning."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from pdcd._arrays import LARGEST
from pdcd._types import Vector
from pdcd.io.text import FileFormatError, FilePath, quote
from pdcd.problems.generalized import GeneralizedLP
from pdcd.problems.lp import INFINITE_BOUND, LinearProgram

_SENSES = {
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True),
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False),
}
# What each type of bound sets, as (lower, upper). `...` is the line's value.
_BOUNDS = {
    "LO": (..., None),
    "LI": (..., None),
    "UP": (None, ...),
    "UI": (None, ...),
    "FX": (..., ...),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}


class MpsModel:
    """Collects a program from lines that are already split into fields."""

    def __init__(self, path: FilePath) -> None:
        self.path, self.line = path, 0
        self.notes: dict[str, tuple[int, str]] = {}  # one of each kind, with its first line
        self._name, self._maximize = "", False
        self._objective: tuple[str, int] | None = None  # OBJNAME's row, and its line
        self._rows: dict[str, int] = {}  # N rows too
        self._kinds: list[str] = []
        self._columns: dict[str, int] = {}
        self._column_name, self._column = "", -1
        self._entry_rows, self._entry_columns = array("i"), array("i")
        self._entry_values, self._entry_lines = array("d"), array("q")
        self._rhs: dict[int, float] = {}
        self._ranges: dict[int, float] = {}
        self._lower: dict[int, float] = {}
        self._upper: dict[int, float] = {}
        self._negative_upper: dict[int, int] = {}  # column -> line
        self._squares: dict[int, tuple[float, str, int]] = {}  # with their section and line
        self._in_integers = False
        self._integers: list[int] = []
        self._first_set: dict[str, str] = {}
        self._current_set: dict[str, str] = {}

    def fault(self, reason: str, line: int | None = None) -> FileFormatError:
        """Return the error for the current line."""
        return FileFormatError(self.path, line or self.line, reason)

    def is_name(self, field: str) -> bool:
        """Say whether a row or a column has this name."""
        return field in self._rows or field in self._columns

    def names_start_with(self, fields: list[str]) -> bool:
        """Say whether a line that starts like a comment is data on a known row or column."""
        return len(fields) in (3, 5) and fields[1] in self._rows

    def handler(self, section: str) -> Callable[[list[str]], None]:
        """Return the function that takes the lines of a section."""
        handlers: dict[str, Callable[[list[str]], None]] = {
            "": self._before_sections,
            "NAME": self._read_name,
            "OBJSENSE": self._read_sense,
            "OBJNAME": self._read_objective_name,
            "ROWS": self._read_row,
            "COLUMNS": self._read_entries,
            "RHS": self._read_rhs,
            "RANGES": self._read_ranges,
            "BOUNDS": self._read_bound,
            "QUADOBJ": partial(self._read_squares, "QUADOBJ"),
            "QMATRIX": partial(self._read_squares, "QMATRIX"),
            "ENDATA": lambda fields: None,
        }
        return handlers[section]

    def _before_sections(self, fields: list[str]) -> None:
        if len(fields) > 1 and fields[1].partition(":")[0].isdigit() and ":" in fields[1]:
            raise self.fault("this looks like LIBSVM data, which needs a model (--model)")
        raise self.fault(f"expected NAME or ROWS, found {quote(fields[0])}; is this an MPS file?")

    def _read_name(self, fields: list[str]) -> None:
        if self._name or len(fields) > 1:
            raise self.fault(f"expected a section such as ROWS, found {quote(fields[0])}")
        self._name = fields[0]

    def _read_sense(self, fields: list[str]) -> None:
        sense = " ".join(fields)
        if sense.upper() not in _SENSES:
            raise self.fault(f"OBJSENSE must be MIN or MAX, not {quote(sense)}")
        self._maximize = _SENSES[sense.upper()]

    def _read_objective_name(self, fields: list[str]) -> None:
        self._objective = " ".join(fields), self.line

    def _read_row(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "E", "L", "G"):
            raise self.fault("a line of ROWS must be a type (N, E, L or G) and a name")
        if fields[1] in self._rows:
            raise self.fault(f"row {quote(fields[1])} is declared twice")
        self._rows[fields[1]] = len(self._kinds)
        self._kinds.append(fields[0].upper())

    def _read_entries(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise self.fault("a line of COLUMNS must be a column, then one or two rows with values")
        if fields[1] not in self._rows and fields[1].strip("'").upper() == "MARKER":
            return self._read_marker(fields[2].strip("'").upper())
        if fields[0] and fields[0] != self._column_name:
            self._column_name = fields[0]
            self._column = self._columns.setdefault(fields[0], len(self._columns))
            if self._in_integers:
                self._integers.append(self._column)
        if self._column < 0:
            raise self.fault("the first column has no name")
        for at in range(1, len(fields), 2):
            self._entry_rows.append(self._row(fields[at]))
            self._entry_columns.append(self._column)
            self._entry_values.append(self._number(fields[at + 1], LARGEST))
            self._entry_lines.append(self.line)
        return None

    def _read_marker(self, kind: str) -> None:
        if kind not in ("INTORG", "INTEND"):
            raise self.fault(f"marker {quote(kind)} is not supported")
        self._in_integers = kind == "INTORG"
        self._note_integers()

    def _read_rhs(self, fields: list[str]) -> None:
        for row, value in self._row_values("RHS", fields, self._rhs):
            kind = self._kinds[row]
            if abs(value) >= INFINITE_BOUND and kind != ("L" if value > 0 else "G"):
                raise self.fault(f"{value:g} means infinity, which an {kind} row cannot take")
            self._rhs[row] = value

    def _read_ranges(self, fields: list[str]) -> None:
        for row, value in self._row_values("RANGES", fields, self._ranges):
            if abs(self._rhs.get(row, 0.0)) >= INFINITE_BOUND:
                raise self.fault("a row with an infinite right-hand side cannot have a range")
            self._ranges[row] = value

    def _row_values(
        self, section: str, fields: list[str], known: dict[int, float]
    ) -> Iterator[tuple[int, float]]:
        if not 2 <= len(fields) <= 5:
            raise self.fault(f"a line of {section} must be a set, then one or two rows with values")
        set_name, *pairs = fields if len(fields) % 2 else ["", *fields]
        used = self._in_first_set(section, set_name)
        for name, text in zip(pairs[::2], pairs[1::2], strict=True):
            row, value = self._row(name), self._number(text, math.inf)
            if used and known.get(row, value) != value:
                raise self.fault(f"row {quote(name)} has two values in {section}")
            if used:
                yield row, value

    def _read_bound(self, fields: list[str]) -> None:
        kind = fields[0].upper() if fields else ""
        if kind in ("SC", "SI"):
            raise self.fault(f"bound {kind} is for semi-continuous variables, not for an LP")
        if kind not in _BOUNDS:
            raise self.fault(f"{quote(kind)} is not a type of bound")
        sides, rest = _BOUNDS[kind], fields[1:]
        valued = ... in sides
        if len(rest) == 1 or (len(rest) == 2 and (valued or rest[1] not in self._columns)):
            rest = ["", *rest]  # the set has no name
            if not valued and len(rest) == 3 and rest[1] not in self._columns:
                del rest[0]  # it has one after all, and the column is unknown
        if len(rest) not in ((3,) if valued else (2, 3)):
            raise self.fault(f"bound {kind} needs a set, a column{' and a value' * valued}")
        column, value = self._column_of(rest[1]), self._number(rest[2], math.inf) if valued else 0.0
        if not self._in_first_set("BOUNDS", rest[0]):
            return
        for side, bounds, sign in zip(sides, (self._lower, self._upper), (1, -1), strict=True):
            if side is not None:
                bounds[column] = value if side is ... else side
                if sign * bounds[column] >= INFINITE_BOUND:
                    raise self.fault(f"{value:g} means infinity, which bound {kind} cannot be")
        if kind in ("UP", "UI") and value < 0:
            self._negative_upper[column] = self.line
        if kind in ("BV", "LI", "UI"):
            self._note_integers()

    def _read_squares(self, section: str, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise self.fault(f"a line of {section} must be two columns and a value")
        column = self._column_of(fields[0])
        for name, text in zip(fields[1::2], fields[2::2], strict=True):
            other, value = self._column_of(name), self._number(text, LARGEST)
            if other != column and value != 0:
                term = f"{section} has a term in {quote(fields[0])} times {quote(name)}"
                raise self.fault(f"{term}; pdcd solves only a diagonal quadratic objective")
            if other == column and column in self._squares:
                raise self.fault(f"column {quote(name)} has two squared terms in {section}")
            if other == column:
                self._squares[column] = value, section, self.line

    def _column_of(self, name: str) -> int:
        if name not in self._columns:
            raise self.fault(f"column {quote(name)} is not in COLUMNS")
        return self._columns[name]

    def _in_first_set(self, section: str, name: str) -> bool:
        """Say whether a line belongs to the first set. A blank name continues the last one."""
        name = self._current_set[section] = name or self._current_set.get(section, "")
        first = self._first_set.setdefault(section, name)
        if name != first:
            self._note(section, f"only the first {section} set, {quote(first)}, is used")
        return name == first

    def _note(self, kind: str, text: str, line: int | None = None) -> None:
        self.notes.setdefault(kind, (line or self.line, text))

    def _note_integers(self) -> None:
        self._note("integer", "integer variables are relaxed to continuous ones")

    def _row(self, name: str) -> int:
        try:
            return self._rows[name]
        except KeyError:
            raise self.fault(f"row {quote(name)} is not in ROWS") from None

    def _number(self, text: str, largest: float) -> float:
        try:
            value = float(text)
        except ValueError:
            try:
                value = float(text.upper().replace("D", "E"))  # Fortran's exponent
            except ValueError:
                value = math.nan
        if value != value or "_" in text:
            raise self.fault(f"{quote(text)} is not a number")
        if abs(value) > largest:
            raise self.fault(f"{quote(text)} is too large: the limit is {largest:g}")
        return value

    def build(self) -> LinearProgram | GeneralizedLP:
        """Return the program. N rows other than the objective are dropped."""
        matrix, kinds = self._matrix(), np.array(self._kinds, dtype="U1")
        constraints = np.flatnonzero(kinds != "N")
        objective = self._objective_row()
        c = np.zeros(matrix.shape[1]) if objective is None else matrix[[objective]].toarray()[0]
        row_lower, row_upper = self._row_bounds()
        row_names = list(self._rows)
        program = c, matrix[constraints], row_lower[constraints], row_upper[constraints]
        about: dict[str, Any] = {
            "offset": 0.0 if objective is None else 0.0 - self._rhs.get(objective, 0.0),
            "maximize": self._maximize,
            "name": self._name,
            "row_names": [row_names[i] for i in constraints],
            "column_names": self._columns,
        }
        l2 = self._convex_squares()
        if l2.any():
            return GeneralizedLP(*program, *self._column_bounds(), l2=l2, **about)
        return LinearProgram(*program, *self._column_bounds(), **about)

    def _convex_squares(self) -> Vector:
        l2 = np.zeros(len(self._columns))
        for column, (value, section, line) in self._squares.items():
            l2[column] = -value if self._maximize else value
            if l2[column] < 0:
                raise self.fault(
                    f"this quadratic term of {section} makes the program nonconvex", line
                )
        return l2

    def _objective_row(self) -> int | None:
        if self._objective is None:
            return self._kinds.index("N") if "N" in self._kinds else None
        name, line = self._objective
        if name not in self._rows or self._kinds[self._rows[name]] != "N":
            raise self.fault(f"OBJNAME {quote(name)} is not an N row", line)
        return self._rows[name]

    def _matrix(self) -> scipy.sparse.csr_array:
        rows, columns = np.asarray(self._entry_rows), np.asarray(self._entry_columns)
        shape = (len(self._rows), len(self._columns))
        matrix = scipy.sparse.coo_array((self._entry_values, (rows, columns)), shape=shape).tocsr()
        if matrix.nnz == len(rows):
            return matrix
        # Readers differ on repeats: some add them, some keep the first, some the last.
        repeated = np.ones(len(rows), dtype=bool)
        repeated[np.unique(rows * np.int64(shape[1]) + columns, return_index=True)[1]] = False
        at = int(np.argmax(repeated))
        column, row = list(self._columns)[columns[at]], list(self._rows)[rows[at]]
        reason = f"column {quote(column)} has two entries in row {quote(row)}"
        raise self.fault(reason, self._entry_lines[at])

    def _row_bounds(self) -> tuple[Vector, Vector]:
        kinds, rhs = np.array(self._kinds, dtype="U1"), _filled(len(self._kinds), 0.0, self._rhs)
        lower, upper = np.where(kinds == "L", -np.inf, rhs), np.where(kinds == "G", np.inf, rhs)
        for row, width in self._ranges.items():
            if kinds[row] == "L" or (kinds[row] == "E" and width < 0):
                lower[row] = rhs[row] - abs(width)
            else:
                upper[row] = rhs[row] + abs(width)
        return lower, upper

    def _column_bounds(self) -> tuple[Vector, Vector]:
        size = len(self._columns)
        lower, upper = _filled(size, 0.0, self._lower), _filled(size, np.inf, self._upper)
        upper[[j for j in self._integers if j not in self._lower and j not in self._upper]] = 1.0
        for column, line in self._negative_upper.items():
            if column not in self._lower and upper[column] < 0:
                lower[column] = -np.inf
                note = "a negative upper bound with no lower bound makes the lower bound -infinity"
                self._note("negative", note, line)
        return lower, upper


def _filled(size: int, default: float, values: dict[int, float]) -> Vector:
    vector = np.full(size, default)
    vector[list(values)] = list(values.values())
    return vector
