"""The thresholds that steer the kernels. They decide the speed of a run, never its verdict."""

#: Variables whose stiffnesses Pᵢᵢ/aᵢ² differ by more than this factor are not treated alike.
UNLIKE = 100.0

#: For the sweeps of AC2CD.
SWEEPS = {
    "pivot_share": 0.9,  # τ in the paper
    "stiff_pivot": UNLIKE,  # a pivot this much stiffer than another variable gives way to it
    "review_fall": 0.1,  # review once the gap has fallen by this factor,
    "review_surveys": 4.0,  # or after the work of this many surveys
    "polish_share": 0.15,  # of the sweeps' work, what a fruitless polish may take
    "first_polish": 4,  # sweeps before the first polish,
    "longest_wait": 1024,  # and between two at most
}

#: For conjugate gradients on the variables that are strictly inside their bounds.
FACE = {
    "fall": 1e-2,  # a run stops once its residual has fallen by this factor,
    "leap_fall": 1e-1,  # or by this one within a leap,
    "tol_share": 0.25,  # or to this share of the tolerance,
    "steps": 2000,  # or after this many steps
    "leap_after": 20.0,  # a leap waits until the solve has cost this many visits of the face,
    "leap_share": 8.0,  # and gives up at this multiple of the cost so far,
    "nearly_flat": 1e-8,  # or at a direction with this share of its terms' curvature
    "ray_share": 1e-7,  # a flat direction is a ray if no more of it than this heads for a bound
}
