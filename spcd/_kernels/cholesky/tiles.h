/* The innermost loops on real panels, each on a tile that stays in registers. Matrices are stored
 * by columns. The last arguments are constants, and give a tile's size. */
#include <stddef.h>

#include "packs.h"

#define TILE_ROWS (3 * PACK)
/* The columns of a tile, for which the registers have room. */
#define WIDEST (PACK == 8 ? 8 : 4)

/* column[c][rows[l]] −= lane l of sum[c], for the first `count` lanes. */
PACK_INLINE void subtract_scattered(double *const *column, const int32_t *rows, int count,
                                    const pack *sum, int columns)
{
#if PACK == 8
    /* Each run of adjacent rows is one masked step. */
    __mmask8 left = count < PACK ? (1 << count) - 1 : 255;
    __m256i origins = _mm256_sub_epi32(_mm256_maskz_loadu_epi32(left, rows),
                                       _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    for (int lane = 0; left; ) {
        int origin = rows[lane] - lane;
        __mmask8 run = _mm256_mask_cmpeq_epi32_mask(left, origins, _mm256_set1_epi32(origin));
        pack old[WIDEST];
        UNROLLED(c, columns) old[c] = _mm512_maskz_loadu_pd(run, column[c] + origin);
        UNROLLED(c, columns) _mm512_mask_storeu_pd(column[c] + origin, run, pack_sub(old[c], sum[c]));
        left ^= run, lane += _mm_popcnt_u32(run);
    }
#else
    if (count >= PACK && rows[PACK - 1] - rows[0] == PACK - 1) {
        ptrdiff_t row = rows[0];
        UNROLLED(c, columns)
            pack_store(column[c] + row, PACK, pack_sub(pack_load(column[c] + row, PACK), sum[c]));
        return;
    }
    double lanes[WIDEST][PACK];
    UNROLLED(c, columns) pack_store(lanes[c], PACK, sum[c]);
    for (int l = 0; l < PACK && l < count; l++)
        UNROLLED(c, columns) column[c][rows[l]] -= lanes[c][l];
#endif
}

/* The arguments of `subtract_product`. */
typedef struct {
    double *C, *spare;
    const double *A;
    const int32_t *places;
    ptrdiff_t ldc, lda;
    int m, n, k;
} Update;

/* The tile of an update from row i and column j. */
PACK_INLINE void subtract_tile(const Update *u, int i, int j, int packs, int columns)
{
    pack sum[3][WIDEST];
    const double *a = u->A + i, *b = u->A + j;
    double *column[WIDEST];
    /* The processor cannot follow so many columns, so the next tile's rows are asked for. */
    ptrdiff_t ahead = (TILE_ROWS + 7 + j / WIDEST % 3 * 8) * (ptrdiff_t)sizeof(double);
    UNROLLED(v, packs) UNROLLED(c, columns) sum[v][c] = pack_fill(0);
    for (int l = u->k; l; l--, a += u->lda, b += u->lda) {
        pack left[3];
        if (packs == 3) pack_prefetch(a, ahead);
        UNROLLED(v, packs) left[v] = pack_load(a + v * PACK, PACK);
        UNROLLED(c, columns) UNROLLED(v, packs)
            sum[v][c] = pack_add_product(sum[v][c], left[v], pack_fill(b[c]));
    }
    UNROLLED(c, columns) column[c] = j + c < u->n ? u->C + u->places[j + c] * u->ldc : u->spare;
    UNROLLED(v, packs)
        subtract_scattered(column, u->places + i + v * PACK, u->m - i - v * PACK, sum[v], columns);
}

PACK_INLINE void subtract_tiles(const Update *u, int i, int j, int columns)
{
    int end = i + TILE_ROWS < u->m ? i + TILE_ROWS : u->m;
    if (j > i) i += (j - i) / PACK * PACK;
    if (end - i > 2 * PACK) subtract_tile(u, i, j, 3, columns);
    else if (end - i > PACK) subtract_tile(u, i, j, 2, columns);
    else subtract_tile(u, i, j, 1, columns);
}

/* C[places[i], places[j]] −= Σ A[i, l] A[j, l] over l < k, for i < m and j < n with j ≤ i.
 *
 * Tiles overhang. They read a few numbers past A's columns, and write above C's diagonal and to
 * `spare`, which is as long as a column of C. */
static void subtract_product(double *C, ptrdiff_t ldc, const double *A, ptrdiff_t lda, int m, int n,
                             int k, const int32_t *places, double *spare)
{
    const Update u = {C, spare, A, places, ldc, lda, m, n, k};
    for (int i = 0; i < m; i += TILE_ROWS)
        for (int j = 0; j < n && j < i + TILE_ROWS; j += WIDEST) {
            if (n - j > 4) subtract_tiles(&u, i, j, WIDEST);
            else subtract_tiles(&u, i, j, 4);
        }
}
