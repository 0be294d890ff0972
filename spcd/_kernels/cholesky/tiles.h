/* The innermost loops on real panels, each on a tile that stays in registers. Matrices are stored
 * by columns. A tile has four columns, and a last argument that is constant gives its other size. */
#include <stddef.h>

#include "packs.h"

#define TILE_ROWS (3 * PACK)

/* Rows i to i + packs·PACK of `subtract_product`. */
PACK_INLINE void subtract_rows(double *C, ptrdiff_t ldc, const double *A, ptrdiff_t lda, int m,
                               int n, int k, const int32_t *places, double *spare, int i, int packs)
{
    int whole[3];
    for (int v = 0; v < packs; v++) {
        int top = i + v * PACK;
        whole[v] = top + PACK <= m && places[top + PACK - 1] - places[top] == PACK - 1;
    }
    for (int j = 0; j < n && j < i + packs * PACK; j += 4) {
        pack sum[3][4];
        const double *a = A + i, *b = A + j;
        double *column[4];
        /* The processor cannot follow so many columns, so the next tile's rows are asked for. */
        ptrdiff_t ahead = (j & 4 ? 2 * TILE_ROWS - 1 : 2 * TILE_ROWS - 9) * (ptrdiff_t)sizeof(double);
        for (int v = 0; v < packs; v++)
            for (int c = 0; c < 4; c++) sum[v][c] = pack_fill(0);
        for (int l = 0; l < k; l++, a += lda, b += lda) {
            pack left[3];
            if (packs == 3) pack_prefetch(a, ahead);
            for (int v = 0; v < packs; v++) left[v] = pack_load(a + v * PACK, PACK);
            for (int c = 0; c < 4; c++) {
                pack right = pack_fill(b[c]);
                for (int v = 0; v < packs; v++)
                    sum[v][c] = pack_add_product(sum[v][c], left[v], right);
            }
        }
        for (int c = 0; c < 4; c++) column[c] = j + c < n ? C + places[j + c] * ldc : spare;
#pragma GCC unroll 3
        for (int v = 0; v < packs; v++) {
            const int32_t *rows = places + i + v * PACK;
            if (whole[v]) {
                ptrdiff_t row = rows[0];
                for (int c = 0; c < 4; c++)
                    pack_store(column[c] + row, PACK,
                               pack_sub(pack_load(column[c] + row, PACK), sum[v][c]));
            } else {
                double lanes[4][PACK];
                for (int c = 0; c < 4; c++) pack_store(lanes[c], PACK, sum[v][c]);
                for (int l = 0; l < PACK && i + v * PACK + l < m; l++)
                    for (int c = 0; c < 4; c++) column[c][rows[l]] -= lanes[c][l];
            }
        }
    }
}

/* C[places[i], places[j]] −= Σ A[i, l] A[j, l] over l < k, for i < m and j < n with j ≤ i.
 *
 * Tiles overhang. They read a few numbers past A's columns, and write above C's diagonal and to
 * `spare`, which is as long as a column of C. */
static void subtract_product(double *C, ptrdiff_t ldc, const double *A, ptrdiff_t lda, int m, int n,
                             int k, const int32_t *places, double *spare)
{
    int i = 0;
    for (; m - i > 2 * PACK; i += TILE_ROWS)
        subtract_rows(C, ldc, A, lda, m, n, k, places, spare, i, 3);
    if (m - i > PACK) subtract_rows(C, ldc, A, lda, m, n, k, places, spare, i, 2);
    else if (m > i) subtract_rows(C, ldc, A, lda, m, n, k, places, spare, i, 1);
}

/* The solves. Row i of x is x[i·r : (i + 1)·r], where r is 1 or a multiple of 2·PACK, and A has up to
 * four columns. Forward is y −= A x, and backward is x −= Aᵀ y. */

PACK_INLINE void forward_one(const double *A, ptrdiff_t lda, int m, const double *x, double *y,
                             int columns)
{
    pack known[4];
    int i = 0;
    for (int c = 0; c < columns; c++) known[c] = pack_fill(x[c]);
    for (; i + PACK <= m; i += PACK) {
        pack sum = pack_load(y + i, PACK);
        for (int c = 0; c < columns; c++)
            sum = pack_sub_product(sum, pack_load(A + c * lda + i, PACK), known[c]);
        pack_store(y + i, PACK, sum);
    }
    for (; i < m; i++) {
        double sum = y[i];
        for (int c = 0; c < columns; c++) sum -= A[c * lda + i] * pack_lane(known[c], 0);
        y[i] = sum;
    }
}

PACK_INLINE void backward_one(const double *A, ptrdiff_t lda, int m, double *x, const double *y,
                              int columns)
{
    pack sum[4];
    double rest[4];
    int i = m;
    for (int c = 0; c < columns; c++) sum[c] = pack_fill(0), rest[c] = 0;
    for (; i >= PACK; i -= PACK) {
        pack known = pack_load(y + i - PACK, PACK);
        for (int c = 0; c < columns; c++)
            sum[c] = pack_add_product(sum[c], pack_load(A + c * lda + i - PACK, PACK), known);
    }
    while (i--)
        for (int c = 0; c < columns; c++) rest[c] += A[c * lda + i] * y[i];
    for (int c = 0; c < columns; c++) x[c] -= rest[c] + pack_lane(pack_fold(sum[c], 1), 0);
}

PACK_INLINE void step_many(const double *A, ptrdiff_t lda, int m, double *x, double *y, int r,
                           int forward, int columns)
{
    for (int s = 0; s < r; s += 2 * PACK) {
        pack own[4][2];
        for (int c = 0; c < columns; c++)
            for (int v = 0; v < 2; v++) own[c][v] = pack_load(x + c * r + s + v * PACK, PACK);
        for (ptrdiff_t i = 0; i < m; i++) {
            pack other[2];
            for (int v = 0; v < 2; v++) other[v] = pack_load(y + i * r + s + v * PACK, PACK);
            for (int c = 0; c < columns; c++) {
                pack entry = pack_fill(A[c * lda + i]);
                for (int v = 0; v < 2; v++) {
                    if (forward) other[v] = pack_sub_product(other[v], entry, own[c][v]);
                    else own[c][v] = pack_sub_product(own[c][v], entry, other[v]);
                }
            }
            for (int v = 0; forward && v < 2; v++)
                pack_store(y + i * r + s + v * PACK, PACK, other[v]);
        }
        for (int c = 0; !forward && c < columns; c++)
            for (int v = 0; v < 2; v++) pack_store(x + c * r + s + v * PACK, PACK, own[c][v]);
    }
}

PACK_INLINE void step_by_kind(const double *A, ptrdiff_t lda, int m, double *x, double *y, int r,
                              int forward, int columns)
{
    if (r > 1) step_many(A, lda, m, x, y, r, forward, columns);
    else if (forward) forward_one(A, lda, m, x, y, columns);
    else backward_one(A, lda, m, x, y, columns);
}

PACK_INLINE void solve_step(const double *A, ptrdiff_t lda, int m, int columns, double *x,
                            double *y, int r, int forward)
{
    if (columns == 4) step_by_kind(A, lda, m, x, y, r, forward, 4);
    else if (columns == 3) step_by_kind(A, lda, m, x, y, r, forward, 3);
    else if (columns == 2) step_by_kind(A, lda, m, x, y, r, forward, 2);
    else step_by_kind(A, lda, m, x, y, r, forward, 1);
}
