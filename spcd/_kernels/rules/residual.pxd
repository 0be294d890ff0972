"""What a rule and the columns of its matrix share."""

cdef enum:
    # Each vector of a Residual is padded with zeros to a multiple of this many doubles.
    PADDING = 8


cdef struct Residual:
    # The iterate is (1 + shift)·y. With r = b − Ay and u = Ay = b − r, its residual is
    #     g = r − shift·u,
    # so a change of scale touches no vector. A complex entry is a pair of doubles.
    Py_ssize_t n
    bint is_complex
    double *r
    const double *b       # NULL unless the rule rescales, which it does only with real entries
    const double *weight  # 1/√|dᵢ| beside each double of r, and 0 for an empty row
    double shift
    double inverse_q      # 1/yᵀAy, and 0 while y is 0

    # What to look for: the first i with the largest |gᵢ|·weightᵢ, divided by sinᵢ if `by_gain`.
    # The angle is that between y and eᵢ in A's inner product: sinᵢ² = 1 − (uᵢ·weightᵢ)²·inverse_q.
    bint search
    bint by_gain

    # What the columns report.
    double norm_squared   # ‖g‖²
    Py_ssize_t best
    double score          # the square of what `best` reached; from a dense pass only


cdef inline double parallel() noexcept nogil:
    """A sinᵢ² no larger than this is rounding error, and counts as 1: a plain step is safe."""
    return 1e-12


# r −= (re + i·im)·column, and report on the result. The column has floats if `single`.
ctypedef void (*DensePass)(
    Residual *residual, const void *column, bint single, double re, double im
) noexcept nogil
