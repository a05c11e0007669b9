"""Scans that move or reshape a pulse, with every value solved. Many of them share a mesh."""

from dataclasses import dataclass

import mpmath as mp

from benchmarks.calibration import closed_forms
from benchmarks.calibration.grids import KnownGrid
from benchmarks.calibration.problems import exactly, family, schrodinger


@dataclass(frozen=True)
class KnownScan(KnownGrid):
    def _grid(self, dice):
        low, high = self.window
        if dice.chance(0.6):
            return {"shape": "line", "start": low, "stop": high, "count": dice.randint(17, 120)}
        return {"shape": "points", "points": [dice.uniform(low, high) for _ in range(dice.randint(17, 70))]}


def _scan(dice, kernel, parameters, value_and_trace, window):
    """A determinant that has a trace is sometimes asked for as det₂."""
    p = 2 if value_and_trace(mp.mpf(window[0]))[1] is not None and dice.chance(0.25) else 1

    def determinant(point):
        value, trace = value_and_trace(point.real)
        return value * mp.exp(-trace) if p == 2 else value

    fields = {"over": "a", "p": p, "method": {"interpolate": False}}
    return KnownScan(kernel, parameters, determinant, window, fields)


def _equation(potential):
    return {"kind": "ode", "unknowns": ["v"], "equations": [f"v_xx + ({potential})*v = lambda*v"]}


def _either_kind(dice, potential):
    return dice.choice([schrodinger, _equation])(potential)


@family
def scan_that_moves_a_well(dice):
    rate = dice.spread(0.05, 20)
    parameters = {"d": dice.number(0.3, 12), "k": rate, "lambda": dice.off_the_cut(0.3, 10) * rate**2}
    depth, k, spectral = exactly(parameters, "d k lambda")
    known = closed_forms.sech_squared_well(depth, mp.sqrt(spectral) / k), -depth * k / mp.sqrt(spectral)
    stop = dice.sign() * dice.spread(1, 3000) / rate
    kernel = _either_kind(dice, "d*k^2*sech(k*(x-a))^2")
    return _scan(dice, kernel, parameters, lambda _: known, (stop * dice.uniform(-1, 0.9), stop))


@family
def scan_that_widens_a_well(dice):
    parameters = {"d": dice.number(0.3, 8), "lambda": dice.off_the_cut(0.3, 10)}
    depth, spectral = exactly(parameters, "d lambda")

    def known(rate):
        kappa = mp.sqrt(spectral) / rate
        return closed_forms.sech_squared_well(depth / rate**2, kappa), -depth / rate**2 / kappa

    shape = dice.choice(["sech(a*x)^2", "2/(1+cosh(2*a*(x-1)))", "4*exp(2*a*x)/(1+exp(2*a*x))^2"])
    start = dice.spread(0.5, 2)
    return _scan(
        dice, _either_kind(dice, f"d*{shape}"), parameters, known, (start, start * dice.spread(1.1, 40))
    )


@family
def scan_that_moves_jumps(dice):
    """Two layers: as a whole, or only their outer edges, or only the jump between them."""
    parameters = {"u": dice.number(0.3, 8), "w": dice.number(0.3, 8), "lambda": dice.off_the_cut(0.3, 10)}
    first, second, spectral = exactly(parameters, "u w lambda")
    reach = dice.spread(2, 300)
    edges, lengths, window = dice.choice(
        [
            (("a-1", "a", "a+0.5"), lambda _: (1, 0.5), (reach * dice.uniform(-1, 0.5), reach)),
            (("3-a", "3", "3+a/2"), lambda a: (a, a / 2), (dice.spread(0.01, 1), dice.uniform(1.1, 4))),
            (("-a", "0", "a"), lambda a: (a, a), (dice.spread(0.001, 1), dice.uniform(1.1, 3))),
            (("0", "a", "3"), lambda a: (a, 3 - a), (dice.spread(1e-6, 1), dice.uniform(1.1, 2.99))),
        ]
    )

    def known(point):
        return closed_forms.stepped_well(
            [*zip(lengths(point), (first, second), strict=True)], mp.sqrt(spectral)
        )

    kernel = _either_kind(dice, "u*({0}<x<{1}) + w*({1}<x<{2})".format(*edges))
    return _scan(dice, kernel, parameters, known, window)


@family
def scan_that_moves_a_kink(dice):
    """d·exp(−|x − a|) has Bessel functions for solutions."""
    parameters = {"d": dice.spread(0.3, 8), "lambda": dice.off_the_cut(0.3, 10)}
    depth, spectral = exactly(parameters, "d lambda")
    order, argument = 2 * mp.sqrt(spectral), 2 * mp.sqrt(depth)
    scale = mp.gamma(1 + order) * (argument / 2) ** -order
    value = scale**2 * mp.besselj(order, argument) * mp.besselj(order, argument, 1) * argument / order
    stop = dice.sign() * dice.spread(1, 300)
    kernel, window = _either_kind(dice, "d*exp(-abs(x-a))"), (stop * dice.uniform(-1, 0.9), stop)
    return _scan(dice, kernel, parameters, lambda _: (value, -2 * depth / order), window)


@family
def scan_that_steepens_a_front(dice):
    parameters = {"d": dice.uniform(0, 6), "s": dice.uniform(0.1, 2), "lambda": 2 + dice.off_the_cut(0.3, 10)}
    depth, step, spectral = exactly(parameters, "d s lambda")

    def known(rate):
        left, right = (mp.sqrt(spectral + sign * step) / rate for sign in (-1, 1))
        return -rate * closed_forms.rosen_morse(depth / rate**2, left, right), None

    start = dice.spread(0.5, 2)
    kernel = _equation("d*sech(a*x)^2 - s*tanh(a*x)")
    return _scan(dice, kernel, parameters, known, (start, start * dice.spread(1.1, 10)))
