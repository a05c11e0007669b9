"""fredcore on one core, with no service."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

import fredcore
from benchmarks.speed import expert
from benchmarks.speed.baselines import shoot, tracy_widom, unit
from benchmarks.speed.rows import Row, check, in_turns, ratio, stopwatch, timed

UNMIRRORED = (-1.9, 2)
EACH_SOLVED = {"interpolate": False}
_SHIFTS = itertools.count(1)


def rectangle(
    count: int, re: tuple[float, float] = (0.05, 2), im: tuple[float, float] = (-2, 2)
) -> dict[str, Any]:
    return {"shape": "rectangle", "re": list(re), "im": list(im), "count": [count, count]}


def unseen_nls() -> dict[str, Any]:
    """A shifted pulse has the same determinant, but is a new kernel: nothing about it is remembered."""
    pulse = f"sech(x-{next(_SHIFTS) / 1024})^2"
    constant = {"B": [[0, -0.5], [0.5, 0]], "N0": [[0, 0.5], [-0.5, 0]]}
    return {"kind": "second_order", **constant, "M": [[0, f"-{pulse}"], [f"3*{pulse}", 0]]}


def nls_point() -> Iterator[Row]:
    point = {"lambda": 1 + 1j}
    simpson = {"rule": "simpson", "panels": 1000, "half_width": 7.32, "solver": "dense"}
    dense_seconds, _ = timed(lambda: fredcore.determinant("nls_sech", point, method=simpson), 1)
    seconds, result = timed(lambda: fredcore.determinant("nls_sech", point), 101)
    check(result.value, result.error.estimate, expert.exact(1 + 1j))
    yield ratio("NLS at λ = 1 + i, against dense Simpson on 1,000 panels", seconds, dense_seconds)

    seconds, result = timed(lambda: fredcore.determinant(unseen_nls(), point), 31)
    check(result.value, result.error.estimate, expert.exact(1 + 1j))
    yield ratio("the same, with the kernel read and sampled anew", seconds, dense_seconds)


def _against_shooting(
    name: str, run: Callable[..., fredcore.ScanResult], shot: Callable[[complex], complex]
) -> Row:
    seconds, scan = timed(partial(run, method=EACH_SOLVED))
    some = np.random.default_rng(0).choice(scan.points.size, 20)
    baseline, values = timed(lambda: [shot(point) for point in scan.points.ravel()[some]], 1)
    if not scan.converged.all():
        raise AssertionError(f"{name}: {scan.warnings}")
    check(scan.values.ravel()[some], scan.error_estimates.ravel()[some], np.array(values), 1e-10)
    return ratio(
        f"{name}, 10,000 points, each solved, per point", seconds / scan.points.size, baseline / len(some)
    )


def kdv() -> Iterator[Row]:
    def shapes(x: float) -> list[complex]:
        wave = 3 / np.cosh(x / 2) ** 2
        return [wave * np.tanh(x / 2), -wave]

    def shot(point: complex) -> complex:
        # The adjoint system has the one unstable exponent, so it needs no compound matrix.
        far = np.array([[0, 1, 0], [0, 0, 1], [-point, 1, 0]])
        return shoot(-far.T, [-unit(3, 0, 2), -unit(3, 1, 2)], shapes, 28)

    yield _against_shooting("KdV", partial(fredcore.scan, "gkdv", rectangle(100)), shot)


def zakharov_shabat() -> Iterator[Row]:
    def shot(point: complex) -> complex:
        return shoot(
            np.diag([-1j * point, 1j * point]),
            [unit(2, 0, 1) - unit(2, 1, 0)],
            lambda x: [2.2 / np.cosh(x)],
            26,
        )

    grid = rectangle(100, (-2, 2), (0.05, 2))
    yield _against_shooting("Zakharov–Shabat", partial(fredcore.scan, "zakharov_shabat", grid, p=2), shot)


def ginzburg_landau() -> Iterator[Row]:
    """About samples of the exact pulse sech(x)^(1 + iq) of the cubic equation."""
    b, q, x = 1 + 0.5j, 0.3, np.linspace(-16, 16, 641)
    n0, n1, samples = -b * (1 + 1j * q) ** 2, b * (1 + 1j * q) * (2 + 1j * q), np.cosh(x) ** -(1 + 1j * q)
    parameters = {
        "beta": b.real,
        "D": 2 * b.imag,
        "delta": n0.real,
        "alpha": n0.imag,
        "epsilon": n1.real,
        "gamma": n1.imag,
    }
    kernel = {
        "kind": "catalog",
        "name": "ginzburg_landau",
        "profiles": {"u": {"x": x.tolist(), "values": samples}},
    }
    pulse, c = make_interp_spline(x, samples, k=7), -n1 / b
    parts = [
        2 * c * unit(4, 2, 0) + 2 * np.conj(c) * unit(4, 3, 1),
        c * unit(4, 2, 1),
        np.conj(c) * unit(4, 3, 0),
    ]

    def shapes(x: float) -> list[complex]:
        square = complex(pulse(x)) ** 2
        return [abs(square), square, square.conjugate()]

    def shot(point: complex) -> complex:
        far = (
            np.eye(4, k=2)
            + (point - n0) / b * unit(4, 2, 0)
            + (point - np.conj(n0)) / np.conj(b) * unit(4, 3, 1)
        )
        return shoot(far, parts, shapes, 14)

    yield _against_shooting(
        "sampled Ginzburg–Landau", partial(fredcore.scan, kernel, rectangle(100), parameters), shot
    )


def distribution() -> Iterator[Row]:
    points = np.linspace(-8, 4, 1000)
    exact = tracy_widom(points, 96, 14)
    ours = partial(fredcore.scan, "airy", points, over="s")
    scan = ours()
    check(scan.values, scan.error_estimates, exact, 1e-14)
    accuracy = max(np.abs(scan.values - exact).max(), 1e-14)
    size, right_end = next(
        (size, right_end)
        for size in range(10, 96)
        for right_end in (7, 8, 9)
        if np.abs(tracy_widom(points[::37], size, right_end) - exact[::37]).max() <= accuracy
    )
    seconds, baseline = in_turns(
        stopwatch(ours), stopwatch(lambda: tracy_widom(points, size, right_end)), rounds=21
    )
    yield ratio(f"F₂ at 1,000 values of s, against {size} Gauss nodes", seconds, baseline)


def scan_over_z() -> Iterator[Row]:
    """Mehler's kernel, whose eigenvalues are the powers of r."""
    r = 0.7
    entries = "exp((4*r*x*y-(1+r^2)*(x^2+y^2))/(2*(1-r^2)))/sqrt(pi*(1-r^2))"
    kernel = {"kind": "expression", "entries": entries, "domain": ["-inf", "inf"]}
    ours = partial(fredcore.scan, kernel, rectangle(100, (-0.9, 3)), {"r": r}, over="z")
    scan = ours()
    exact = np.prod(1 + scan.points[..., None] * r ** np.arange(120), axis=-1)
    check(scan.values, scan.error_estimates, exact, 1e-14)

    def gauss(size: int, half_width: float, points: np.ndarray) -> np.ndarray:
        nodes, weights = np.polynomial.legendre.leggauss(size)
        x, y, identity = half_width * nodes[:, None], half_width * nodes, np.eye(size)
        matrix = np.exp((4 * r * x * y - (1 + r * r) * (x * x + y * y)) / (2 * (1 - r * r)))
        matrix *= half_width * weights / np.sqrt(np.pi * (1 - r * r))
        return np.array([np.linalg.det(identity + z * matrix) for z in points])

    some, wanted = scan.points.ravel()[::199], exact.ravel()[::199]
    size = next(
        n for n in range(20, 400, 2) if np.allclose(gauss(n, 12, some), wanted, rtol=1e-10, atol=1e-12)
    )
    seconds, baseline = in_turns(stopwatch(ours), stopwatch(lambda: gauss(size, 12, scan.points.ravel())))
    yield ratio(f"10,000 values of z, against an LU of {size} nodes for each", seconds, baseline)


MEASUREMENTS = [nls_point, kdv, zakharov_shabat, ginzburg_landau, distribution, scan_over_z]
