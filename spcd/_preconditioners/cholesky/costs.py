"""The time of each step in entries of a sparse product, as benchmarks/parts/cholesky.py checks."""

from typing import NamedTuple


class Cost(NamedTuple):
    """The work of a factorisation and of one solve, and the bytes that they keep."""

    factor: float
    solve: float
    nbytes: int


#: Of a flop in a panel.
FLOP = 0.025
#: What merging supernodes weighs: a panel, a sum that is scattered, a stored number and a flop.
MERGING = (150.0, 0.5, 3.0, FLOP)
#: Columns of this mean length are too short for panels to be worth pricing.
SHORT = 8
#: Likewise for strips.
NARROW = 6
#: Work that is too little for another layout to be worth pricing.
TRIFLE = 16_000
#: Of one list entry that minimum degree reads.
STEP = 2.5


# Beyond this many numbers, a solve waits for main memory.
_CACHED = 2_000_000


def ordering(n: int, entries: int, twins: float) -> float:
    """A guess at minimum degree, if this share of the rows has the pattern of the row before."""
    nodes, edges = n * (1 - twins), entries * (1 - twins) ** 2
    return 10_000 + entries + 80 * nodes + 28 * max(edges - 2 * nodes, 0)


def reordering(n: int, entries: int) -> float:
    """Reverse Cuthill-McKee, with the measuring of its envelope."""
    return 7000 + 14 * n + 3 * entries


def envelope(n: int, entries: int, flops: float, imaginary: bool) -> Cost:
    """An envelope, row by row."""
    factor = 5000 + 14 * n + (0.5 * entries + 0.34 * flops) * (3 if imaginary else 1)
    solve = 1500 + 11 * n + entries * (3 if imaginary else 1)
    return Cost(factor, solve, (8 << imaginary) * entries + 8 * n)


def strips(n: int, entries: int, squares: int, products: float) -> Cost:
    """An envelope in squares of 8 × 8, for a matrix with this many entries."""
    factor = 5000 + 12 * n + 0.7 * entries + 30 * squares + 15 * products
    solve = 1500 + 6 * n + squares * (60 if 64 * squares > _CACHED else 20)
    return Cost(factor, solve, 512 * squares + 6 * n)


def columns(n: int, entries: int, flops: float, imaginary: bool) -> Cost:
    """Compressed columns, row by row."""
    factor = 5000 + 15 * n + (5 * entries + 0.44 * flops) * (2 if imaginary else 1)
    solve = 1500 + 4 * n + 1.3 * entries * (2 if imaginary else 1)
    return Cost(factor, solve, (12 + 8 * imaginary) * entries + 12 * n)


def panels(
    n: int, count: int, rows: int, values: int, flops: float, scattered: float, imaginary: bool
) -> Cost:
    """`count` panels with this many row indices and values in all."""
    factor = 7000.0 + 35 * n + 60 * count + 3 * rows
    factor += (1.3 * values + 0.6 * scattered + 1.2 * FLOP * flops) * (4 if imaginary else 1)
    streaming = 3 if imaginary else 1.1 if values > _CACHED else 0.35
    solve = 1500 + 16 * n + 20 * count + streaming * values
    return Cost(factor, solve, (8 << imaginary) * values + 4 * (rows + n) + 48 * count)
