"""Fredholm determinants with error estimates. The names here are the whole public interface."""

from fredcore.api import ScanResult, determinant, run, scan
from fredcore.errors import FredholmError
from fredcore.results import DeterminantResult

__all__ = ["DeterminantResult", "FredholmError", "ScanResult", "determinant", "run", "scan"]
