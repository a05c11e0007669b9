"""Families of Birman–Schwinger operators."""

from dataclasses import replace
from itertools import pairwise

import mpmath as mp
import numpy as np

from benchmarks.calibration import closed_forms
from benchmarks.calibration.problems import (
    Known,
    exactly,
    family,
    family_out_of_reach,
    family_that_takes_all_effort,
    schrodinger,
    similar,
)

NLS = {"kind": "catalog", "name": "nls_sech"}


def _sech_well(depth, spectral, rate=1.0, centre=0.0, z=1.0):
    """`spectral` is λ for the well of unit width."""
    parameters = {"v": depth, "k": rate, "c": centre, "z": z, "lambda": spectral * rate**2}
    v, k, z, spectral = exactly(parameters, "v k z lambda")
    kappa = mp.sqrt(spectral) / k
    kernel = schrodinger("v*k^2*sech(k*(x-c))^2")
    return Known(kernel, parameters, closed_forms.sech_squared_well(z * v, kappa), -z * v / kappa)


@family
def poschl_teller(dice):
    return _sech_well(dice.number(0.05, 40), dice.off_the_cut(0.02, 50), z=dice.number(0.5, 2))


@family
def far_narrow_or_wide_well(dice):
    rate = dice.spread(0.003, 300)
    centre = dice.sign() * dice.spread(1, 2000) / rate
    return _sech_well(dice.number(0.3, 15), dice.off_the_cut(0.1, 20), rate, centre)


@family
def well_at_extreme_lambda(dice):
    beside_the_spectrum = complex(-dice.spread(0.01, 300), dice.sign() * dice.spread(1e-7, 1e-2))
    spectral = dice.choice([beside_the_spectrum, dice.off_the_cut(1e-8, 1e-3), dice.off_the_cut(100, 1e4)])
    return _sech_well(dice.number(0.3, 15), spectral)


def _near_an_eigenvalue(dice):
    level = dice.uniform(1.1, 6)
    kappa = level - dice.randrange(int(level - 0.1) + 1)
    return _sech_well(level * (level + 1), kappa**2 + dice.number(1e-13, 1e-3))


@family
def near_an_eigenvalue(dice):
    return replace(_near_an_eigenvalue(dice), trace=None)


@family_out_of_reach
def det2_near_an_eigenvalue(dice):
    """exp(−trace) is so large that the last bit of λ can outweigh the tolerance."""
    return _near_an_eigenvalue(dice).as_det2()


@family
def nls(dice):
    spectral = dice.polar(0.01, 30)
    return Known(NLS, {"lambda": spectral}, *closed_forms.nls_soliton(mp.mpc(spectral)))


@family
def nls_at_extreme_lambda(dice):
    beside_the_spectrum = complex(dice.sign() * dice.spread(1e-7, 1e-2), dice.sign() * dice.spread(0.5, 200))
    near_the_branch_point = dice.sign() * (0.5j - 1j * dice.polar(1e-8, 1e-2, angle=2.5))
    spectral = dice.choice([beside_the_spectrum, near_the_branch_point, dice.polar(100, 1e4)])
    return Known(NLS, {"lambda": spectral}, *closed_forms.nls_soliton(mp.mpc(spectral)))


def _kdv(spectral, speed, row, **more):
    far_field = [[0, 1, 0], [0, 0, 1], ["-lambda", "c", 0]]
    kernel = {"kind": "birman_schwinger", "A": far_field, "R": [[0, 0, 0], [0, 0, 0], row], **more}
    value = closed_forms.kdv_soliton(mp.mpc(spectral), mp.mpf(speed))
    return Known(kernel, {"lambda": spectral, "c": speed}, value)


@family
def kdv(dice):
    speed = dice.spread(0.05, 20)
    definitions = {"t": f"sqrt(c)/2*(x-({dice.uniform(-10, 10)}))", "u": "3*c*sech(t)^2"}
    spectral = dice.polar(0.01, 1000, angle=1.56) * speed**1.5
    return _kdv(spectral, speed, ["sqrt(c)*tanh(t)*u", "-u", 0], definitions=definitions)


def _zakharov_shabat(upper, lower, parameters, value, **more):
    far_field = [["-i*lambda", 0], [0, "i*lambda"]]
    kernel = {"kind": "birman_schwinger", "A": far_field, "R": [[0, upper], [lower, 0]], **more}
    return Known(kernel, parameters, value, fields={"p": 2})


def _upper_half_plane(dice):
    return complex(dice.uniform(-4, 4), dice.spread(0.003, 5))


@family
def zakharov_shabat(dice):
    parameters = {"lambda": _upper_half_plane(dice), "a": dice.number(0.2, 3), "w": dice.uniform(-8, 8)}
    spectral, amplitude, chirp = exactly(parameters, "lambda a w")
    pulse = f"a*sech(x-({dice.uniform(-20, 20)}))"
    value = closed_forms.sech_scattering(amplitude, spectral + chirp)
    return _zakharov_shabat(f"{pulse}*exp(2i*w*x)", f"-{pulse}*exp(-2i*w*x)", parameters, value)


