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
    lanes maximum "lanes_max"(lanes a, lanes b)
    lanes add_product "lanes_add_product"(lanes c, lanes a, lanes b)
    lanes sub_product "lanes_sub_product"(lanes c, lanes a, lanes b)
    lanes swap_pairs "lanes_swap_pairs"(lanes a)
    lanes if_above "lanes_if_above"(lanes a, lanes b, lanes yes, lanes no)


cdef enum:
    # Bytes. A processor's own prefetcher starts afresh on each page, and a column has only a few.
    AHEAD = 2048


cdef struct Tally:
    # For each lane: its part of ‖g‖², its highest score, and where the vector that had it starts.
    lanes squares
    lanes top
    lanes start


cdef inline void span(
    const Residual *residual, const floating *column, Py_ssize_t begin, Py_ssize_t end,
    lanes re, lanes im, Tally *tally,
) noexcept nogil:
    """Do the pass from `begin` to `end`, whole vectors apart. `column` points at entry `begin`."""
    cdef:
        double *r = residual.r
        const double *b = residual.b
        const double *weight = residual.weight
        bint is_complex = residual.is_complex, search = residual.search, by_gain = residual.by_gain
        lanes shift = fill(residual.shift), inverse_q = fill(residual.inverse_q), one = fill(1)
        lanes squares = tally.squares, top = tally.top, start = tally.start, here = fill(begin)
        lanes a, g, w, score, sine, u = fill(0)
        Py_ssize_t j = begin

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
        if b != NULL:
            u = sub(load(b + j), g)
            g = sub_product(g, shift, u)
        squares = add_product(squares, g, g)

        if search:
            w = load(weight + j)
            g = mul(g, w)
            score = mul(g, g)
            if is_complex:
                score = add(score, swap_pairs(score))
            elif by_gain:
                u = mul(u, w)
                sine = sub_product(one, u, mul(u, inverse_q))
                score = div(score, if_above(sine, fill(parallel()), sine, one))
            start = if_above(score, top, here, start)
            top = maximum(score, top)
            here = add(here, fill(LANES))
        column += LANES
        j += LANES
    tally.squares, tally.top, tally.start = squares, top, start


cdef inline void whole(
    Residual *residual, const floating *column, double re, double im
) noexcept nogil:
    cdef:
        Py_ssize_t size = residual.n << residual.is_complex
        Py_ssize_t body = size - size % LANES
        Py_ssize_t k, best = 0
        double highest = 0
        floating tail[PADDING]
        double signed_im[PADDING]
        double squares[PADDING]
        double top[PADDING]
        double start[PADDING]
        Tally tally

    for k in range(LANES):
        tail[k] = column[body + k] if body + k < size else 0
        signed_im[k] = im if k % 2 else -im
    tally.squares = tally.top = tally.start = fill(0)
    span(residual, column, 0, body, fill(re), load(signed_im), &tally)
    span(residual, &tail[0], body, size, fill(re), load(signed_im), &tally)

    store(squares, tally.squares)
    store(top, tally.top)
    store(start, tally.start)
    residual.norm_squared = 0
    for k in range(LANES):
        residual.norm_squared += squares[k]
        if top[k] > highest or (top[k] == highest and start[k] + k < best):
            highest, best = top[k], <Py_ssize_t>start[k] + k
    residual.best, residual.score = best >> residual.is_complex, highest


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
