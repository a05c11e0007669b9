"""Fredholm determinants with error estimates. The names here are the public interface."""

from fredcore.errors import FredholmError

__all__ = ["FredholmError"]
