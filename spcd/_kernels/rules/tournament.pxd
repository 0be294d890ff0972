"""A tournament that keeps the best coordinate while a few residuals, and the scale, change.

Coordinate i scores |level − shift·slope|, with level = rᵢ·weightᵢ and slope = uᵢ·weightᵢ: a line in
the shift. Each match records the shifts for which its result and all results below it stand. A new
shift then replays only the matches that it may overturn, so the winner is that of a full scan, up
to rounding. A search by gain depends on `inverse_q` too, and records a range for that as well.

Match k is between 2k and 2k + 1. Match 1 is the final, and n + i stands for coordinate i.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs, sqrt

from .residual cimport Residual, parallel


cdef struct Player:
    double level
    double slope
    Py_ssize_t index


cdef struct Range:
    double low
    double high


cdef struct Tournament:
    Player *winners
    Range *shifts      # NULL unless the rule rescales
    Range *inverse_qs  # NULL unless it searches by gain


cdef inline const Player *player(
    const Tournament *tree, const Residual *residual, Py_ssize_t node, Player *room
) noexcept nogil:
    """The winner of a match, or a coordinate's own entry, which is made in `room`."""
    cdef Py_ssize_t i = node - residual.n
    cdef const double *r = residual.r
    if i < 0:
        return &tree.winners[node]
    room.index = i
    if residual.is_complex:
        room.level = sqrt(r[2 * i] ** 2 + r[2 * i + 1] ** 2) * residual.weight[2 * i]
    else:
        room.level = r[i] * residual.weight[i]
    room.slope = 0 if residual.b == NULL else (residual.b[i] - r[i]) * residual.weight[i]
    return room


cdef inline Py_ssize_t champion(const Tournament *tree, const Residual *residual) noexcept nogil:
    return tree.winners[1].index if residual.n > 1 else 0


cdef inline Range shared(const Range *ranges, Py_ssize_t node, Py_ssize_t n) noexcept nogil:
    """The range in which both matches that lead to `node` stand."""
    cdef Range both = Range(-INFINITY, INFINITY)
    if 2 * node < n:
        both = ranges[2 * node]
    if 2 * node + 1 < n:
        both.low = max(both.low, ranges[2 * node + 1].low)
        both.high = min(both.high, ranges[2 * node + 1].high)
    return both


cdef inline void narrow(Range *valid, double now, double lead, double rate) noexcept nogil:
    """Keep the t for which lead − (t − now)·rate stays positive. A NaN, from 0/0, keeps all."""
    # Signs are unpredictable here, so the end to move is chosen without a branch.
    cdef double root = now + lead / rate
    cdef double far = copysign(INFINITY, rate)
    cdef double low = -far if -far < root else root
    cdef double high = -far if -far > root else root
    valid.low = low if low > valid.low else valid.low
    valid.high = high if high < valid.high else valid.high


cdef inline void play(Tournament *tree, const Residual *residual, Py_ssize_t node) noexcept nogil:
    """Play one match, from the results of the two before it."""
    cdef:
        Player room[2]
        const Player *pair[2]
        double g[2]
        double cos2[2]  # cos² and sin² of the angles in residual.pxd
        double sin2[2]
        double left, right, lead, slope, handicap = 1
        int k, won, lost
        Range valid

    for k in range(2):
        pair[k] = player(tree, residual, 2 * node + k, &room[k])
        g[k] = pair[k].level - residual.shift * pair[k].slope
    left, right = fabs(g[0]), fabs(g[1])
    if residual.by_gain:
        for k in range(2):
            cos2[k] = pair[k].slope * pair[k].slope * residual.inverse_q
            sin2[k] = 1 - cos2[k] if 1 - cos2[k] > parallel() else 1
        left, right = left * left * sin2[1], right * right * sin2[0]
    won = (right > left) | ((right == left) & (pair[1].index < pair[0].index))
    lost = 1 - won
    tree.winners[node] = pair[won][0]
    if tree.shifts == NULL:
        return

    if residual.by_gain:
        # The winner stays ahead while (g_lost/g_won)² ≤ handicap ≤ sin²_lost/sin²_won. A handicap
        # halfway between the two leaves room both for the shift and for inverse_q.
        valid = shared(tree.inverse_qs, node, residual.n)
        if max(cos2[0], cos2[1]) > 0.5 or (g[won] == 0 and cos2[0] != cos2[1]):
            valid = Range(INFINITY, -INFINITY)
        elif fabs(pair[0].slope) != fabs(pair[1].slope):
            if g[won] != 0:
                handicap = ((g[lost] / g[won]) ** 2 + sin2[lost] / sin2[won]) / 2
            narrow(&valid, residual.inverse_q, fabs(sin2[lost] - handicap * sin2[won]) + slack(),
                   pair[lost].slope ** 2 - handicap * pair[won].slope ** 2)
            valid.high = min(valid.high, 0.75 / max(pair[0].slope ** 2, pair[1].slope ** 2))
            handicap = sqrt(handicap)
        tree.inverse_qs[node] = valid

    # |g_lost| ≤ lead holds until lead − g_lost or lead + g_lost reaches 0.
    lead = max(handicap * fabs(g[won]), fabs(g[lost])) * (1 + slack())
    slope = copysign(handicap, g[won]) * pair[won].slope
    valid = shared(tree.shifts, node, residual.n)
    narrow(&valid, residual.shift, lead - g[lost], slope - pair[lost].slope)
    narrow(&valid, residual.shift, lead + g[lost], slope + pair[lost].slope)
    tree.shifts[node] = valid


cdef inline double slack() noexcept nogil:
    """A relative lead for every winner, or two scores equal to rounding would replay each step."""
    return 4 * DBL_EPSILON


cdef inline void play_all(Tournament *tree, const Residual *residual) noexcept nogil:
    cdef Py_ssize_t node
    for node in range(residual.n - 1, 0, -1):
        play(tree, residual, node)


cdef inline void play_above(
    Tournament *tree, const Residual *residual, Py_ssize_t i, Py_ssize_t following
) noexcept nogil:
    """Replay the matches of coordinate `i`, but for those that `following`, done next, shares."""
    cdef Py_ssize_t node = (residual.n + i) >> 1
    cdef Py_ssize_t other = (residual.n + following) >> 1 if following >= 0 else 0
    while node != other and node > 0:
        play(tree, residual, node)
        node >>= 1
        other >>= 1


cdef inline bint stands(
    const Tournament *tree, const Residual *residual, Py_ssize_t node
) noexcept nogil:
    if node >= residual.n:
        return True
    if residual.by_gain and not (
        tree.inverse_qs[node].low <= residual.inverse_q <= tree.inverse_qs[node].high
    ):
        return False
    return tree.shifts[node].low <= residual.shift <= tree.shifts[node].high


cdef inline void play_overturned(
    Tournament *tree, const Residual *residual, Py_ssize_t node
) noexcept nogil:
    """Replay the matches at and below `node` that the present scale may have overturned."""
    if not stands(tree, residual, node):
        play_overturned(tree, residual, 2 * node)
        play_overturned(tree, residual, 2 * node + 1)
        play(tree, residual, node)
