"""One pass over a dense column: update the residual, take its norm and find the next coordinate.

This file is built once for each instruction set.
"""

from cpython.pycapsule cimport PyCapsule_New
from cython cimport floating

from .residual cimport PADDING, DensePass, Residual, parallel


cdef extern from "lanes.h" nogil:
    enum: LANES
    ctypedef struct lanes:
        pass
    lanes fill "lanes_fill"(double x)
    lanes load "lanes_load"(const double *p)
    lanes widen "lanes_widen"(const float *p)
    void store "lanes_store"(double *p, lanes a)
    void prefetch "lanes_prefetch"(const void *p, size_t ahead)
    lanes add "lanes_add"(lanes a, lanes b)
    lanes sub "lanes_sub"(lanes a, lanes b)
    lanes mul "lanes_mul"(lanes a, lanes b)
    lanes div "lanes_div"(lanes a, lanes b)
    lanes add_product "lanes_add_product"(lanes c, lanes a, lanes b)
    lanes sub_product "lanes_sub_product"(lanes c, lanes a, lanes b)
    lanes swap_pairs "lanes_swap_pairs"(lanes a)
    lanes if_above "lanes_if_above"(lanes a, lanes b, lanes yes, lanes no)
    bint any_above "lanes_any_above"(lanes a, lanes b)
    double greatest "lanes_greatest"(lanes a)


cdef enum:
    # Bytes. A processor's own prefetcher starts afresh on each page, and a column has only a few.
    AHEAD = 2048


# Tags that give each search on real entries a loop of its own, free of tests for the others.
ctypedef struct Greedy:
    char unused
ctypedef struct Rescaled:
    char unused
ctypedef struct ByGain:
    char unused
ctypedef struct General:
    char unused

ctypedef fused rule:
    Greedy
    Rescaled
    ByGain
    General


cdef struct Tally:
    lanes squares  # each lane's part of ‖g‖²
    # The highest score so far, the first vector of scores that held it, and where that starts.
    double highest
    lanes scores
    Py_ssize_t start


cdef inline lanes record(Tally *tally, lanes scores, Py_ssize_t start) noexcept nogil:
    """Keep `scores` if one of them is the highest so far. Return the highest, in every lane."""
    cdef double highest = greatest(scores)
    if highest > tally.highest:
        tally.highest, tally.scores, tally.start = highest, scores, start
    return fill(tally.highest)


cdef inline void span(
    rule *tag, const Residual *residual, const floating *column, Py_ssize_t begin, Py_ssize_t end,
    lanes re, lanes im, Tally *tally,
) noexcept nogil:
    """Do the pass from `begin` to `end`, whole vectors apart. `column` points at entry `begin`."""
    cdef:
        double *r = residual.r
        const double *b = residual.b
        const double *weight = residual.weight
        bint is_complex = False, search = True, rescales = True, by_gain = False
        lanes shift = fill(residual.shift), inverse_q = fill(residual.inverse_q), one = fill(1)
        lanes squares = tally.squares, top = fill(tally.highest)
        lanes a, g, w, score, sine, u = fill(0)
        Py_ssize_t j = begin

    if rule is Greedy:
        rescales = False
    elif rule is ByGain:
        by_gain = True
    elif rule is General:
        is_complex, search = residual.is_complex, residual.search
        rescales, by_gain = b != NULL, residual.by_gain

    while j < end:
        prefetch(column, AHEAD)
        if floating is float:
            a = widen(column)
        else:
            a = load(column)
        g = sub_product(load(r + j), re, a)
        if is_complex:
            g = sub_product(g, im, swap_pairs(a))
        store(r + j, g)
        if rescales:
            u = sub(load(b + j), g)
            g = sub_product(g, shift, u)
        squares = add_product(squares, g, g)

        if search:
            w = load(weight + j)
            g = mul(g, w)
            score = mul(g, g)
            if is_complex:
                score = add(score, swap_pairs(score))
            # A new record is rare, so only it pays for a division and for comparing lanes.
            if not by_gain:
                if any_above(score, top):
                    top = record(tally, score, j)
            else:
                u = mul(u, w)
                sine = sub_product(one, u, mul(u, inverse_q))
                if any_above(score, mul(top, sine)):
                    sine = if_above(sine, fill(parallel()), sine, one)
                    top = record(tally, div(score, sine), j)
        column += LANES
        j += LANES
    tally.squares = squares


cdef inline void whole(
    Residual *residual, const floating *column, double re, double im
) noexcept nogil:
    cdef:
        Py_ssize_t size = residual.n << residual.is_complex
        Py_ssize_t body = size - size % LANES
        Py_ssize_t k, lane = 0
        floating tail[PADDING]
        double signed_im[PADDING]
        double squares[PADDING]
        double scores[PADDING]
        lanes real, imaginary
        Tally tally

    for k in range(LANES):
        tail[k] = column[body + k] if body + k < size else 0
        signed_im[k] = im if k % 2 else -im
    tally.squares = tally.scores = fill(0)
    tally.highest, tally.start = 0, 0
    real, imaginary = fill(re), load(signed_im)
    if residual.is_complex or not residual.search:
        span(<General *>NULL, residual, column, 0, body, real, imaginary, &tally)
    elif residual.b == NULL:
        span(<Greedy *>NULL, residual, column, 0, body, real, imaginary, &tally)
    elif residual.by_gain:
        span(<ByGain *>NULL, residual, column, 0, body, real, imaginary, &tally)
    else:
        span(<Rescaled *>NULL, residual, column, 0, body, real, imaginary, &tally)
    span(<General *>NULL, residual, &tail[0], body, size, real, imaginary, &tally)

    store(squares, tally.squares)
    store(scores, tally.scores)
    residual.norm_squared = 0
    for k in range(LANES):
        residual.norm_squared += squares[k]
        if scores[k] > scores[lane]:
            lane = k
    residual.best, residual.score = (tally.start + lane) >> residual.is_complex, tally.highest


cdef void dense_pass(
    Residual *residual, const void *column, bint single, double re, double im
) noexcept nogil:
    if single:
        whole(residual, <const float *>column, re, im)
    else:
        whole(residual, <const double *>column, re, im)


def capsule():
    """This build's pass, for `DenseColumns` or `CalledColumns`."""
    cdef DensePass function = dense_pass
    return PyCapsule_New(<void *>function, "spcd.DensePass", NULL)
