# Tells when conjugate gradients have lost their way, from scalars that they compute anyway.

cdef struct Watch:
    double lowest    # the least residual norm so far
    double length    # ‖p‖², in the norm in which ρ is ‖r‖²
    double steepest  # the greatest (p, Ap)/‖p‖² so far
    int alarms       # the last iterations in a row that looked lost


cdef inline bint has_diverged(Watch* watch, double norm, double rho, double beta,
                              double curvature) noexcept nogil:
    """Take note of a step along p = z + βp with (p, Ap) = curvature, which left this residual norm.

    On a definite matrix the residual grows by at most the root of the condition number. If b is
    outside the range of a singular one, it grows while p turns into a null vector. Penalty rows
    can make a definite matrix look the same, but only for a few iterations.
    """
    watch.length = rho + beta * beta * watch.length
    cdef double quotient = curvature / watch.length
    watch.steepest = max(watch.steepest, quotient)
    if norm < watch.lowest:
        watch.lowest = norm
    cdef bint null = norm > 1e5 * watch.lowest and quotient < 1e-15 * watch.steepest
    watch.alarms = watch.alarms + 1 if null or norm > 1e12 * watch.lowest else 0
    return watch.alarms >= 8 or not norm <= 1e50 * watch.lowest
