"""Problems whose zeros are known in closed form, many of them beside a pole or the essential spectrum."""

from dataclasses import dataclass, field, replace

import mpmath as mp

from benchmarks.calibration.metamorphic.families import MEHLER
from benchmarks.calibration.problems import REAL_LINE, Family, exactly, expression
from benchmarks.calibration.systems import NLS


@dataclass(frozen=True)
class Wall:
    """A line that has all poles, cuts and essential spectrum on it or behind it."""

    point: complex
    normal: complex
    """It points away from them, along an axis."""

    def clearance(self, place):
        return ((place - self.point) / self.normal).real


@dataclass(frozen=True)
class Spectrum:
    kernel: dict
    parameters: dict[str, complex]
    over: str
    zeros: list[mp.mpc]
    """All that a contour can reach, each as often as its multiplicity."""
    target: mp.mpc
    """The zero by which the contour is placed."""
    size: float
    """Of the contour."""
    wall: Wall | None = None
    fields: dict = field(default_factory=dict)


SPECTRA: dict[str, Family] = {}


def _spectrum(share):
    def register(draw):
        SPECTRA[draw.__name__] = Family(draw, attainable=True, share=share)
        return draw

    return register


def _poschl_teller(dice, level, normal):
    parameters = {"l": level, "edge": dice.choice([0, dice.uniform(-3, 3)])}
    level, edge = exactly(parameters, "l edge")
    zeros = [edge + (level - index) ** 2 for index in range(int(mp.ceil(mp.re(level))))]
    kernel = {"kind": "second_order", "B": 1, "N0": "edge", "M": "l*(l+1)*sech(x)^2"}
    target = dice.choice([zeros[-1], dice.choice(zeros)])
    return Spectrum(
        kernel, parameters, "lambda", zeros, target, dice.spread(0.3, 20), Wall(float(edge), normal)
    )


@_spectrum(share=3)
def bound_state_at_a_band_edge(dice):
    return _poschl_teller(dice, dice.randint(0, 3) + dice.spread(1e-3, 1), normal=1)


@_spectrum(share=3)
def eigenvalue_beside_the_spectrum(dice):
    side = dice.sign()
    level = complex(dice.randint(0, 2) + dice.spread(1e-5, 0.5), side * dice.uniform(0.3, 2))
    return _poschl_teller(dice, level, normal=side * 1j)


def _solitons(dice, amplitude, rate, chirp):
    parameters = {"a": amplitude, "k": rate, "c": chirp}
    amplitude, rate, chirp = exactly(parameters, "a k c")
    zeros = [mp.mpc(chirp, rate * (amplitude - 0.5 - index)) for index in range(int(amplitude + 0.5))]
    kernel = {
        "kind": "birman_schwinger",
        "A": [["-i*lambda", 0], [0, "i*lambda"]],
        "R": [[0, "a*k*sech(k*x)*exp(-2i*c*x)"], ["-a*k*sech(k*x)*exp(2i*c*x)", 0]],
    }
    return Spectrum(
        kernel, parameters, "lambda", zeros, zeros[-1], dice.spread(0.3, 8), Wall(0, 1j), {"p": 2}
    )


@_spectrum(share=2)
def soliton_at_its_threshold(dice):
    amplitude = dice.randint(0, 2) + 0.5 + dice.spread(1e-5, 0.9)
    return _solitons(dice, amplitude, dice.spread(0.5, 2), dice.uniform(-2, 2))


@_spectrum(share=1.5)
def weak_soliton(dice):
    """Its zero has a pole for a mirror image, and from afar the two cancel."""
    rate = dice.spread(5e-4, 2e-2)
    spectrum = _solitons(dice, dice.choice([1, 1, 2]), rate, dice.uniform(-100, 100) * rate)
    return replace(spectrum, size=rate * dice.spread(100, 5000))


@_spectrum(share=0.3)
def fourfold_zero(dice):
    # The essential spectrum starts at ±i/2, which a contour of this size cannot reach.
    return Spectrum(NLS, {}, "lambda", [mp.mpf(0)] * 4, mp.mpf(0), dice.spread(0.05, 0.2))


@_spectrum(share=0.3)
def zero_where_decay_is_lost(dice):
    z = -dice.polar(1e-3, 2, angle=1)
    kernel, pole = dice.choice(
        [(expression("exp(-k*(x+y))", [0, "inf"]), 0), (expression("x^k*y^k", [0, 1]), -0.5)]
    )
    zero = pole - mp.mpc(z) / 2
    return Spectrum(kernel, {"z": z}, "k", [zero], zero, abs(z) * dice.spread(1, 1000), Wall(pole, 1))


@_spectrum(share=1)
def zeros_beside_a_pole(dice):
    normal = dice.choice([1, 1j, -1, -1j])
    parameters = {
        "z": -normal * dice.polar(1e-6, 1, angle=1.2),
        "a": dice.number(0.1, 3),
        "c": dice.number(0.1, 9),
    }
    z, pole, ratio = exactly(parameters, "z a c")
    kernel = expression("(1+3*c*(2*x-1)*(2*y-1))/(k-a)", [0, 1])
    zeros = [pole - z, pole - ratio * z]
    return Spectrum(
        kernel, parameters, "k", zeros, zeros[0], dice.spread(0.1, 10), Wall(complex(pole), normal)
    )


def _in_z(dice, kernel, parameters, zeros):
    target = dice.choice(zeros[:4])
    return Spectrum(kernel, parameters, "z", zeros, target, float(abs(target)) * dice.spread(0.1, 3))


@_spectrum(share=0.7)
def mehler_in_z(dice):
    ratio = dice.number(0.2, 0.6)
    zeros = [-(mp.mpmathify(ratio) ** -power) for power in range(30)]
    return _in_z(dice, expression(MEHLER.format("x", "y"), REAL_LINE), {"r": ratio}, zeros)


@_spectrum(share=0.3)
def bridge_in_z(dice):
    zeros = [-((index * mp.pi) ** 2) for index in range(1, 30)]
    return _in_z(dice, expression("min(x,y)-x*y", [0, 1]), {}, zeros)
