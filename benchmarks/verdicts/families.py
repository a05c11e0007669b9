"""Each family is written for U(X, T), and asked for u = height·U, X = (x − centre)/width and T = t/time."""

import math
from dataclasses import dataclass

from benchmarks.calibration.problems import Dice


@dataclass(frozen=True)
class Units:
    width: float
    time: float
    height: float
    centre: float

    @classmethod
    def draw(cls, dice: Dice) -> "Units":
        width, time, height = (dice.spread(1e-4, 1e4) for _ in range(3))
        return cls(width, time, height, dice.uniform(-10, 10) * width)


@dataclass(frozen=True)
class Drawn:
    kernel: dict
    """In X and the parameters of the units. Its shape is U."""
    parameters: dict[str, float]
    distance: float
    """From the threshold, as a share of it. Positive on the unstable side."""
    growth: float | None = None
    """In T, where it has a closed form."""


def _distance(dice: Dice, least: float, below: float, above: float) -> float:
    side = dice.sign()
    return side * dice.spread(least, above if side > 0 else below)


def power_nls(dice: Dice) -> Drawn:
    """Weinstein, SIAM J. Math. Anal. 16 (1985): unstable for σ > 2."""
    distance = _distance(dice, 1e-4, 0.8, 2)
    kernel = {
        "complex": ["u"],
        "equations": "i*time*u_t + width^2*u_xx/2 + abs(u/height)^(2*sigma)*u = 0",
        "shape": "((sigma + 1)/2*sech(sigma*X)^2)^(1/(2*sigma))",
        "frequency": "0.5/time",
    }
    return Drawn(kernel, {"sigma": 2 * (1 + distance)}, distance)


def gkdv(dice: Dice) -> Drawn:
    """Pego and Weinstein, Phil. Trans. R. Soc. A 340 (1992): unstable for n > 4.

    Nearer the threshold the growth is below the margin, and has no closed form to tell by how much.
    """
    distance = _distance(dice, 2.5e-3, 0.8, 1.5)
    kernel = {
        "equations": "time*u_t + width*(u/height)^n*u_x + width^3*u_xxx = 0",
        "shape": "((n + 1)*(n + 2)/2*sech(n*X/2)^2)^(1/n)",
        "speed": "width/time",
    }
    return Drawn(kernel, {"n": 4 * (1 + distance)}, distance)


def boussinesq(dice: Dice) -> Drawn:
    """Alexander and Sachs, Nonlinear World 2 (1995): unstable for s < 1/2."""
    distance = _distance(dice, 1e-4, 0.9, 1)
    speed = (1 - distance) / 2
    kernel = {
        "equations": "time^2*u_tt = width^2*u_xx - width^4*u_xxxx - width^2*dx(u^2, 2)/height",
        "shape": "1.5*(1 - s^2)*sech(sqrt(1 - s^2)*X/2)^2",
        "speed": "s*width/time",
    }
    return Drawn(kernel, {"s": dice.sign() * speed}, distance, math.sqrt(3) / 4 * (1 - 4 * speed**2))


def eckhaus(dice: Dice) -> Drawn:
    """The plane wave of the real Ginzburg–Landau equation: unstable for q² > 1/3."""
    distance = _distance(dice, 1e-4, 0.9, 1.8)
    square = (1 + distance) / 3
    kernel = {
        "complex": ["u"],
        "equations": "time*u_t = width^2*u_xx + u - abs(u/height)^2*u",
        "shape": "sqrt(1 - q^2)*exp(i*q*X)",
        "wavelength": "2*pi*width/q",
    }
    return Drawn(kernel, {"q": math.sqrt(square)}, distance, distance**2 / (4 * square))


FAMILIES = {family.__name__: family for family in (power_nls, gkdv, boussinesq, eckhaus)}
