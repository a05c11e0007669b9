"""Reading a problem, and solving its reduced system with SciPy instead of the library's own solver."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from fredcore.expression import evaluate
from fredcore.limits import DEFAULT_LIMITS
from fredcore.operators.ode import read_ode
from fredcore.spec.kernels import OdeKernel


def problem_of(equations, conditions=(), domain=(0, 1), unknowns="v", profiles=None, limits=None, **named):
    kernel = OdeKernel(
        kind="ode",
        unknowns=unknowns.split(),
        equations=equations,
        conditions=list(conditions),
        domain=list(domain),
        definitions=named,
    )
    return read_ode(kernel, profiles or {}, limits or DEFAULT_LIMITS)


def row_at(row, bindings, x):
    return np.array([complex(value) for value in evaluate(row, {**bindings, "x": float(x)})])


def propagator(reduction, bindings, places):
    """From the first place to the last. Coefficients may jump at those between."""
    size = reduction.matrix.size
    total = np.eye(size, dtype=complex)
    for start, stop in pairwise(places):

        def slope(x, flat, inside=(start + 1e-13, stop - 1e-13)):
            return (reduction.matrix({**bindings, "x": np.clip(x, *inside)}) @ flat.reshape(size, -1)).ravel()

        path = solve_ivp(slope, (start, stop), total.ravel(), "DOP853", rtol=1e-11, atol=1e-12)
        total = path.y[:, -1].reshape(size, size)
    return total


def characteristic(reduction, bindings, places):
    across, size = propagator(reduction, bindings, places), reduction.matrix.size
    rows = [
        (row_at(each.left, bindings, places[0]) if each.left else np.zeros(size))
        + (row_at(each.right, bindings, places[-1]) @ across if each.right else 0)
        for each in reduction.conditions
    ]
    return np.linalg.det(rows)


def distance_to_eigenvalue(problem, guess, jumps=(), over="lambda", **bindings):
    """The step of the secant method from the guess."""
    start, stop = (complex(end).real for end in evaluate(problem.domain, bindings))
    at, beside = (
        characteristic(problem.reduction, {**bindings, over: guess + step}, [start, *jumps, stop])
        for step in (0, 1e-3)
    )
    return abs(1e-3 * at / (beside - at))
