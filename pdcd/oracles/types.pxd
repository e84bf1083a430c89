from libc.stdint cimport int32_t, int64_t

from pdcd.oracles._stamp cimport LAYOUT  # no-cython-lint

ctypedef int32_t index_t  # a row or a column: narrow, because memory traffic sets the speed
ctypedef int64_t count_t  # a position among the nonzeros, or a count of steps
