"""The Cholesky factorisation: an order and a layout from the pattern, then the values.

Work is counted in entries of a sparse product. `analyse` picks the cheapest path. Its steps can
also be bought one by one, in the order of their price, and handed to it: `given_order`,
`reverse_cuthill_mckee`, `minimum_degree`.
"""

from .analysis import BLOCK, Analysis, Factor, Indefinite
from .choice import analyse
from .envelope import given_order, reverse_cuthill_mckee
from .full import dense
from .general import minimum_degree, ordering_work

__all__ = [
    "BLOCK",
    "Analysis",
    "Factor",
    "Indefinite",
    "analyse",
    "dense",
    "given_order",
    "minimum_degree",
    "ordering_work",
    "reverse_cuthill_mckee",
]
