/* Loops over one row of a dense or CSR matrix. */
#ifndef SPCD_ROWS_H
#define SPCD_ROWS_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__)
#define prefetch(address) __builtin_prefetch(address)
#else
#define prefetch(address) ((void)(address))
#endif

typedef struct {
    const double *data;
    const int32_t *indices; /* NULL for a dense matrix */
    const Py_ssize_t *indptr;
    const double *weights; /* one per column, or NULL */
    Py_ssize_t width;
} Rows;

static inline Py_ssize_t row_size(const Rows *m, Py_ssize_t i)
{
    return m->indices ? m->indptr[i + 1] - m->indptr[i] : m->width;
}

/* Ask the cache for the head of one row, and for where a later one starts. */
#define row_prefetch(m, soon, later)                     \
    do {                                                 \
        Py_ssize_t start_ = (soon) * (m)->width;         \
        if ((m)->indices) {                              \
            prefetch((m)->indptr + (later));             \
            start_ = (m)->indptr[soon];                  \
            prefetch((m)->indices + start_);             \
        }                                                \
        prefetch((m)->data + start_);                    \
        if (row_size(m, soon) > 0) {                     \
            start_ += row_size(m, soon) - 1;             \
            prefetch((m)->data + start_);                \
            if ((m)->indices)                            \
                prefetch((m)->indices + start_);         \
        }                                                \
    } while (0)

/* Keeping LANES sums apart lets any compiler use vector registers, and hides their latency. */
enum { LANES = 8 };

static inline double dense_dot(const double *row, const double *u, Py_ssize_t width)
{
    double sum = 0;
    Py_ssize_t k = 0;
    if (width >= LANES) {
        double lanes[LANES] = {0};
        for (; k + LANES <= width; k += LANES)
            for (int l = 0; l < LANES; l++)
                lanes[l] += row[k + l] * u[k + l];
        for (int l = 0; l < LANES; l++)
            sum += lanes[l];
    }
    for (; k < width; k++)
        sum += row[k] * u[k];
    return sum;
}

/* Row i times u. */
static inline double row_dot(const Rows *m, Py_ssize_t i, const double *u)
{
    if (!m->indices)
        return dense_dot(m->data + i * m->width, u, m->width);
    double sum = 0;
    for (Py_ssize_t k = m->indptr[i]; k < m->indptr[i + 1]; k++)
        sum += m->data[k] * u[m->indices[k]];
    return sum;
}

/* Row i times u, and while it is at hand, row i times v. */
static inline double row_dot2(const Rows *m, Py_ssize_t i, const double *u, const double *v,
                              double *times_v)
{
    if (!m->indices) {
        *times_v = row_dot(m, i, v);
        return row_dot(m, i, u);
    }
    double sum = 0, other = 0;
    for (Py_ssize_t k = m->indptr[i]; k < m->indptr[i + 1]; k++) {
        sum += m->data[k] * u[m->indices[k]];
        other += m->data[k] * v[m->indices[k]];
    }
    *times_v = other;
    return sum;
}

/* u += c * weights * row i. */
static inline void row_add(const Rows *m, Py_ssize_t i, double c, double *u)
{
    const double *weights = m->weights;
    if (m->indices) {
        for (Py_ssize_t k = m->indptr[i]; k < m->indptr[i + 1]; k++)
            u[m->indices[k]] += (weights ? c * weights[m->indices[k]] : c) * m->data[k];
    } else {
        const Py_ssize_t width = m->width;
        const double *row = m->data + i * width;
        for (Py_ssize_t k = 0; k < width; k++)
            u[k] += (weights ? c * weights[k] : c) * row[k];
    }
}

/* |Row i| times u. */
static inline double row_abs_dot(const Rows *m, Py_ssize_t i, const double *u)
{
    double sum = 0;
    if (m->indices) {
        for (Py_ssize_t k = m->indptr[i]; k < m->indptr[i + 1]; k++)
            sum += fabs(m->data[k]) * u[m->indices[k]];
    } else {
        for (Py_ssize_t k = 0; k < m->width; k++)
            sum += fabs(m->data[i * m->width + k]) * u[k];
    }
    return sum;
}

/* u += c * |row i|. */
static inline void row_abs_add(const Rows *m, Py_ssize_t i, double c, double *u)
{
    if (m->indices) {
        for (Py_ssize_t k = m->indptr[i]; k < m->indptr[i + 1]; k++)
            u[m->indices[k]] += c * fabs(m->data[k]);
    } else {
        const Py_ssize_t width = m->width;
        const double *row = m->data + i * width;
        for (Py_ssize_t k = 0; k < width; k++)
            u[k] += c * fabs(row[k]);
    }
}

/* Zero u wherever row i has an entry. */
static inline void row_erase(const Rows *m, Py_ssize_t i, double *u)
{
    if (m->indices) {
        for (Py_ssize_t k = m->indptr[i]; k < m->indptr[i + 1]; k++)
            u[m->indices[k]] = 0;
    } else {
        memset(u, 0, m->width * sizeof(double));
    }
}

/* Row i times weights times itself. `zeros` is workspace, and is left as it was. */
static inline double row_square(const Rows *m, Py_ssize_t i, double *zeros)
{
    if (!m->indices && !m->weights)
        return row_dot(m, i, m->data + i * m->width);
    row_add(m, i, 1, zeros);
    const double square = row_dot(m, i, zeros);
    row_erase(m, i, zeros);
    return square;
}

#endif
