"""The time of each step in entries of a sparse product, fitted by benchmarks/parts/cholesky.py."""

from typing import NamedTuple


class Cost(NamedTuple):
    """The work of a factorisation and of one solve, and the bytes that they keep."""

    factor: float
    solve: float
    nbytes: int


#: Of a panel, an update that is scattered, a stored number and a flop.
PANEL_PRICES = (150.0, 0.5, 3.0, 0.03)
#: Of one list entry that minimum degree reads.
STEP = 2.5


def ordering(n: int, entries: int) -> float:
    """A guess at minimum degree, with the layout that follows."""
    return 5000 + 120 * n + 8 * entries


def reordering(n: int, entries: int) -> float:
    """Reverse Cuthill-McKee, with the measuring of its envelope."""
    return 3000 + 20 * n + 3 * entries


def envelope(n: int, entries: int, flops: float, imaginary: bool) -> Cost:
    """An envelope, row by row."""
    factor = 8 * n + 2.5 * entries + (1 if imaginary else 0.35) * flops
    return Cost(factor, 4 * n + (1 + imaginary) * 1.5 * entries, (8 << imaginary) * entries + 8 * n)


def columns(n: int, entries: int, flops: float, imaginary: bool) -> Cost:
    """Compressed columns, row by row."""
    factor = 10 * n + 6 * entries + (0.8 if imaginary else 0.35) * flops
    nbytes = (12 + 8 * imaginary) * entries + 12 * n
    return Cost(factor, 4 * n + (1 + imaginary) * 1.5 * entries, nbytes)


def panels(
    n: int, count: int, rows: int, values: int, flops: float, scattered: float, imaginary: bool
) -> Cost:
    """`count` panels with this many row indices and values in all."""
    panel, update, value, flop = PANEL_PRICES
    factor = 5000 + 30 * n + panel * count + 5 * rows
    factor += (update * scattered + value * values + flop * flops) * (4 if imaginary else 1)
    solve = 10 * n + 20 * count + 2 * rows + (3 if imaginary else 0.6) * values
    return Cost(factor, solve, (8 << imaginary) * values + 4 * (rows + n) + 48 * count)
