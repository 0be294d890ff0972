# Takes vectors between the user's order and scale and a layout's.

from libc.stdint cimport uint32_t

from ..numbers cimport real, real_dot, scalar
from .tiles cimport LOWER, TALLEST_NODE, Pass, height_of, is_node

cdef enum Crossing:
    ENTER, LEAVE, MEASURE


cdef inline double cross(const Pass* job, Crossing crossing, scalar* v, scalar* user,
                         Py_ssize_t spread) noexcept nogil:
    """Between the user's order and scale and the tiles': v = S·user, user = Sᴴv, or ‖S⁻¹v‖².

    Row i of S has `spread` entries, of which those from its node's first column on are stored.
    """
    cdef const scalar* S = <const scalar*>job.scale
    cdef scalar solved[TALLEST_NODE]
    cdef scalar total
    cdef double squares = 0
    cdef Py_ssize_t tile, row = 0, end, i, j
    cdef uint32_t code
    if spread == 1:
        for i in range(job.n):
            j = i if job.rows == NULL else job.rows[i]
            if crossing == ENTER:
                v[i * job.sides] = real(S[i]) * user[j]
            elif crossing == LEAVE:
                user[j] = real(S[i]) * v[i * job.sides]
            elif S[i] != 0:
                total = v[i * job.sides] * (1 / real(S[i]))
                squares += real_dot(total, total)
        return squares
    for tile in range(job.segments[job.segment_count].tile):
        code = job.tiles[LOWER][tile]
        end = row + height_of(code)
        for i in range(row, end):
            if not is_node(code):
                row = i
            total = 0
            if crossing == ENTER:
                for j in range(row, i + 1):
                    total = total + S[i * spread + j - row] * user[job.rows[j]]
                v[i * job.sides] = total
            elif crossing == LEAVE:
                for j in range(i, end if is_node(code) else i + 1):
                    total = total + S[j * spread + i - row] * v[j * job.sides]
                user[job.rows[i]] = total
            elif S[i * spread + i - row] != 0:
                for j in range(row, i):
                    total = total + S[i * spread + j - row] * solved[j - row]
                solved[i - row] = (v[i * job.sides] - total) / S[i * spread + i - row]
                squares += real_dot(solved[i - row], solved[i - row])
        row = end
    return squares
