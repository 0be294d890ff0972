"""The objective ½xᵀPx + qᵀx, read from the rows of P, or of F where P = F diag(w) Fᵀ.

Either way it keeps an *image* of x, Px or diag(w)Fᵀx, to which a move of variable i adds a
multiple of row i. (Px)ᵢ is entry i of the first image, or row i times the second.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t
from libc.string cimport memset

from spcd.optimize._objective cimport Objective, clip

import numpy as np

cdef extern from "_rows.h" nogil:
    ctypedef struct Rows:
        const double *data
        const int32_t *indices
        const Py_ssize_t *indptr
        const double *weights
        Py_ssize_t width

    Py_ssize_t row_size(const Rows *m, Py_ssize_t i)
    double row_dot(const Rows *m, Py_ssize_t i, const double *u)
    double row_dot2(const Rows *m, Py_ssize_t i, const double *u, const double *v, double *second)
    void row_add(const Rows *m, Py_ssize_t i, double c, double *u)
    void row_erase(const Rows *m, Py_ssize_t i, double *u)
    void row_prefetch(const Rows *m, Py_ssize_t soon, Py_ssize_t later)
    void prefetch(const void *address)

cdef double VISIT_WORK = 16  # the cost of turning to a row, in entries
cdef double FLAT = 16 * DBL_EPSILON  # curvature below this share of its terms is rounding
cdef double POLISH_FALL = 1e-2  # conjugate gradients stop once they have gained this factor,
cdef Py_ssize_t POLISH_STEPS = 2000  # or after this many steps


cdef struct Free:  # a variable strictly inside its bounds, during conjugate gradients
    Py_ssize_t i
    double start, scaling, residual, direction, product


FREE = np.dtype([("i", np.intp), ("start", float), ("scaling", float), ("residual", float),
                 ("direction", float), ("product", float)], align=True)


cdef class Quadratic(Objective):
    """A quadratic. `data`, `indices` and `indptr` hold the rows; the last two are None if dense.

    `image` is the image of x, and is kept so. `diagonal` is that of P, or None for a factor F.
    """

    cdef Rows rows
    cdef object owners
    cdef bint factored
    cdef const double[::1] q
    cdef double[::1] image, spare
    cdef Free[::1] face
    cdef double rival, allowance, credit
    # While a pivot is held, `spare` is the image of its unit vector, and its moves are not added
    # to `image` but summed in `pending`. So a step reads and writes a single row.
    cdef Py_ssize_t held, last_read
    cdef double pending, held_partial, cross

    def __init__(self, x, a, lower, upper, q, image, diagonal, const double[::1] data,
                 const int32_t[::1] indices, const Py_ssize_t[::1] indptr,
                 const double[::1] weights):
        self.q, self.image, self.spare = q, image, np.zeros(len(image))
        self.owners = data, indices, indptr, weights
        self.rows = Rows(&data[0], NULL, NULL, NULL, len(image))
        if indices is not None:
            self.rows.indices, self.rows.indptr = &indices[0], &indptr[0]
        if weights is not None:
            self.rows.weights = &weights[0]
        self.factored = diagonal is None
        self.held = self.last_read = -1
        self.face = np.empty(len(x), FREE)
        self.pass_work = VISIT_WORK * len(x) + (data.shape[0] if self.factored else 0)
        super().__init__(x, a, lower, upper, self.squares() if self.factored else diagonal)

    @property
    def diagonal(self):
        """The diagonal of P."""
        return np.asarray(self.curvature)

    cdef squares(self):
        cdef double[::1] squares = np.empty(self.q.shape[0])
        cdef Py_ssize_t i
        with nogil:
            for i in range(squares.shape[0]):
                row_add(&self.rows, i, 1, &self.spare[0])
                squares[i] = row_dot(&self.rows, i, &self.spare[0])
                row_erase(&self.rows, i, &self.spare[0])
        return squares

    cdef inline double read(self, Py_ssize_t i, const double *image) noexcept nogil:
        """(Pv)ᵢ from the image of v."""
        self.work += VISIT_WORK
        if not self.factored:
            return image[i]
        self.work += row_size(&self.rows, i)
        return row_dot(&self.rows, i, image)

    cdef inline void add(self, Py_ssize_t i, double c, double *image) noexcept nogil:
        """Add c·eᵢ to the vector whose image this is."""
        self.work += VISIT_WORK + row_size(&self.rows, i)
        row_add(&self.rows, i, c, image)

    cdef double partial(self, Py_ssize_t i) except? -1e308 nogil:
        cdef double product
        if self.work > self.next_poll:
            self.poll()
        if self.held < 0:
            return self.read(i, &self.image[0]) + self.q[i]
        if i == self.held:
            return self.held_partial
        self.work += VISIT_WORK
        if self.factored:
            self.work += row_size(&self.rows, i)
            product = row_dot2(&self.rows, i, &self.image[0], &self.spare[0], &self.cross)
        else:
            product, self.cross = self.image[i], self.spare[i]
        self.last_read = i
        return product + self.pending * self.cross + self.q[i]

    cdef void expect(self, Py_ssize_t soon, Py_ssize_t later) noexcept nogil:
        row_prefetch(&self.rows, soon, later)
        prefetch(&self.x[soon])
        prefetch(&self.q[soon])
        prefetch(&self.a[soon])
        prefetch(&self.lower[soon])
        prefetch(&self.upper[soon])

    cdef void settle(self) noexcept nogil:
        if self.held >= 0:
            self.add(self.held, self.pending, &self.image[0])
            row_erase(&self.rows, self.held, &self.spare[0])
            self.held, self.last_read, self.pending = -1, -1, 0

    cdef double length(self, Py_ssize_t p, Py_ssize_t j, double dp, double dj,
                       double slope, double limit) except -1 nogil:
        if j != self.held:
            self.settle()
            self.held_partial = self.partial(j)
            self.held = j
            self.add(j, 1, &self.spare[0])
        if p != self.last_read:
            self.cross = self.read(p, &self.spare[0])
            self.last_read = p
        cdef double own = self.curvature[p], other = dj * dj * self.curvature[j]
        cdef double curvature = own + other + 2 * dp * dj * self.cross, t = limit
        if curvature > FLAT * (fabs(own) + fabs(other)):
            t = min(limit, -slope / curvature)
        elif -slope <= self.noise * self.unit(p):
            return 0
        elif curvature > 0 and limit < INFINITY:
            t = min(limit, -slope / curvature)
        if t < INFINITY:
            self.fall -= t * (slope + 0.5 * t * curvature)
        return t

    cdef int moved(self, Py_ssize_t p, Py_ssize_t j, double dp, double dj) except -1 nogil:
        self.add(p, dp, &self.image[0])
        self.pending += dj
        self.held_partial += dp * self.cross + dj * self.curvature[j]
        return 0

    cdef inline double unit(self, Py_ssize_t i) noexcept nogil:
        """The derivative of variable i that counts for 1 in the gap."""
        return fabs(self.a[i]) if self.a[i] != 0 else 1 / self.loose_weight

    cdef int polish(self, const Py_ssize_t *active, Py_ssize_t count,
                    double rival, double allowance) except -1 nogil:
        """Run projected conjugate gradients on the variables that are strictly inside.

        A narrow factor leaves f linear in most directions, and these end at the first bound in
        their way. So the variables go in blocks, just large enough to hold such directions.
        """
        cdef Py_ssize_t k, i, size = 0, block = 2 * self.rows.width + 4
        self.rival, self.credit, self.allowance = rival, allowance, allowance
        for k in range(count):
            i = active[k]
            if self.lower[i] < self.x[i] < self.upper[i]:
                self.face[size] = Free(i, self.x[i], 0, self.partial(i), 0, 0)
                size += 1
            if size == block or k == count - 1:
                self.polish_block(&self.face[0], size)
                size = 0
                if self.credit < 0 or self.unbounded:
                    break
        return 0

    cdef int polish_block(self, Free *face, Py_ssize_t count) except -1 nogil:
        """A variable that reaches a bound stays there, and the rest start again."""
        cdef Py_ssize_t k, size = count, blocker
        cdef double fall, work, own, typical = 0
        for k in range(count):
            typical += fabs(self.curvature[face[k].i]) / count
        if typical == 0:
            return 0
        for k in range(count):
            own = fabs(self.curvature[face[k].i])
            face[k].scaling = 1 / (own if own > FLAT * typical else typical)
        while size > 1 and self.credit >= 0:
            fall, work = self.fall, self.work
            blocker = self.conjugate_gradients(face, size)
            self.credit += (self.fall - fall) / self.rival - (self.work - work)
            self.credit = min(self.allowance, self.credit)
            if blocker < 0:
                break
            size -= 1
            face[blocker], face[size] = face[size], face[blocker]
        for k in range(count):
            self.add(face[k].i, self.x[face[k].i] - face[k].start, &self.image[0])
        return 0

    cdef Py_ssize_t conjugate_gradients(self, Free *face, Py_ssize_t size) except -2 nogil:
        """Return the place in `face` of the variable that met a bound, or −1 if none did."""
        cdef Py_ssize_t k, i, steps, blocker
        cdef double norm, previous = INFINITY, goal = 0, worst, slope, curvature, terms, limit, t
        for steps in range(min(4 * size, POLISH_STEPS)):
            norm = self.project_residual(face, size, &worst)
            if steps == 0:
                goal = max(POLISH_FALL * worst, 0.25 * self.tol, self.noise)
            if not (worst > goal and norm > 0):
                break
            self.turn(face, size, norm / previous)
            previous = norm
            self.multiply(face, size)
            slope = curvature = terms = 0
            for k in range(size):
                slope += face[k].direction * face[k].residual
                curvature += face[k].direction * face[k].product
                terms += face[k].direction / face[k].scaling * face[k].direction
            if not slope < 0:
                break
            if curvature <= FLAT * terms and self.is_ray(face, size):
                self.unbounded = True
                break
            blocker = self.first_bound(face, size, &limit)
            t = min(limit, -slope / curvature) if curvature > 0 else limit
            if t == INFINITY:
                break
            self.fall -= t * (slope + 0.5 * t * curvature)
            for k in range(size):
                i = face[k].i
                self.x[i] = clip(self.x[i] + t * face[k].direction, self.lower[i], self.upper[i])
                face[k].residual += t * face[k].product
            if t == limit:
                self.x[face[blocker].i] = self.end(&face[blocker])
                return blocker
        return -1

    cdef double project_residual(self, Free *face, Py_ssize_t size, double *worst) noexcept nogil:
        """Take the multiplier's part out of the residual, and return its scaled square norm."""
        cdef Py_ssize_t k
        cdef double a, along = 0, total = 0, norm = 0
        for k in range(size):
            a = self.a[face[k].i]
            along += a * face[k].scaling * face[k].residual
            total += a * face[k].scaling * a
        along = along / total if total > 0 else 0
        worst[0] = 0
        for k in range(size):
            face[k].residual -= along * self.a[face[k].i]
            norm += face[k].residual * face[k].scaling * face[k].residual
            worst[0] = max(worst[0], fabs(face[k].residual) / self.unit(face[k].i))
        return norm

    cdef void turn(self, Free *face, Py_ssize_t size, double beta) noexcept nogil:
        """Form the next direction d, and restore aᵀd = 0, which a long step would magnify."""
        cdef Py_ssize_t k
        cdef double a, along = 0, total = 0
        for k in range(size):
            a = self.a[face[k].i]
            face[k].direction = beta * face[k].direction - face[k].scaling * face[k].residual
            along += a * face[k].direction
            total += a * face[k].scaling * a
        along = along / total if total > 0 else 0
        for k in range(size):
            face[k].direction -= along * face[k].scaling * self.a[face[k].i]

    cdef int multiply(self, Free *face, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t k
        if self.work > self.next_poll:
            self.poll()
        for k in range(size):
            self.add(face[k].i, face[k].direction, &self.spare[0])
        for k in range(size):
            face[k].product = self.read(face[k].i, &self.spare[0])
        memset(&self.spare[0], 0, self.rows.width * sizeof(double))
        self.work += self.rows.width / 4
        return 0

    cdef inline double end(self, Free *free) noexcept nogil:
        """The bound that this variable is heading for."""
        return self.upper[free.i] if free.direction > 0 else self.lower[free.i]

    cdef Py_ssize_t first_bound(self, Free *face, Py_ssize_t size, double *limit) noexcept nogil:
        cdef Py_ssize_t k, blocker = -1
        cdef double room
        limit[0] = INFINITY
        for k in range(size):
            room = fabs(self.end(&face[k]) - self.x[face[k].i])
            if room < limit[0] * fabs(face[k].direction):
                blocker, limit[0] = k, room / fabs(face[k].direction)
        return blocker

    cdef bint is_ray(self, Free *face, Py_ssize_t size) noexcept nogil:
        """Whether the part of a flat direction that heads for a bound is mere rounding."""
        cdef Py_ssize_t k
        cdef double share, energy, shares = 0, energies = 0, blocked_shares = 0, blocked = 0
        for k in range(size):
            share = fabs(self.a[face[k].i] * face[k].direction)
            energy = face[k].direction / face[k].scaling * face[k].direction
            shares += share
            energies += energy
            if fabs(self.end(&face[k])) < INFINITY:
                blocked_shares += share
                blocked += energy
        return blocked <= FLAT * energies and blocked_shares <= 1e-7 * shares
