"""Runs a method to a verdict. Only a true residual can end a solve in success."""

from .solve import Plan, Settings, drive

__all__ = ["Plan", "Settings", "drive"]
