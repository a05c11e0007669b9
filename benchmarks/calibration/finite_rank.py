"""Families of kernels Σ cⱼ·fⱼ(x)·fⱼ(y), whose determinant is that of a small Gram matrix."""

import mpmath as mp
import numpy as np

from benchmarks.calibration.problems import (
    REAL_LINE,
    Known,
    exactly,
    expression,
    family,
    family_that_takes_all_effort,
)


def _from_gram(kernel, parameters, gram):
    scaled = mp.mpmathify(parameters["z"]) * mp.matrix(gram)
    trace = mp.fsum(scaled[row, row] for row in range(scaled.rows))
    return Known(kernel, parameters, mp.det(mp.eye(scaled.rows) + scaled), trace)


def _separable(dice, domain, shape, settings, inner_product, most=3):
    """`shape` is fⱼ as a template in {x} and the numbers from `settings()`; `inner_product` is ∫fᵢfⱼ."""
    terms = [settings() for _ in range(dice.randint(1, most))]
    exact = [[mp.mpmathify(number) for number in term] for term in terms]
    # Each term has a size near one, however large its function is.
    factors = [dice.sign() * dice.uniform(0.3, 1) / float(abs(inner_product(term, term))) for term in exact]
    products = [
        "*".join([f"({factor})", *(f"({shape})".format(*(f"({n})" for n in term), x=name) for name in "xy")])
        for factor, term in zip(factors, terms, strict=True)
    ]
    gram = [
        [factor * inner_product(left, right) for right in exact]
        for factor, left in zip(factors, exact, strict=True)
    ]
    entries = "+".join(products)
    if dice.chance(0.6):
        # A factor of one that hides the rank, so that the solver must treat it as any other kernel.
        entries = f"({entries})*(tanh(x-y)^2+sech(x-y)^2)"
    return _from_gram(expression(entries, domain), {"z": dice.number(0.2, 5)}, gram)


@family
def singular_end_at_zero(dice):
    length = dice.spread(0.1, 10)
    logarithms = dice.choice([0, 0, 1])

    def inner_product(left, right):
        power = left[0] + right[0] + 1
        return length * mp.factorial(2 * logarithms) / power ** (2 * logarithms + 1)

    shape = f"({{x}}/{length})^{{0}}" + f"*log({{x}}/{length})" * logarithms
    return _separable(dice, [0, length], shape, lambda: [dice.uniform(-0.4, 0.9)], inner_product)


@family
def singular_at_both_ends(dice):
    return _separable(
        dice,
        [-1, 1],
        "(1+{x})^{0}*(1-{x})^{1}",
        lambda: [dice.uniform(-0.3, 1.5), dice.uniform(-0.3, 1.5)],
        lambda f, g: 2 ** (sum(f + g) + 1) * mp.beta(f[0] + g[0] + 1, f[1] + g[1] + 1),
        most=2,
    )


@family
def kinks_and_jumps(dice):
    shape, function = dice.choice(
        [
            ("abs({x}-{0})", lambda x, place: abs(x - place)),
            ("max({x},{0})", max),
            ("where({x}<{0},1,-{x})", lambda x, place: 1 if x < place else -x),
            ("abs({x}-{0})^3", lambda x, place: abs(x - place) ** 3),
            ("sqrt(abs({x}-{0}))", lambda x, place: mp.sqrt(abs(x - place))),
        ]
    )

    def inner_product(left, right):
        pieces = sorted({-1, *left, *right, 2})
        return mp.quad(lambda x: function(x, *left) * function(x, *right), pieces)

    return _separable(dice, [-1, 2], shape, lambda: [dice.uniform(-1, 2)], inner_product)


@family
def oscillation(dice):
    def inner_product(left, right):
        waves = [(left[0] + sign * right[0], left[1] + sign * right[1]) for sign in (1, -1)]
        return mp.fsum(mp.cos(phase + rate / 2) * mp.sinc(rate / 2) for rate, phase in waves) / 2

    return _separable(
        dice, [0, 1], "cos({0}*{x}+{1})", lambda: [dice.spread(5, 600), dice.uniform(0, 6)], inner_product
    )


@family
def far_narrow_bumps(dice):
    def settings():
        width = dice.spread(0.01, 10)
        return [dice.sign() * min(dice.spread(1, 3000) * width, 900), width]

    def inner_product(left, right):
        spread = left[1] ** 2 + right[1] ** 2
        return mp.sqrt(mp.pi / spread) * left[1] * right[1] * mp.exp(-((left[0] - right[0]) ** 2) / spread)

    domain = dice.choice([REAL_LINE, [-1000, 1000], [-1000, "inf"]])
    return _separable(dice, domain, "exp(-(({x}-{0})/{1})^2)", settings, inner_product)


