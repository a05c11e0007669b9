"""Grids that are filled from the edges of tiles. Every point is judged, and the worst counts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import mpmath as mp
import numpy as np

from benchmarks.calibration import closed_forms
from benchmarks.calibration.problems import exactly, expression, family, schrodinger, written
from fredcore.evaluation import CONVERGED

_SHARE_CONVERGED = 0.97
"""Of the points that have a value. Beside a pole or a branch point, rounding may exceed any tolerance."""


@dataclass(frozen=True)
class KnownGrid:
    kernel: dict
    parameters: dict[str, complex]
    determinant: Callable[[mp.mpc], mp.mpc | None]
    """None where there is no value."""
    window: tuple[complex, complex]
    """Opposite corners of a rectangle, or the ends of a real interval."""
    fields: dict = field(default_factory=dict)

    def request(self, dice):
        rtol = 10.0 ** -dice.randint(4, 12)
        parameters = {name: written(value) for name, value in self.parameters.items()}
        request = {"type": "grid", "kernel": self.kernel, "parameters": parameters, "grid": self._grid(dice)}
        return request | {"rtol": rtol, "atol": rtol / 100, **self.fields}, self.determinant

    def _grid(self, dice):
        low, high = map(complex, self.window)
        shape = "line" if low.imag == high.imag else dice.choice(["rectangle"] * 3 + ["points", "line"])
        if shape == "line":
            return {
                "shape": shape,
                "start": written(low),
                "stop": written(high),
                "count": dice.randint(200, 900),
            }
        if shape == "rectangle":
            # One more than a power of two puts points on the axes of a symmetric window.
            counts = [dice.choice([33, 65, dice.randint(20, 70)]), dice.choice([33, dice.randint(20, 50)])]
            return {"shape": shape, "re": [low.real, high.real], "im": [low.imag, high.imag], "count": counts}
        parts = [[dice.uniform(part(low), part(high)) for _ in range(1500)] for part in (np.real, np.imag)]
        return {"shape": shape, "points": {"re": parts[0], "im": parts[1]}}


def judge(outcome, determinant):
    """The error and the estimate where their ratio is worst. A value where none exists is an error too."""
    samples, pairs, converged = outcome.samples, [], []
    columns = samples.points, samples.mantissas, samples.exponents, samples.errors, samples.statuses
    for point, mantissa, exponent, estimate, status in zip(*(each.tolist() for each in columns), strict=True):
        exact = determinant(mp.mpc(point))
        converged += [status == CONVERGED] * (exact is not None)
        if math.isfinite(estimate) and exact is None:
            pairs.append((math.inf, 1.0))
        elif math.isfinite(estimate):
            exact *= mp.ldexp(1, -exponent)
            size = max(abs(mantissa), estimate)
            pairs.append((float(abs(mantissa - exact)) / size, estimate / size))
    slack = np.finfo(float).eps
    error, estimate = max(pairs, key=lambda pair: pair[0] / (pair[1] + slack), default=(math.nan, math.inf))
    notes = (*outcome.result.warnings, f"solved {outcome.result.solved} for {len(samples)} points")
    is_converged = bool(np.mean(converged) >= _SHARE_CONVERGED)
    return {"converged": is_converged, "error": error, "estimate": estimate, "slack": slack, "notes": notes}


def _round(dice, centre, radius):
    """A window that holds the centre: as often in its very middle as not."""
    half = complex(radius, radius * dice.spread(0.2, 1.5))
    middle = centre + complex(half.real * dice.uniform(-0.9, 0.9), half.imag * dice.uniform(-0.9, 0.9))
    middle = dice.choice([centre, middle, complex(middle.real, complex(centre).imag)])
    return middle - half, middle + half


def _is_on_cut(value):
    return value.imag == 0 and value.real <= 0


def _rank_one(text, parameters, determinant, window):
    """On [0, 1] a constant kernel c has the determinant 1 + c."""
    return KnownGrid(expression(f"{text} - 1", [0, 1]), parameters, determinant, window)


@family
def grid_across_essential_spectrum(dice):
    """A faint well's determinant is smooth across the spectrum, to any tolerance."""
    depth = dice.choice([dice.number(0.1, 40), dice.number(1e-14, 1e-6), 6.0])

    def determinant(point):
        return (
            None if _is_on_cut(point) else closed_forms.sech_squared_well(mp.mpmathify(depth), mp.sqrt(point))
        )

    return KnownGrid(
        schrodinger("d*sech(x)^2"), {"d": depth}, determinant, _round(dice, 0, dice.spread(0.5, 30))
    )


