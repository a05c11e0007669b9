import numpy as np
import pytest

from fredcore.expression import parse, walk
from fredcore.expression.enclosure import enclose
from fredcore.numerics.affine_forms import AffineForm, Rectangle
from fredcore.profiles import PeriodicProfile, Profile
from tests.fredcore.expression.references import value_of

RANDOM = np.random.default_rng(0)
CENTRES, HALVES = RANDOM.uniform(-4, 4, (2, 300)), 10 ** RANDOM.uniform(-3, 0.5, (2, 300))
SIDE = np.linspace(-1, 1, 41)


def enclosure(text, profiles=None):
    (x, y), (dx, dy) = CENTRES, HALVES
    sides = {
        "x": AffineForm(x, dx, 0.0, 0.0, x - dx, x + dx),
        "y": AffineForm(y, 0.0, dy, 0.0, y - dy, y + dy),
    }
    root, known = parse(text, "f", profiles=profiles), {}
    with np.errstate(all="ignore"):
        for node in walk([root]):
            if node.args:
                known[node] = enclose(node, [known[arg] for arg in node.args])
            elif node.name:
                known[node] = Rectangle(sides[node.name])
            else:
                known[node] = Rectangle.around(np.real_if_close([node.value]))
    return known[root]


def samples(text):
    x, y = CENTRES[:, None] + HALVES[:, None] * SIDE[:, None]
    return value_of(text, x=x[:, None], y=y[None]).reshape(-1, x.shape[-1])


@pytest.mark.parametrize(
    "text",
    [
        "x^2-2*x*y+y^2",
        "(x-y)^3*(x+2)",
        "1/(1+(x-y-1)^2)",
        "exp(-1e4*(x-y-1)^2)",
        "sech(300*(x+y))",
        "abs(x-y)+min(x,2*y)-max(x*y,1)",
        "where(x<y,x,-y)",
        "(1+x^2+y^2)^(-2.5)",
        "2^(x-y)",
        "(x+2i*y)^2/(x+5i)",
        "conj(x+i*y)*imag(x*i+y)-real(y+i)",
    ],
)
def test_an_enclosure_holds_every_sample(text):
    extent, values = enclosure(text), samples(text)
    slack = 1e-12 * np.abs(values).max(axis=0)
    for form, part in zip(extent, (values.real, values.imag), strict=True):
        assert (form.low <= part.min(axis=0) + slack).all()
        assert (form.high >= part.max(axis=0) - slack).all()


@pytest.mark.parametrize("text", ["sin(7*x*y)", "besselj(0,9*(x-y))", "airyai(5*x+y)", "exp(5i*x*y)"])
def test_the_range_of_a_wave_is_sampled_and_never_much_too_short(text):
    assert (enclosure(text).real.width >= np.ptp(samples(text).real, axis=0) / 2).all()


def test_terms_that_cancel_are_overrated_only_to_second_order():
    excess = enclosure("x^2-2*x*y+y^2").width - np.ptp(samples("(x-y)^2"), axis=0)
    assert (excess <= 4 * HALVES.sum(axis=0) ** 2).all()


def test_nothing_is_claimed_where_a_denominator_may_vanish():
    may_vanish = np.abs(CENTRES[0] - CENTRES[1]) < HALVES.sum(axis=0)
    assert may_vanish.any()
    assert (np.isnan(enclosure("1/(x-y)").width) == may_vanish).all()


@pytest.mark.parametrize("outside", ["constant", "periodic"])
def test_a_profiles_narrow_pulse_is_enclosed_wherever_it_lies(outside):
    places = np.linspace(0, 2, 2001)
    profile = Profile(places, 1 + np.exp(-1e4 * (places - 1.3) ** 2), outside)
    found = enclosure("u(x-y)", {"u": PeriodicProfile(profile) if outside == "periodic" else profile}).real
    distances = CENTRES[0] - CENTRES[1] - 1.3
    distances = (distances + 1) % 2 - 1 if outside == "periodic" else distances
    holds_peak = np.abs(distances) < HALVES.sum(axis=0)
    assert holds_peak.sum() > 20
    assert (found.high[holds_peak] > 1.99).all()
    assert (found.low > 0.99).all()
