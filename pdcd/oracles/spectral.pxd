from pdcd.oracles.slices cimport SlicedMatrix


cdef double sliced_norm(SlicedMatrix A, int parts) except -1