@family
def grid_round_a_fourfold_zero(dice):
    def determinant(point):
        return None if point.real == 0 and abs(point.imag) >= 0.5 else closed_forms.nls_soliton(point)[0]

    return KnownGrid(
        {"kind": "catalog", "name": "nls_sech"}, {}, determinant, _round(dice, 0, dice.spread(0.01, 4))
    )


@family
def grid_of_a_front(dice):
    parameters = {"d": dice.uniform(0, 12), "s": dice.uniform(0.1, 2)}
    depth, step = exactly(parameters, "d s")
    kernel = {
        "kind": "ode",
        "unknowns": ["v"],
        "equations": ["v_xx + (d*sech(x)^2 - s*tanh(x))*v = lambda*v"],
    }

    def determinant(point):
        if _is_on_cut(point - step):
            return None
        return -closed_forms.rosen_morse(depth, mp.sqrt(point - step), mp.sqrt(point + step))

    return KnownGrid(kernel, parameters, determinant, _round(dice, 1, dice.spread(2, 10)))


@family
def grid_round_a_continued_pole(dice):
    """In κ = √λ the determinant goes on across the spectrum, with a pole at 0."""
    depth = dice.choice([dice.uniform(0.3, 10), dice.spread(1e-12, 1e-6)])
    kernel = {"kind": "ode", "unknowns": ["v"], "equations": ["v_xx + d*sech(x)^2*v = k^2*v"]}

    def determinant(point):
        return closed_forms.sech_squared_well(mp.mpf(depth), point) if point else None

    height = dice.uniform(0.3, 2)
    window = (
        complex(-dice.uniform(0.05, 0.3), -height),
        complex(dice.uniform(0.5, 3), height * dice.uniform(0.5, 1)),
    )
    return KnownGrid(kernel, {"d": depth}, determinant, window, {"over": "k", "continue_from": {"k": 1}})


@family
def grid_round_poles(dice):
    """Their residues may be too small to show on any edge."""
    parameters = {"a": dice.choice([0.0, dice.number(0.1, 1)]), "b": dice.number(0.1, 1)}
    parameters |= {"r": dice.number(1e-14, 1), "s": dice.number(1e-14, 1)}
    a, b, r, s = exactly(parameters, "a b r s")

    def determinant(point):
        return None if point in (a, b) else mp.cos(point) + r / (point - a) + s / (point - b) ** 2

    text = "cos(lambda) + r/(lambda - a) + s*(lambda - b)^-2"
    return _rank_one(text, parameters, determinant, _round(dice, 0, dice.spread(1, 4)))


@family
def grid_across_cuts(dice):
    """One cut may be faint, and the other too short to show on any edge."""
    parameters = {"r": dice.number(1e-13, 1), "p": dice.uniform(0.2, 6), "h": dice.spread(1e-7, 0.3)}
    r, p, h = exactly(parameters, "r p h")

    def determinant(point):
        return 2 + r * (point + 0.37) ** p + mp.sqrt(1 - h**2 / (point - 0.61) ** 2)

    text = "2 + r*(lambda + 0.37)^p + sqrt(1 - h^2/(lambda - 0.61)^2)"
    return _rank_one(text, parameters, determinant, _round(dice, 0, dice.spread(1, 4)))


@family
def grid_of_wide_range(dice):
    """sinh(√z)/√z, with its zeros, over as many as forty orders of magnitude."""
    window = _round(dice, 0, dice.spread(30, 3000))
    window = window[0] + dice.choice([0, 0.9]) * abs(window[0].real), window[1]

    def determinant(point):
        return closed_forms.bridge(point) if point else mp.mpf(1)

    return KnownGrid(expression("min(x,y) - x*y", [0, 1]), {}, determinant, window, {"over": "z"})


@family
def line_that_reshapes_a_well(dice):
    parameters = {"d": dice.uniform(0.5, 12), "lambda": dice.off_the_cut(0.1, 10)}
    depth, spectral = exactly(parameters, "d lambda")

    def determinant(point):
        return closed_forms.sech_squared_well(depth / point**2, mp.sqrt(spectral) / point)

    start = dice.spread(0.4, 2)
    window = start, start * dice.spread(1.1, 8)
    return KnownGrid(schrodinger("d*sech(a*x - a)^2"), parameters, determinant, window, {"over": "a"})


@family
def line_past_a_narrow_peak(dice):
    """The kernel is entire, and the peak may fall between all the nodes of a segment."""
    parameters = {"c": dice.uniform(-1, 1), "w": dice.spread(1e-3, 0.3), "h": dice.number(1e-9, 1)}
    c, w, h = exactly(parameters, "c w h")

    def determinant(point):
        return mp.exp(point) + h * mp.exp(-(((point - c) / w) ** 2))

    return _rank_one("exp(lambda) + h*exp(-((lambda - c)/w)^2)", parameters, determinant, (-1, 1))
