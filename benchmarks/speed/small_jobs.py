"""Single answers, against a few tuned lines of NumPy. Processor time, on one core."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pyslise import Pyslise
from scipy.interpolate import make_interp_spline
from scipy.special import loggamma

import fredcore
from benchmarks.speed import baselines, expert
from benchmarks.speed.rows import Row, alone, check, in_turns, processor_time, ratio

EXAMPLE = Path(__file__).parents[2] / "examples" / "stability"
NLS_POWER = {"kind": "catalog", "name": "nls_power"}
_NUDGES = itertools.count(1)


def _nudge() -> float:
    """A small change, never the same twice, so that no timed job finds its answer remembered."""
    return next(_NUDGES) * 2.0**-30


def _beside(work: str, ours: Callable[[], Any], baseline: Callable[[], Any], repeats: int = 1) -> Row:
    return ratio(work, *in_turns(processor_time(ours, repeats), processor_time(baseline, repeats), rounds=9))


def _require_near(found: list[complex], wanted: Any, accuracy: float) -> None:
    wanted = np.atleast_1d(wanted)
    if len(found) != len(wanted) or np.abs(np.subtract.outer(found, wanted)).min(axis=0).max() > accuracy:
        raise AssertionError(f"found the zeros {found}, and not {wanted}")


def _zeros(result: Any) -> list[complex]:
    return [zero.location for zero in result.zeros for _ in range(zero.multiplicity)]


def power_law() -> Iterator[Row]:
    contour = {"shape": "rectangle", "re": [0.05, 5], "im": [-3, 3]}
    well = {"definitions": {"v": "(sigma+1)/2*sech(sigma*x)^2"}}
    matrices = {
        "B": [[0, -0.5], [0.5, 0]],
        "N0": [[0, 0.5], [-0.5, 0]],
        "M": [[0, "-v"], ["(2*sigma+1)*v", 0]],
    }
    equations = ["lambda*p = -q''/2 + q/2 - v*q", "lambda*q = p''/2 - p/2 + (2*sigma+1)*v*p"]
    for work, kernel in (
        ("the contour for power-law NLS at σ = 3", NLS_POWER),
        ("the same, typed as matrices", {"kind": "second_order", **matrices, **well}),
        (
            "the same, typed as equations",
            {"kind": "ode", "unknowns": ["p", "q"], "equations": equations, **well},
        ),
    ):

        def ours(kernel: dict[str, Any] = kernel) -> Any:
            parameters = {"sigma": 3 + _nudge() / 1024}
            return fredcore.run(
                {"type": "contour", "kernel": kernel, "parameters": parameters, "contour": contour}
            )

        _require_near(_zeros(ours()), expert.supercritical_nls(), 1e-8)
        yield _beside(work, ours, expert.supercritical_nls)


def track() -> Iterator[Row]:
    """The unstable eigenvalue of power-law NLS, and the bound states of a well whose floor is raised."""
    sigmas, floors = np.linspace(2.2, 3, 9), np.linspace(0, 0.4, 9)
    well = {"kind": "second_order", "B": 1, "N0": "-c", "M": "l*(l+1)*sech(x)^2"}

    def ours(kernel: Any, name: str, values: np.ndarray, box: list[float], **parameters: float) -> Any:
        steps = {"parameter": name, "values": values.tolist()}
        job = {"type": "track", "kernel": kernel, "parameters": parameters, "track": steps}
        return fredcore.run(job | {"contour": {"shape": "rectangle", "re": box, "im": [-1, 1]}})

    def reshaping() -> Any:
        return ours(NLS_POWER, "sigma", sigmas + _nudge() / 1024, [0.05, 3])

    def raising() -> Any:
        return ours(well, "c", floors, [0.3, 12], l=3 + _nudge() / 1024)

    _require_near(_zeros(reshaping().steps[-1]), expert.supercritical_nls(), 1e-8)
    for floor, step in zip(floors, raising().steps, strict=True):
        _require_near(_zeros(step), np.array([1, 4, 9]) - floor, 1e-8)
    yield ratio(
        "a track of that eigenvalue over 9 values of σ, per step",
        *in_turns(
            lambda: processor_time(reshaping)() / len(sigmas), processor_time(expert.supercritical_nls)
        ),
    )
    yield alone(
        "a track of 3 bound states that leaves R as it is, per step",
        processor_time(raising, 5)() / len(floors),
    )


def sampled_pulse() -> Iterator[Row]:
    job = {
        "type": "contour",
        "kernel": {"kind": "catalog", "name": "ginzburg_landau"},
        "parameters": {"D": 1, "gamma": 1, "nu": -0.1, "delta": -0.1, "beta": 0.08, "mu": -0.1}
        | {"epsilon": 0.64, "alpha": -1.82972991224},
        "rtol": 1e-6,
        "atol": 1e-9,
        "contour": {"shape": "rectangle", "re": [-0.08, 1], "im": [-2.5, 2.5]},
    }
    x, real, imag = np.loadtxt(EXAMPLE / "pulse.csv", delimiter=",", skiprows=1).T
    samples = real + 1j * imag

    def ours() -> Any:
        profiles = {"u": {"x": x.tolist(), "values": samples * np.exp(1j * _nudge())}}
        return fredcore.run(job | {"kernel": job["kernel"] | {"profiles": profiles}})

    def baseline() -> np.ndarray:
        return expert.ginzburg_landau(make_interp_spline(x, samples, k=7), job["parameters"])

    spectrum, box = baseline(), job["contour"]
    # The samples split the double zero at the origin, by the square root of their error.
    _require_near(
        _zeros(ours()), spectrum[(spectrum.real > box["re"][0]) & (abs(spectrum.imag) < box["im"][1])], 1e-4
    )
    yield _beside("the contour for a sampled Ginzburg–Landau pulse, read anew", ours, baseline)


def one_probability() -> Iterator[Row]:
    def ours() -> Any:
        return fredcore.determinant("airy", {"s": -2 + 1024 * _nudge()})

    result = fredcore.determinant("airy", {"s": -2})
    check(result.value, result.error.estimate, baselines.tracy_widom(np.array([-2.0]), 96, 14), 1e-14)
    yield _beside("one F₂(s), at a new s", ours, lambda: expert.tracy_widom(-2.0), 21)


def gaussian_scan() -> Iterator[Row]:
    kernel = {"kind": "expression", "entries": "exp(-a*(x-y)^2)", "domain": [-1, 1]}
    rates = np.linspace(0.1, 5, 200)
    x, w = np.polynomial.legendre.leggauss(40)
    exact = np.linalg.det(np.eye(40) + np.exp(-rates[:, None, None] * (x[:, None] - x) ** 2) * w)
    for work, method in (
        ("200 values of a in exp(−a(x − y)²)", {}),
        ("the same, each solved", {"interpolate": False}),
    ):
        scan = fredcore.scan(kernel, rates, over="a", method=method)
        check(scan.values, scan.error_estimates, exact, 1e-14)
        yield _beside(
            work,
            lambda method=method: fredcore.scan(kernel, rates + _nudge(), over="a", method=method),
            lambda: expert.gaussian_scan(rates),
        )


def reshaping_scan() -> Iterator[Row]:
    widths, spectral = np.linspace(0.5, 3, 200), 1 + 1j
    root = np.sqrt(spectral)
    # The well 6·sech²(a·x) is Pöschl–Teller's with l(l + 1) = 6/a², at k = √λ/a.
    k, depth = root / widths, np.sqrt(0.25 + 6 / widths**2) - 0.5
    smooth = np.exp(loggamma(k) + loggamma(k + 1) - loggamma(k - depth) - loggamma(k + depth + 1))
    inner = np.sqrt(spectral - 3)
    phases = 2 * widths * inner
    square = np.exp(-2 * widths * root) * (
        np.cosh(phases) + (root / inner + inner / root) / 2 * np.sinh(phases)
    )
    matrices, each = {"kind": "second_order", "B": 1, "N0": 0}, {"interpolate": False}
    equation = {"kind": "ode", "unknowns": ["v"], "equations": ["v'' + 6*sech(a*x)^2*v = lambda*v"]}
    for work, kernel, method, exact in (
        ("200 widths of a pulse, per value", matrices | {"M": "6*sech(a*x)^2"}, {}, smooth),
        ("the same, each solved", matrices | {"M": "6*sech(a*x)^2"}, each, smooth),
        ("the same, each solved, typed as an equation", equation, each, smooth),
        ("200 widths of a square well, whose jumps move", matrices | {"M": "3*(abs(x) < a)"}, each, square),
    ):

        def ours(shift: float, kernel: Any = kernel, method: Any = method) -> fredcore.ScanResult:
            return fredcore.scan(kernel, widths + shift, {"lambda": spectral}, over="a", method=method)

        scan = ours(0)
        check(scan.values, scan.error_estimates, exact, 2e-14)
        yield alone(work, processor_time(lambda ours=ours: ours(_nudge()), 5)() / len(widths))


def bound_states() -> Iterator[Row]:
    depth = 30
    exact = np.arange(1, depth + 1) ** 2

    def ours(change: float = 0.0) -> Any:
        kernel = {"kind": "catalog", "name": "poschl_teller"}
        contour = {"shape": "rectangle", "re": [0.5, 950], "im": [-10, 10]}
        parameters = {"l": depth + change}
        return fredcore.run(
            {"type": "contour", "kernel": kernel, "parameters": parameters, "contour": contour}
        )

    def baseline() -> list[float]:
        problem = Pyslise(lambda x: -depth * (depth + 1) / np.cosh(x) ** 2, -20, 20, tolerance=1e-10)
        return [-energy for _, energy in problem.eigenvaluesByIndex(0, depth, (0, 1), (0, 1))]

    result = ours()
    for found in (_zeros(result), baseline()):
        _require_near(found, exact, 1e-7)
    work = (
        f"the {depth} bound states of Pöschl–Teller, in {result.evaluations:,} evaluations, against pyslise"
    )
    yield _beside(work, lambda: ours(_nudge()), baseline)


MEASUREMENTS = [power_law, track, sampled_pulse, one_probability, gaussian_scan, reshaping_scan, bound_states]
