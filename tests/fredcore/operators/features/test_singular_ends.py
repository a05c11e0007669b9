import numpy as np
import pytest

from fredcore.expression import parse
from fredcore.operators.features.landmarks import LandmarkFinder


def features(text):
    return LandmarkFinder([parse(text, "f")], singular_ends=[0]).find({}, (0, 3), ()).features


@pytest.mark.parametrize(
    "text",
    [
        "(1 - exp(-x^2))/x^2",
        "(x - sin(x))/x^4",
        "1/(x^2 + 2*sin(4*atan(exp(-x)))^2)",
        "1/(x^2 + 2*sin(pi*exp(-x))^2)",
        "(3*(x/sinh(x))^2 - 1)/x^2",
    ],
)
def test_rounding_and_poles_make_no_narrow_feature(text):
    assert min((width for _, width in features(text)), default=np.inf) > 0.1


@pytest.mark.parametrize(
    ("text", "width"),
    [
        ("exp(-1e20*(1 - cos(x)))/x", 1.4e-10),
        ("exp(-1e24*x^2)/(1 - cos(x))", 1e-12),
        ("1/(x*(1e-24 + x^2))", 1e-12),
    ],
)
def test_a_true_one_stays(text, width):
    assert width / 4 < min(width for _, width in features(text)) < 4 * width
