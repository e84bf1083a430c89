# No fields and no method table: a compiled plugin does not depend on this class's layout.
cdef class PrimalDualMethod:
    pass
