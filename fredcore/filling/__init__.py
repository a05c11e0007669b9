"""Grids filled by analyticity: solve on the edges of tiles, and interpolate inside. See docs/grids.md."""

from fredcore.filling.filler import Filler, Filling

__all__ = ["Filler", "Filling"]