@family
def zakharov_shabat_box(dice):
    parameters = {"lambda": _upper_half_plane(dice), "a": dice.number(0.2, 2), "w": dice.spread(0.3, 5)}
    spectral, amplitude, width = exactly(parameters, "lambda a w")
    rate = mp.sqrt(spectral**2 + amplitude**2)
    value = mp.expj(spectral * width) * (mp.cos(rate * width) - 1j * spectral / rate * mp.sin(rate * width))
    return _zakharov_shabat("q", "-q", parameters, value, definitions={"q": "where(abs(x-1)<w/2,a,0)"})


@family
def square_wells(dice):
    edges = (
        dice.uniform(-30, 30) + np.cumsum([dice.spread(0.01, 3) for _ in range(dice.randint(2, 5))])
    ).tolist()
    depths = {f"v{index}": dice.number(0.3, 10) for index in range(len(edges) - 1)}
    step = dice.choice(
        [
            "where(x>({0}),where(x<({1}),{2},0),0)",
            "{2}*(sign(x-({0}))-sign(x-({1})))/2",
            "{2}*(x>={0})*(x<{1})",
        ]
    )
    pieces = list(zip(pairwise(edges), depths.items(), strict=True))
    potential = "+".join(step.format(*ends, name) for ends, (name, _) in pieces)
    steps = [(mp.mpf(stop) - start, mp.mpmathify(depth)) for (start, stop), (_, depth) in pieces]
    spectral = dice.off_the_cut(0.05, 200)
    known = closed_forms.stepped_well(steps, mp.sqrt(spectral))
    return Known(schrodinger(potential), {"lambda": spectral, **depths}, *known)


@family
def kinked_well(dice):
    parameters = {"lambda": dice.off_the_cut(0.05, 50), "v": dice.number(0.3, 10), "c": dice.uniform(-9, 9)}
    spectral, depth = exactly(parameters, "lambda v")
    kappa = mp.sqrt(spectral)
    value = mp.hyp0f1(1 + 2 * kappa, -depth)
    slope = depth / (1 + 2 * kappa) * mp.hyp0f1(2 + 2 * kappa, -depth) - kappa * value
    potential = dice.choice(["v*exp(-abs(x-c))", "v*min(exp(x-c),exp(c-x))"])
    return Known(schrodinger(potential), parameters, -value * slope / kappa, -depth / kappa)


@family
def coupled_wells(dice):
    """Triangular in a random basis; half have a repeated, defective far field."""
    size, defective = dice.randint(2, 4), dice.chance(0.5)
    spectral = dice.polar(0.5, 10, angle=1.2)
    diffusion, far_field, potential, value = {}, {}, {}, 1
    for row in range(size):
        b, n = (1, 0) if defective else (dice.choice([0.5, 1, 2]), -dice.randint(0, 8) / 4)
        depth, rate = dice.randint(-16, 48) / 8, dice.randint(4, 20) / 8
        diffusion[row, row], far_field[row, row] = b, n
        potential[row, row] = f"{b * depth * rate**2}*sech({rate}*(x-({dice.uniform(-4, 4)})))^2"
        value *= closed_forms.sech_squared_well(mp.mpf(depth), mp.sqrt((mp.mpc(spectral) - n) / b) / rate)
        if row:
            far_field[row - 1, row], potential[row - 1, row] = 0.5, "exp(-x^2)*cos(x)"
    basis = dice.unimodular(size)
    matrices = {"B": diffusion, "N0": far_field, "M": potential}
    kernel = {name: similar(basis, entries) for name, entries in matrices.items()}
    return Known({"kind": "second_order", **kernel}, {"lambda": spectral}, value)


@family
def mixed_first_order_system(dice):
    """A Pöschl–Teller well and a Zakharov–Shabat pulse, in a random basis."""
    parameters = {
        "lambda": _upper_half_plane(dice) + 0.2j,
        "v": dice.number(0.3, 6),
        "a": dice.uniform(0.2, 2),
    }
    spectral, depth, amplitude = exactly(parameters, "lambda v a")
    far_field = {(0, 1): 1, (1, 0): "lambda", (2, 2): "-i*lambda", (3, 3): "i*lambda"}
    perturbation = {(1, 0): "-v*sech(x+1)^2", (2, 3): "a*sech(x-2)", (3, 2): "-a*sech(x-2)"}
    basis, kappa = dice.unimodular(4), mp.sqrt(spectral)
    kernel = {"kind": "birman_schwinger", "A": similar(basis, far_field), "R": similar(basis, perturbation)}
    well = closed_forms.sech_squared_well(depth, kappa) * mp.exp(depth / kappa)
    return Known(
        kernel, parameters, well * closed_forms.sech_scattering(amplitude, spectral), fields={"p": 2}
    )


def _made_to_measure(dice, rate, slope, parameters, integral):
    """The potential for which u′/u = √λ + rate(x). Its determinant is exp(∫rate)."""
    kernel = schrodinger("-(fx+f^2+2*sqrt(lambda)*f)", definitions={"f": rate, "fx": slope})
    return Known(kernel, {"lambda": dice.off_the_cut(0.1, 10), **parameters}, mp.exp(integral))


