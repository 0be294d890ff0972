/* The innermost loops of the solves on a real panel C, of m rows and n columns. Row i of the panel
 * belongs to x[rows[i]], and t is room for m + PACK numbers. Forward is a step of L⁻¹, and backward
 * one of L⁻ᵀ.
 *
 * Columns go four at a time, and the odd ones first. Their packs overhang: they read a few numbers
 * past a column's end, which are finite and count for nothing. */
#include <stddef.h>

#include "packs.h"

/* Panels lie one after another, but their columns are too short for the processor to notice. So the
 * memory that comes this many bytes later is asked for, at the pace at which a panel is read. */
enum { AHEAD = 1024 };

PACK_INLINE void fetch_columns(const double *p, int columns, ptrdiff_t ahead)
{
    UNROLLED(line, (columns * PACK + 7) / 8) pack_prefetch(p + 8 * line, ahead);
}

/* The columns from j on. t gathers what is to be added to x, and is yet to be set if `first`. */
PACK_INLINE void forward_columns(const double *C, ptrdiff_t m, ptrdiff_t j, const int32_t *rows,
                                 double *x, double *t, int columns, int first)
{
    const double *A = C + j * m, *next = A;
    double own[4];
    UNROLLED(c, columns) {
        own[c] = first ? x[rows[j + c]] : x[rows[j + c]] + t[j + c];
        UNROLLED(e, c) own[c] -= A[e * m + j + c] * own[e];
        own[c] *= A[c * m + j + c];
    }
    UNROLLED(c, columns) x[rows[j + c]] = own[c];
    for (ptrdiff_t i = j + columns; i < m; i += PACK, next += columns * PACK) {
        pack sum = first ? pack_fill(0) : pack_load(t + i, PACK);
        fetch_columns(next, columns, AHEAD + (first ? 0 : 32 * m));
        UNROLLED(c, columns)
            sum = pack_sub_product(sum, pack_load(A + c * m + i, PACK), pack_fill(own[c]));
        pack_store(t + i, PACK, sum);
    }
}

PACK_INLINE void forward_panel(const double *C, ptrdiff_t m, ptrdiff_t n, const int32_t *rows,
                               double *x, double *t)
{
    ptrdiff_t odd = (n - 1) % 4 + 1;
    if (odd == 4) forward_columns(C, m, 0, rows, x, t, 4, 1);
    else if (odd == 3) forward_columns(C, m, 0, rows, x, t, 3, 1);
    else if (odd == 2) forward_columns(C, m, 0, rows, x, t, 2, 1);
    else forward_columns(C, m, 0, rows, x, t, 1, 1);
    for (ptrdiff_t j = odd; j < n; j += 4) forward_columns(C, m, j, rows, x, t, 4, 0);
    for (ptrdiff_t i = n; i < m; i++) x[rows[i]] += t[i];
}

/* The columns from j on. t holds the solution in the rows below them, and then zeros. The nearest
 * rows come last, as they have only just been solved. */
PACK_INLINE void backward_columns(const double *C, ptrdiff_t m, ptrdiff_t j, const int32_t *rows,
                                  double *x, double *t, int columns)
{
    const double *A = C + j * m, *next = A + columns * m;
    ptrdiff_t top = j + columns;
    pack sum[4];
    double own[4];
    UNROLLED(c, columns) sum[c] = pack_fill(0);
    for (ptrdiff_t i = top + ((m - top - 1) & -PACK); i >= top; i -= PACK) {
        pack known = pack_load(t + i, PACK);
        fetch_columns(next -= columns * PACK, columns, -AHEAD - 8 * columns * m);
        UNROLLED(c, columns) sum[c] = pack_add_product(sum[c], pack_load(A + c * m + i, PACK), known);
    }
    UNROLLED(r, columns) {
        int c = columns - 1 - r;
        own[c] = x[rows[j + c]] - pack_lane(pack_fold(sum[c], 1), 0);
        UNROLLED(e, r) own[c] -= A[c * m + top - 1 - e] * own[columns - 1 - e];
        own[c] *= A[c * m + j + c];
    }
    UNROLLED(c, columns) x[rows[j + c]] = t[j + c] = own[c];
}

PACK_INLINE void backward_panel(const double *C, ptrdiff_t m, ptrdiff_t n, const int32_t *rows,
                                double *x, double *t)
{
    pack_store(t + m, PACK, pack_fill(0));
    for (ptrdiff_t i = n; i < m; i++) t[i] = x[rows[i]];
    for (; n >= 4; n -= 4) backward_columns(C, m, n - 4, rows, x, t, 4);
    if (n == 3) backward_columns(C, m, 0, rows, x, t, 3);
    else if (n == 2) backward_columns(C, m, 0, rows, x, t, 2);
    else if (n == 1) backward_columns(C, m, 0, rows, x, t, 1);
}

/* For r right-hand sides, a multiple of eight: row i of x is x[i·r : (i + 1)·r], and A has up to
 * four columns. Forward is y −= A x, and backward is x −= Aᵀ y. */
PACK_INLINE void step_many(const double *A, ptrdiff_t lda, int m, double *x, double *y, int r,
                           int forward, int columns)
{
    const int packs = PACK == 8 ? 1 : 2;
    for (int s = 0; s < r; s += packs * PACK) {
        pack own[4][2];
        for (int c = 0; c < columns; c++)
            for (int v = 0; v < packs; v++) own[c][v] = pack_load(x + c * r + s + v * PACK, PACK);
        for (ptrdiff_t i = 0; i < m; i++) {
            pack other[2];
            for (int v = 0; v < packs; v++) other[v] = pack_load(y + i * r + s + v * PACK, PACK);
            for (int c = 0; c < columns; c++) {
                pack entry = pack_fill(A[c * lda + i]);
                for (int v = 0; v < packs; v++) {
                    if (forward) other[v] = pack_sub_product(other[v], entry, own[c][v]);
                    else own[c][v] = pack_sub_product(own[c][v], entry, other[v]);
                }
            }
            for (int v = 0; forward && v < packs; v++)
                pack_store(y + i * r + s + v * PACK, PACK, other[v]);
        }
        for (int c = 0; !forward && c < columns; c++)
            for (int v = 0; v < packs; v++) pack_store(x + c * r + s + v * PACK, PACK, own[c][v]);
    }
}

PACK_INLINE void solve_step(const double *A, ptrdiff_t lda, int m, int columns, double *x,
                            double *y, int r, int forward)
{
    if (columns == 4) step_many(A, lda, m, x, y, r, forward, 4);
    else if (columns == 3) step_many(A, lda, m, x, y, r, forward, 3);
    else if (columns == 2) step_many(A, lda, m, x, y, r, forward, 2);
    else step_many(A, lda, m, x, y, r, forward, 1);
}
