"""One pass over a dense column: update the residual, take its norm and find the next coordinate.

This file is built once for each instruction set.
"""

from cpython.pycapsule cimport PyCapsule_New
from cython cimport floating

from spcd._kernels.packs cimport (
    PACK,
    pack,
    pack_add,
    pack_add_product,
    pack_any_above,
    pack_div,
    pack_fill,
    pack_greatest,
    pack_if_above,
    pack_load,
    pack_mul,
    pack_prefetch,
    pack_store,
    pack_sub,
    pack_sub_product,
    pack_swap_pairs,
    pack_widen,
)

from .residual cimport PADDING, DensePass, Residual, parallel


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
    pack squares  # each lane's part of ‖g‖²
    # The highest score so far, the first pack of scores that held it, and where that starts.
    double highest
    pack scores
    Py_ssize_t start


cdef inline pack record(Tally *tally, pack scores, Py_ssize_t start) noexcept nogil:
    """Keep `scores` if one of them is the highest so far. Return the highest, in every lane."""
    cdef double highest = pack_greatest(scores)
    if highest > tally.highest:
        tally.highest, tally.scores, tally.start = highest, scores, start
    return pack_fill(tally.highest)


cdef inline void span(
    rule *tag, const Residual *residual, const floating *column, Py_ssize_t begin, Py_ssize_t end,
    pack re, pack im, Tally *tally,
) noexcept nogil:
    """Do the pass from `begin` to `end`, whole packs apart. `column` points at entry `begin`."""
    cdef:
        double *r = residual.r
        const double *b = residual.b
        const double *weight = residual.weight
        bint is_complex = False, search = True, rescales = True, by_gain = False
        pack shift = pack_fill(residual.shift), inverse_q = pack_fill(residual.inverse_q)
        pack one = pack_fill(1), noise = pack_fill(parallel())
        pack squares = tally.squares, top = pack_fill(tally.highest)
        pack a, g, w, score, sin2, u = pack_fill(0)
        Py_ssize_t j = begin

    if rule is Greedy:
        rescales = False
    elif rule is ByGain:
        by_gain = True
    elif rule is General:
        is_complex, search = residual.is_complex, residual.search
        rescales, by_gain = b != NULL, residual.by_gain

    while j < end:
        pack_prefetch(column, AHEAD)
        if floating is float:
            a = pack_widen(column)
        else:
            a = pack_load(column, PACK)
        g = pack_sub_product(pack_load(r + j, PACK), re, a)
        if is_complex:
            g = pack_sub_product(g, im, pack_swap_pairs(a))
        pack_store(r + j, PACK, g)
        if rescales:
            u = pack_sub(pack_load(b + j, PACK), g)
            g = pack_sub_product(g, shift, u)
        squares = pack_add_product(squares, g, g)

        if search:
            w = pack_load(weight + j, PACK)
            g = pack_mul(g, w)
            score = pack_mul(g, g)
            if is_complex:
                score = pack_add(score, pack_swap_pairs(score))
            # A new record is rare, so only it pays for a division and for comparing lanes.
            if not by_gain:
                if pack_any_above(score, top):
                    top = record(tally, score, j)
            else:
                u = pack_mul(u, w)
                sin2 = pack_sub_product(one, u, pack_mul(u, inverse_q))
                if pack_any_above(score, pack_mul(top, sin2)):
                    sin2 = pack_if_above(sin2, noise, sin2, one)
                    top = record(tally, pack_div(score, sin2), j)
        column += PACK
        j += PACK
    tally.squares = squares


cdef inline void whole(
    Residual *residual, const floating *column, double re, double im
) noexcept nogil:
    cdef:
        Py_ssize_t size = residual.n << residual.is_complex
        Py_ssize_t body = size - size % PACK
        Py_ssize_t k, lane = 0
        floating tail[PADDING]
        double signed_im[PADDING]
        double squares[PADDING]
        double scores[PADDING]
        pack real, imaginary
        Tally tally

    for k in range(PACK):
        tail[k] = column[body + k] if body + k < size else 0
        signed_im[k] = im if k % 2 else -im
    tally.squares = tally.scores = pack_fill(0)
    tally.highest, tally.start = 0, 0
    real, imaginary = pack_fill(re), pack_load(signed_im, PACK)
    if residual.is_complex or not residual.search:
        span(<General *>NULL, residual, column, 0, body, real, imaginary, &tally)
    elif residual.b == NULL:
        span(<Greedy *>NULL, residual, column, 0, body, real, imaginary, &tally)
    elif residual.by_gain:
        span(<ByGain *>NULL, residual, column, 0, body, real, imaginary, &tally)
    else:
        span(<Rescaled *>NULL, residual, column, 0, body, real, imaginary, &tally)
    span(<General *>NULL, residual, &tail[0], body, size, real, imaginary, &tally)

    pack_store(squares, PACK, tally.squares)
    pack_store(scores, PACK, tally.scores)
    residual.norm_squared = 0
    for k in range(PACK):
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