@family
def algebraic_well(dice):
    parameters = {"a": dice.number(0.1, 1.5), "m": dice.choice([1, 1.5, 2, 3, dice.uniform(1, 4)])}
    size, power = exactly(parameters, "a m")
    integral = size * mp.beta(0.5, power - 0.5)
    return _made_to_measure(dice, "a/(1+x^2)^m", "-2*m*x*f/(1+x^2)", parameters, integral)


@family
def several_pulses(dice):
    pulses = [
        (dice.uniform(-1, 1), dice.uniform(-100, 100), dice.spread(0.03, 5))
        for _ in range(dice.randint(2, 5))
    ]
    shapes = [f"({area})/{width}*exp(-((x-({centre}))/{width})^2)" for area, centre, width in pulses]
    slopes = [f"-2*(x-({c}))/{w}^2*{shape}" for (_, c, w), shape in zip(pulses, shapes, strict=True)]
    integral = mp.sqrt(mp.pi) * mp.fsum(area for area, _, _ in pulses)
    return _made_to_measure(dice, "+".join(shapes), "".join(slopes), {}, integral)


@family
def oscillating_well(dice):
    parameters = {"a": dice.number(0.1, 1), "w": dice.spread(1, 60)}
    size, frequency = exactly(parameters, "a w")
    slope = "-tanh(x)*f-a*w*sech(x)*sin(w*x)"
    integral = size * mp.pi * (1 + mp.sech(mp.pi * frequency / 2))
    return _made_to_measure(dice, "a*sech(x)*(1+cos(w*x))", slope, parameters, integral)


@family
def cusped_well(dice):
    """Unbounded at the cusp if m < 1."""
    parameters = {"a": dice.number(0.1, 1), "m": dice.uniform(0.55, 2.5)}
    size, power = exactly(parameters, "a m")
    offset = f"(x-({dice.choice([0, dice.uniform(-5, 5)])}))"
    slope = f"sign({offset})*a*(m*abs({offset})^(m-1)-abs({offset})^m)*exp(-abs({offset}))"
    rate = f"a*abs({offset})^m*exp(-abs({offset}))"
    return _made_to_measure(dice, rate, slope, parameters, 2 * size * mp.gamma(power + 1))


@family
def well_with_steep_walls(dice):
    parameters = {"a": dice.number(0.05, 0.5), "k": dice.spread(1, 3000), "w": dice.spread(0.3, 5)}
    size, width = exactly(parameters, "a w")
    rate, slope = "a*(tanh(k*(x-1))-tanh(k*(x-1-w)))", "a*k*(sech(k*(x-1))^2-sech(k*(x-1-w))^2)"
    return _made_to_measure(dice, rate, slope, parameters, 2 * size * width)


@family_that_takes_all_effort
def well_that_rings_for_ever(dice):
    parameters = {"a": dice.number(0.1, 1), "w": dice.spread(0.3, 5)}
    size, frequency = exactly(parameters, "a w")
    slope = "-(a*w*sin(w*x)+2*x*f)/(1+x^2)"
    return _made_to_measure(dice, "a*cos(w*x)/(1+x^2)", slope, parameters, size * mp.pi * mp.exp(-frequency))


@family
def well_beyond_a_double(dice):
    return _sech_well(-dice.spread(6e4, 3e5), dice.off_the_cut(0.5, 20))


@family
def systems_by_the_dense_solver(dice):
    known = dice.choice([poschl_teller, nls, kdv, square_wells, kinked_well, zakharov_shabat_box])(dice)
    return replace(known, fields=known.fields | {"method": {"solver": "dense"}})


def _sampled(dice, step, reach):
    """A problem whose pulse is sech(x), known by samples, evenly spaced or not."""
    x = np.linspace(-1, 1, int(2 * reach / step))
    x = reach * (x if dice.chance(0.5) else np.sinh(1.5 * x) / np.sinh(1.5)) + dice.uniform(-0.5, 0.5)

    def profile(values):
        return {"u": {"x": x.tolist(), "values": {"re": values.real.tolist(), "im": values.imag.tolist()}}}

    form = dice.choice(["real", "complex", "derivative"])
    if form == "derivative":
        spectral = dice.polar(0.5, 50, angle=1.4)
        return _kdv(spectral, 4.0, ["-u'(x)", "-u(x)", 0], profiles=profile(12 / np.cosh(x) ** 2))
    known = _sech_well(dice.number(0.5, 8), dice.off_the_cut(0.2, 10))
    samples = profile(np.exp(0.7j * x * (form == "complex")) / np.cosh(x))
    kernel = schrodinger("v*abs(u(x))^2" if form == "complex" else "v*u(x)^2", profiles=samples)
    return replace(
        known, kernel=kernel, parameters={name: known.parameters[name] for name in ("v", "lambda")}
    )


@family
def sampled_pulse(dice):
    return _sampled(dice, step=dice.uniform(0.015, 0.04), reach=dice.uniform(18, 25))


@family_out_of_reach
def coarse_or_short_samples(dice):
    return _sampled(dice, step=dice.spread(0.05, 0.6), reach=dice.uniform(3, 14))
