"""Runs a plan to a verdict. Only a true residual can end a solve in success."""

from .settings import Settings
from .solve import drive, outright

__all__ = ["Settings", "drive", "outright"]