@family
def wave_packets(dice):
    def inner_product(left, right):
        waves = left[0] + right[0], left[0] - right[0]
        return mp.fsum(1 / mp.re(mp.sinc(1j * mp.pi * wave / 2)) for wave in waves)

    return _separable(
        dice, REAL_LINE, "sech({x})*cos({0}*{x})", lambda: [dice.spread(0.5, 20)], inner_product
    )


@family_that_takes_all_effort
def tails_that_ring_for_ever(dice):
    shape, settings = "sinc({0}*{x})", lambda: [dice.spread(0.2, 3)]
    return _separable(dice, REAL_LINE, shape, settings, lambda f, g: 1 / max(*f, *g), most=2)


@family
def sampled_factor(dice):
    x = np.linspace(-8, 8, dice.randint(500, 1200))
    parameters = {"z": dice.number(0.2, 5), "s": dice.uniform(-3, 1)}
    (start,) = exactly(parameters, "s")
    profiles = {"u": {"x": x.tolist(), "values": np.exp(-(x**2) / 2).tolist()}}
    mass, edge = mp.sqrt(mp.pi) / 2 * mp.erfc(start), mp.exp(-(start**2)) / 2
    gram = [[mass, -edge], [-edge, mass / 2 + start * edge]]
    return _from_gram(expression("u(x)*u(y)+u'(x)*u'(y)", ["s", "inf"], profiles=profiles), parameters, gram)


@family
def algebraic_decay(dice):
    def power():
        return [dice.choice([1, 2, dice.uniform(0.7, 3)])]

    if dice.chance(0.5):
        return _separable(dice, [0, "inf"], "(1+{x})^(-{0})", power, lambda f, g: 1 / (f[0] + g[0] - 1))
    shape = f"(1+({{x}}-({dice.uniform(-10, 10)}))^2)^(-{{0}}/2)"
    return _separable(dice, REAL_LINE, shape, power, lambda f, g: mp.beta(0.5, (f[0] + g[0] - 1) / 2))


@family
def poles_near_the_domain(dice):
    def inner_product(left, right):
        poles = [mp.mpc(place, sign * gap) for place, gap in (left, right) for sign in (1, -1)]
        if left == right:
            place, gap = left
            ends = [(end - place) / gap for end in (-1, 1)]
            low, high = (mp.atan(end) + end / (1 + end**2) for end in ends)
            return (high - low) / (2 * gap**3)
        residues = [1 / mp.fprod(pole - other for other in poles if other != pole) for pole in poles]
        return mp.re(mp.fdot(residues, [mp.log(1 - pole) - mp.log(-1 - pole) for pole in poles]))

    shape = "1/(({x}-{0})^2+{1}^2)"
    return _separable(
        dice,
        [-1, 1],
        shape,
        lambda: [dice.uniform(-1.02, 1.02), dice.spread(1e-3, 0.3)],
        inner_product,
        most=2,
    )


@family
def soliton_hankel_kernel(dice):
    start = dice.uniform(-3, 3)
    return _separable(
        dice,
        [start, "inf"],
        "exp(-{0}*{x})",
        lambda: [dice.spread(0.02, 10)],
        lambda f, g: mp.exp(-(f[0] + g[0]) * start) / (f[0] + g[0]),
    )


@family
def overflowing_tails(dice):
    """Products that are 0·∞ in doubles far out, and special functions at huge or negative arguments."""

    def tilted_sech(left, right):
        tilt = left[0] + right[0]
        return 2 / mp.sinc(mp.pi * tilt / 2)

    def tilted_airy(left, right):
        tilt = left[0] + right[0]
        return mp.exp(tilt**3 / 12) / (2 * mp.sqrt(mp.pi * tilt))

    shape, low, high, inner_product = dice.choice(
        [
            ("exp({0}*{x})/cosh({x})", -0.9, 0.9, tilted_sech),
            ("2*exp((1+{0})*{x})/(1+exp(2*{x}))", -0.9, 0.9, tilted_sech),
            ("exp({0}*{x})*airyai({x})", 0.3, 2, tilted_airy),
        ]
    )
    return _separable(dice, REAL_LINE, shape, lambda: [dice.uniform(low, high)], inner_product, most=2)


@family
def removable_diagonal(dice):
    """The Dirichlet kernel of rank n on an arc, which is 0/0 on the diagonal."""
    rank = dice.randint(2, 12)
    parameters = {"s": dice.spread(0.05, 5.5), "z": dice.number(0.2, 3)}
    (arc,) = exactly(parameters, "s")
    top = dice.choice(["sin({0}*(x-y))", "(sin({0}*x)*cos({0}*y)-cos({0}*x)*sin({0}*y))"]).format(rank / 2)
    gram = [
        [arc * mp.sinc((row - column) * arc / 2) / (2 * mp.pi) for column in range(rank)]
        for row in range(rank)
    ]
    return _from_gram(expression(f"{top}/(2*pi*sin((x-y)/2))", [1, "1+s"]), parameters, gram)
