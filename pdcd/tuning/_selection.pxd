cdef inline (double, double) sides_for(double multiplier, double lower, double upper) noexcept nogil:
    # Where a row's activity must be, if it has this multiplier in a minimisation.
    return upper if multiplier < 0 else lower, lower if multiplier > 0 else upper
