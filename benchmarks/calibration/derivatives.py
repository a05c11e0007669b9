"""Families of derivatives: closed forms, differentiated by mpmath."""

import mpmath as mp

from benchmarks.calibration import closed_forms
from benchmarks.calibration.problems import (
    REAL_LINE,
    Known,
    expression,
    family,
    family_out_of_reach,
    schrodinger,
)


def _derivative(kernel, parameters, determinant, orders, **fields):
    """`determinant` takes the parameters in their order."""
    # A high derivative in z may be far smaller than the function whose digits mpmath counts.
    with mp.extradps(4 * orders.get("z", 0)):
        at = [mp.mpmathify(value) for value in parameters.values()]
        value = mp.diff(determinant, at, [orders.get(name, 0) for name in parameters])
    return Known(
        kernel, parameters, value, fields={"derivative": orders, **fields}, takes_z="z" in parameters
    )


def _brownian(length, z):
    """min(x, y) on [0, length]"""
    return mp.cosh(mp.sqrt(z) * length)


def _exponential_end(dice):
    """A kernel of rank two on a half-line, at any scale and place."""
    rate = dice.spread(1e-6, 1e6) if dice.chance(0.3) else dice.spread(0.3, 3)
    shift = dice.uniform(-30, 30) / rate * dice.chance(0.5)
    parameters = {"s": shift + dice.uniform(-1, 3) / rate, "k": rate, "c": shift, "z": dice.number(0.1, 3)}

    def determinant(s, k, c, z):
        tail = mp.exp(-k * (s - c))
        return (1 + z * tail**2 / 2) * (1 + z * tail**4 / 4) - (z * tail**3 / 3) ** 2

    kernel = expression("k*(exp(-k*(x-c)-k*(y-c))+exp(-2*k*(x-c)-2*k*(y-c)))", ["s", "inf"])
    return kernel, parameters, determinant


def _hard_edge(dice):
    def determinant(s):
        return mp.exp(-s / 4) * mp.besseli(0, mp.sqrt(s))

    entries = "(u*besselj(2,u)*besselj(1,v)-v*besselj(2,v)*besselj(1,u))/(2*(y-x))"
    kernel = expression(entries, [0, "s"], definitions={"u": "sqrt(x)", "v": "sqrt(y)"})
    return kernel, {"s": dice.spread(0.05, 40)}, determinant


def _moving_end(dice):
    if dice.chance(0.25):
        parameters = {"s": dice.spread(0.2, 3), "z": dice.number(0.3, 5)}
        return expression("min(x,y)", [0, "s"]), parameters, _brownian
    return dice.choice([_exponential_end, _hard_edge])(dice)


def _well(dice):
    parameters = {"lambda": dice.off_the_cut(0.05, 30), "d": dice.number(0.5, 10)}
    return (
        schrodinger("d*sech(x)^2"),
        parameters,
        lambda at, d: closed_forms.sech_squared_well(d, mp.sqrt(at)),
    )


def _mehler(dice):
    entries = "exp((4*r*x*y-(1+r^2)*(x^2+y^2))/(2*(1-r^2)))/sqrt(pi*(1-r^2))"
    parameters = {"r": dice.sign() * dice.uniform(0.1, 0.6), "z": dice.number(0.1, 10)}

    def determinant(r, z):
        return mp.fprod(1 + z * r**power for power in range(250))

    return expression(entries, REAL_LINE), parameters, determinant


@family
def derivative_in_z(dice):
    if dice.chance(0.5):
        parameters = {"s": dice.spread(0.3, 3), "z": dice.number(0.3, 30)}
        problem = expression("min(x,y)", [0, "s"]), parameters, _brownian
        return _derivative(*problem, {"z": dice.randint(1, 30)})
    kernel, parameters, determinant = _mehler(dice)
    orders = {"z": dice.randint(1, 6)}
    if dice.chance(0.3):
        return _derivative(
            kernel, parameters, lambda r, z: determinant(r, z) * mp.exp(z / (r - 1)), orders, p=2
        )
    return _derivative(kernel, parameters, determinant, orders)


@family
def derivative_in_an_end(dice):
    return _derivative(*_moving_end(dice), {"s": dice.randint(1, 4)})


@family
def derivative_in_lambda(dice):
    return _derivative(*_well(dice), {"lambda": dice.randint(1, 2)})


@family
def derivative_in_a_parameter(dice):
    draw, name = dice.choice([(_well, "d"), (_mehler, "r")])
    return _derivative(*draw(dice), {name: dice.randint(1, 2)})


@family
def mixed_derivative(dice):
    if dice.chance(0.3):
        return _derivative(*_well(dice), {"lambda": 1, "d": 1})
    draw, name = dice.choice([(_exponential_end, "s"), (_mehler, "r")])
    return _derivative(*draw(dice), {name: 1, "z": dice.randint(1, 2)})


@family_out_of_reach
def derivative_near_a_branch_point(dice):
    kernel, parameters, determinant = _well(dice)
    near = (
        dice.off_the_cut(1e-8, 0.1)
        if dice.chance(0.5)
        else complex(-dice.spread(0.1, 5), dice.number(1e-7, 0.1).real)
    )
    return _derivative(kernel, parameters | {"lambda": near}, determinant, {"lambda": dice.randint(1, 8)})


@family_out_of_reach
def derivative_from_real_values(dice):
    """A breakpoint moves, so nothing can be continued to complex values. Some lie near a kink, too."""
    power, place = dice.randint(0, 3), dice.sign() * dice.spread(1e-4, 1.5)
    kernel = expression(f"where(x<b,exp(x)*(1+abs(x)*x^{power}),0)", [-2, 2], breakpoints=["b"])

    def determinant(b):
        """Up to a constant, on the side of the kink where b lies."""
        return mp.exp(b) + mp.sign(place) * mp.hyp1f1(power + 2, power + 3, b) * b ** (power + 2) / (
            power + 2
        )

    return _derivative(kernel, {"b": place}, determinant, {"b": dice.randint(1, 5)})
