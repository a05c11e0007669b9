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
    def ours() -> Any:
        kernel = {"kind": "catalog", "name": "nls_power"}
        contour = {"shape": "rectangle", "re": [0.05, 5], "im": [-3, 3]}
        parameters = {"sigma": 3 + _nudge() / 1024}
        return fredcore.run(
            {"type": "contour", "kernel": kernel, "parameters": parameters, "contour": contour}
        )

    _require_near(_zeros(ours()), expert.supercritical_nls(), 1e-8)
    yield _beside("the contour for power-law NLS at σ = 3", ours, expert.supercritical_nls)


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
    """The well 6·sech²(a·x), which is Pöschl–Teller's with l(l + 1) = 6/a², at k = √λ/a."""
    kernel = {"kind": "second_order", "B": 1, "N0": 0, "M": "6*sech(a*x)^2"}
    widths, spectral = np.linspace(0.5, 3, 200), 1 + 1j
    k, depth = np.sqrt(spectral) / widths, np.sqrt(0.25 + 6 / widths**2) - 0.5
    exact = np.exp(loggamma(k) + loggamma(k + 1) - loggamma(k - depth) - loggamma(k + depth + 1))
    for work, method in (
        ("200 widths of a pulse, per value", {}),
        ("the same, each solved", {"interpolate": False}),
    ):

        def ours(shift: float, method: dict[str, bool] = method) -> fredcore.ScanResult:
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


MEASUREMENTS = [power_law, sampled_pulse, one_probability, gaussian_scan, reshaping_scan, bound_states]
