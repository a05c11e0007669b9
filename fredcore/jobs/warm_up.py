"""Loading ahead of time what the first job of a process would wait for."""

from importlib import import_module
from math import exp

from fredcore.jobs.preparation import prepare_job

_SCIPY_PACKAGES = ("scipy.optimize", "scipy.sparse.csgraph")
_PLACES = [step / 4 for step in range(-24, 25)]
_PULSE = {"x": _PLACES, "values": [exp(-(x**2)) for x in _PLACES]}
_WARM_UP_KERNELS = (
    {"kind": "second_order", "B": 1, "N0": -4, "M": "u(x)", "profiles": {"u": _PULSE}},
    {"kind": "expression", "entries": "lambda*exp(-x*y)", "domain": [0, 1]},
)


def warm_up() -> None:
    """Load the solvers and their compiled code, so that the first real job does not wait for them."""
    # SciPy loads each of its packages at first use.
    for package in _SCIPY_PACKAGES:
        import_module(package)
    for kernel in _WARM_UP_KERNELS:
        prepare_job({"type": "determinant", "kernel": kernel, "parameters": {"lambda": 1j}}).run()
