"""Fredholm determinants with error estimates. The names here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fredcore.errors import FredholmError

if TYPE_CHECKING:
    from fredcore.api import ScanResult, determinant, distribution, eigenvalues, run, scan
    from fredcore.jobs.determinant import DeterminantResult

__version__ = "0.1.0"
__all__ = [
    "DeterminantResult",
    "FredholmError",
    "ScanResult",
    "determinant",
    "distribution",
    "eigenvalues",
    "run",
    "scan",
]


def __getattr__(name: str) -> Any:
    # NumPy and SciPy load at first use, so that commands which need neither start at once.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("fredcore.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
