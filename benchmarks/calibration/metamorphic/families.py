"""The determinants that are disguised: the calibration's families but those of `ode` kernels, and more.

A problem whose `determinant` is None has no closed form, and is judged against its plain form.
"""

import mpmath as mp

from benchmarks.calibration import (
    breathers,
    closed_forms,
    derivatives,
    distributions,
    drums,
    eigenvalues,
    ends,
    grids,
    scans,
    waves,
)
from benchmarks.calibration.metamorphic.bumps import pair_of_bumps
from benchmarks.calibration.metamorphic.draft import LINE, UNIT
from benchmarks.calibration.problems import REAL_LINE, Family, Known, exactly, expression, schrodinger
from benchmarks.calibration.trials import FAMILIES

MEHLER = "exp((4*r*{0}*{1}-(1+r^2)*({0}^2+{1}^2))/(2*(1-r^2)))/sqrt(pi*(1-r^2))"
FAR_FLUNG = {"far_narrow_bumps", "mehler", "bumps_off_the_diagonal", "mehler_off_the_diagonal"}
"""The integral kernels that may have a pulse hundreds of units from the origin."""
_SLOW = {
    "bessel_as_in_textbooks": 0.2,
    "deep_distribution_tail": 0.4,
    "sampled_factor": 0.4,
    "systems_by_the_dense_solver": 0.4,
    "well_that_rings_for_ever": 0.03,
}
"""The shares of families that would otherwise take much of the time."""
_UNDISGUISED = {
    each.__name__
    for each in (breathers, derivatives, distributions, drums, eigenvalues, ends, grids, scans, waves)
}
DISGUISED_FAMILIES = {
    name: Family(family.draw, family.attainable, _SLOW.get(name, family.share))
    for name, family in FAMILIES.items()
    # The disguises rewrite matrices, and know no equation that is text, nor any answer but a determinant.
    if family.draw.__module__ not in _UNDISGUISED
}


def _family(draw):
    DISGUISED_FAMILIES[draw.__name__] = Family(draw, attainable=True, share=_SLOW.get(draw.__name__, 1))
    return draw


def _from_the_catalog(name, parameters):
    return Known({"kind": "catalog", "name": name}, parameters, None)


def _probability_or_any(dice):
    return dice.choice([-1, dice.number(0.2, 3)])


@_family
def sine_kernel(dice):
    return _from_the_catalog("sine", {"s": dice.spread(0.1, 12), "z": _probability_or_any(dice)})


@_family
def soft_edge(dice):
    name = dice.choice(["airy", "airy", "goe"])
    return _from_the_catalog(name, {"s": dice.uniform(-8, 3), "z": _probability_or_any(dice)})


@_family
def other_catalog_kernels(dice):
    name, parameters = dice.choice(
        [
            ("airy_finite_temperature", {"s": dice.uniform(-2, 2), "c": dice.uniform(2, 6)}),
            (
                "airy1_two_time",
                {"s1": dice.uniform(-1, 1), "s2": dice.uniform(-1, 1), "t": dice.spread(0.4, 2)},
            ),
            ("kdv_two_soliton", {"s": dice.uniform(-2, 2), "t": dice.uniform(-0.1, 0.1)}),
            ("bessel", {"s": dice.spread(0.3, 30), "a": dice.uniform(-0.8, 3)}),
        ]
    )
    return _from_the_catalog(name, parameters | {"z": _probability_or_any(dice)})


@_family
def catalog_pulses(dice):
    name, parameters = dice.choice(
        [
            ("nls_power", {"sigma": dice.uniform(0.5, 3), "omega": dice.spread(0.2, 2)}),
            ("hocking_stewartson", {"q": dice.uniform(0.5, 3)}),
            ("gkdv", {"n": dice.uniform(1, 6), "c": dice.spread(0.3, 3)}),
        ]
    )
    return _from_the_catalog(name, parameters | {"lambda": dice.polar(0.1, 20, angle=1.4)})


@_family
def bessel_as_in_textbooks(dice):
    order = dice.choice([-0.5, 0.5, dice.uniform(-0.9, 3), dice.spread(0.003, 0.2) - 1])
    half = "besselj(a,sqrt({0}))*sqrt({1})*(besselj(a-1,sqrt({1}))-besselj(a+1,sqrt({1})))/2"
    entries = f"({half.format('x', 'y')}-{half.format('y', 'x')})/(2*(x-y))"
    return Known(expression(entries, [0, "s"]), {"a": order, "s": dice.spread(0.3, 20), "z": -1}, None)


@_family
def gaussian_wells(dice):
    parameters = {"v": dice.number(0.3, 20), "w": dice.number(0.3, 20), "c": dice.uniform(-8, 8)}
    potential = "v*exp(-x^2)+w*x*exp(-(x-c)^2/2-x)/exp(-c)"
    return Known(schrodinger(potential), parameters | {"lambda": dice.off_the_cut(0.05, 30)}, None)


@_family
def two_solitons(dice):
    """The formula is noisy where they are nearly of one size."""
    parameters = {
        "b": 1 + dice.spread(1e-6 if dice.chance(0.5) else 0.1, 2),
        "lambda": dice.off_the_cut(0.1, 10),
    }
    ratio, spectral = exactly(parameters, "b lambda")
    kappa = mp.sqrt(spectral)
    potential = "2*(b-1)*(b+1)*(b^2*cosh(x)^2+sinh(b*x)^2)/(b*cosh(x)*cosh(b*x)-sinh(x)*sinh(b*x))^2"
    value = (kappa - 1) * (kappa - ratio) / ((kappa + 1) * (kappa + ratio))
    return Known(schrodinger(potential), parameters, value, -2 * (1 + ratio) / kappa)


@_family
def factor_that_overflows(dice):
    """The cosine overflows where the product is not yet small."""
    wave = complex(dice.uniform(-0.3, 0.3), 1 - dice.spread(0.01, 0.5))
    parameters = {"k": wave, "z": dice.number(0.02, 1)}
    wave, z = exactly(parameters, "k z")
    trace = z * (1 + mp.pi * wave / mp.sinh(mp.pi * wave))
    return Known(expression("cos(k*x)*sech(x)*cos(k*y)*sech(y)", REAL_LINE), parameters, 1 + trace, trace)


@_family
def bumps_off_the_diagonal(dice):
    """Alone, or with a kernel of rank one that is too far away to touch them."""
    z, domain = dice.number(0.2, 3), dice.choice([UNIT, LINE, LINE])
    text, eigenvalue = pair_of_bumps(dice, domain, abs(z))
    trace = mp.mpf(0)
    if domain == LINE and dice.chance(0.7):
        text, trace = f"{text}+128*exp(-8192*(x^2+y^2))", z * mp.sqrt(mp.pi)
    kernel = expression(text, REAL_LINE if domain == LINE else domain)
    return Known(kernel, {"z": z}, (1 + trace) * (1 - (z * eigenvalue) ** 2), trace)


@_family
def mehler_off_the_diagonal(dice):
    parameters = {
        "r": dice.sign() * dice.uniform(0.1, 0.6),
        "z": dice.number(0.1, 10),
        "d": dice.spread(30, 3000),
    }
    ratio, z = exactly(parameters, "r z")
    entries = f"{MEHLER.format('(x-d)', '(y+d)')}+{MEHLER.format('(x+d)', '(y-d)')}"
    value = closed_forms.geometric_spectrum(z, ratio) * closed_forms.geometric_spectrum(-z, ratio)
    return Known(expression(entries, REAL_LINE), parameters, value, mp.mpf(0))
