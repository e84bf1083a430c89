"""Scans one line of a LIBSVM file. It relies on the zero byte that ends every Python bytes."""

import array

from pdcd.io.text import quote

from cpython cimport array
from libc.math cimport isfinite


cdef extern from "Python.h":
    double PyOS_string_to_double(const char* text, char** end, void* on_overflow) except? -1


cdef class Scanner:
    """Collects labels and compressed rows. A bad line raises a ValueError with the reason."""

    cdef readonly array.array labels, indptr, indices, values
    cdef long long largest_index
    cdef Py_ssize_t size

    def __init__(self, long long largest_index):
        self.labels, self.values = array.array("d"), array.array("d")
        self.indptr, self.indices = array.array("q", [0]), array.array("i")
        self.largest_index = largest_index

    def scan(self, bytes line not None):
        """Add the sample on this line. Return False if it holds none."""
        cdef const char* at = skip_blanks(line)
        cdef Py_ssize_t start = self.size, room = start + len(line) // 4
        cdef bint ascending = True
        if at_end(at):
            return False
        self.labels.append(read_number(&at, at, "a label"))
        array.resize_smart(self.indices, room)
        array.resize_smart(self.values, room)
        cdef int* indices = self.indices.data.as_ints
        cdef const char* token
        while True:
            token = at = skip_blanks(at)
            if at_end(at):
                break
            if at[0] == c"q" and word(at).startswith("qid:"):
                at += 4
                read_number(&at, token, "qid:number")
                continue
            indices[self.size] = self.read_index(&at)
            self.values.data.as_doubles[self.size] = read_number(&at, token, "index:value")
            ascending &= self.size == start or indices[self.size] > indices[self.size - 1]
            self.size += 1
        array.resize_smart(self.indices, self.size)
        array.resize_smart(self.values, self.size)
        if not ascending:
            refuse_repeats(sorted(self.indices[start:]))
        self.indptr.append(self.size)
        return True

    cdef int read_index(self, const char** at) except -1:
        cdef const char* token = at[0]
        cdef const char* end = token
        cdef long long index = 0
        while c"0" <= end[0] <= c"9":
            index = min(10 * index + end[0] - c"0", self.largest_index + 1)
            end += 1
        if end == token or end[0] != c":":
            raise unexpected(token, "index:value")
        if index > self.largest_index:
            raise ValueError(f"the index in {quote(word(token))} is above {self.largest_index}")
        at[0] = end + 1
        return <int>index


cdef inline bint is_blank(char letter) noexcept:
    return letter == c" " or letter == c"\t"


cdef inline bint at_end(const char* at) noexcept:
    return at[0] == 0 or at[0] == c"#"


cdef inline const char* skip_blanks(const char* at) noexcept:
    while is_blank(at[0]):
        at += 1
    return at


cdef double read_number(const char** at, const char* token, str expected) except? -1:
    cdef char* end
    cdef double value
    try:
        value = PyOS_string_to_double(at[0], &end, NULL)
    except ValueError:
        raise unexpected(token, expected) from None
    if not (is_blank(end[0]) or at_end(end)):
        raise unexpected(token, expected)
    if not isfinite(value):
        raise ValueError(f"the number in {quote(word(token))} is not finite")
    at[0] = end
    return value


cdef str word(const char* start):
    cdef Py_ssize_t length = 0
    while start[length] != 0 and not is_blank(start[length]):
        length += 1
    return start[:length].decode("utf-8", "replace")


cdef unexpected(const char* token, str expected):
    found = word(token)
    message = f"expected {expected}, found {quote(found)}"
    if ":" not in found and ("," in found or ";" in found):
        message += "; this looks like CSV or several labels, which LIBSVM input cannot hold"
    return ValueError(message)


cdef refuse_repeats(list indices):
    for previous, index in zip(indices, indices[1:]):
        if previous == index:
            raise ValueError(f"index {index} appears twice")
