# Tells when conjugate gradients have lost their way, from scalars that they compute anyway.

# A step looks lost if the residual has grown `lost` times, or `suspect` times while the curvature
# is below `flat` times the steepest. `patience` such steps in a row end a run, and so does one that
# has grown `hopeless` times.
cdef struct Limits:
    double suspect, flat, lost, hopeless
    int patience

cdef struct Watch:
    Limits limits
    double lowest    # the least residual norm so far
    double length    # ‖p‖², in the norm in which ρ is ‖r‖²
    double steepest  # the greatest (p, Ap)/‖p‖² so far
    int alarms       # the last iterations in a row that looked lost


cdef inline Watch watching(double norm, tuple limits):
    """The watch of a run that starts at this residual norm. `limits` has the fields of `Limits`."""
    return Watch(Limits(limits[0], limits[1], limits[2], limits[3], limits[4]), norm, 0, 0, 0)


cdef inline bint has_diverged(Watch* watch, double norm, double rho, double beta,
                              double curvature) noexcept nogil:
    """Take note of a step along p = z + βp with (p, Ap) = curvature, which left this residual norm.

    On a definite matrix the residual grows by at most the root of the condition number. If b is
    outside the range of a singular one, it grows while p turns into a null vector. Penalty rows
    can make a definite matrix look the same, but only for a few iterations.
    """
    cdef const Limits* limits = &watch.limits
    watch.length = rho + beta * beta * watch.length
    cdef double quotient = curvature / watch.length
    watch.steepest = max(watch.steepest, quotient)
    if norm < watch.lowest:
        watch.lowest = norm
    cdef bint flat = quotient < limits.flat * watch.steepest
    cdef bint null = flat and norm > limits.suspect * watch.lowest
    watch.alarms = watch.alarms + 1 if null or norm > limits.lost * watch.lowest else 0
    return watch.alarms >= limits.patience or not norm <= limits.hopeless * watch.lowest
