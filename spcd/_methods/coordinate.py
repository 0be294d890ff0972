"""Rules that take one coordinate step at a time."""

from .base import Row

ROWS: tuple[Row, ...] = ()
