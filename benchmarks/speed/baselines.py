"""What a careful SciPy user would write instead."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import airy

Matrix = np.ndarray
FIRST, SECOND = np.array(list(combinations(range(4), 2))).T


def wedge(a: Matrix, b: Matrix) -> Matrix:
    return a[FIRST] * b[SECOND] - a[SECOND] * b[FIRST]


def compound(matrix: Matrix) -> Matrix:
    unit = np.eye(4)
    columns = [
        wedge(matrix[:, i], unit[j]) + wedge(unit[i], matrix[:, j])
        for i, j in zip(FIRST, SECOND, strict=True)
    ]
    return np.array(columns).T


def shoot(
    far: Matrix, parts: list[Matrix], shapes: Callable[[float], list[complex]], half_width: float
) -> complex:
    """The Evans function of Y′ = (far + Σ shapes(x)·parts)Y, by DOP853 on the compound matrix if need be."""
    exponents, vectors = np.linalg.eig(far)
    unstable = np.flatnonzero(exponents.real > 0)
    start, end = vectors[:, unstable].T, np.linalg.inv(vectors)[unstable]
    if len(unstable) == 2:
        far, parts, start, end = (
            compound(far),
            [compound(part) for part in parts],
            [wedge(*start)],
            [wedge(*end)],
        )
    a = far - exponents[unstable].sum() * np.eye(len(far))

    def slope(x: float, y: Matrix) -> Matrix:
        matrix = a
        for shape, part in zip(shapes(x), parts, strict=True):
            matrix = matrix + shape * part
        return matrix @ y

    return (
        end[0]
        @ solve_ivp(slope, (-half_width, half_width), start[0], "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    )


def unit(n: int, row: int, column: int) -> Matrix:
    matrix = np.zeros((n, n))
    matrix[row, column] = 1
    return matrix


def tracy_widom(points: np.ndarray, size: int, right_end: float) -> np.ndarray:
    """F₂ by Gauss–Legendre on [s, right_end], with the Airy functions evaluated once a node."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    identity, roots = np.eye(size), np.sqrt(weights)
    values = []
    for s in points:
        half = (right_end - s) / 2
        x = s + half * (nodes + 1)
        ai, slope, _, _ = airy(x)
        kernel = (ai[:, None] * slope - slope[:, None] * ai) / (x[:, None] - x + identity)
        np.fill_diagonal(kernel, slope**2 - x * ai**2)
        values.append(np.linalg.det(identity - half * roots[:, None] * kernel * roots))
    return np.array(values)
