"""The regular solutions at a singular end, against special functions."""

import itertools

import mpmath as mp
import numpy as np
import pytest

import fredcore
from fredcore.errors import FredholmError
from fredcore.expression import Formula, parse
from fredcore.operators.ends.singular import (
    is_integrable,
    is_singular,
    regular_count,
    regular_solutions,
    unmet_condition,
    values_near,
)
from fredcore.profiles.spline import Profile

SCAN = np.array([0.3 + 0.2j, -7, 40j, 2.5])


def system(*rows, profiles=None):
    return Formula([[parse(text, "f", profiles=profiles) for text in row.split(";")] for row in rows])


def scalar(of_value, of_slope="0"):
    """v″ = of_value·v + of_slope·v′."""
    return system("0; 1", f"{of_value}; {of_slope}")


def bessel(order, q, x):
    """The solution ~ x^order of v″ + v′/x − order²·v/x² = q·v."""
    return x**order * mp.hyp0f1(order + 1, q * x**2 / 4)


def with_slope(function):
    return lambda q, x: [[function(q, x), mp.diff(lambda y: function(q, y), x, h=abs(x) * mp.mpf(10) ** -15)]]


def coulomb(order):
    def solution(q, x):
        k = mp.sqrt(q)
        return x ** (order + 1) * mp.exp(-k * x) * mp.hyp1f1(order + 1 - 1 / k, 2 * order + 2, 2 * k * x)

    return with_slope(solution)


def legendre(order, t_of):
    def solution(q, x):
        degree, t = mp.sqrt(q + 0.25) - 0.5, t_of(x)
        return (t * (1 - t / 2)) ** (order / 2) * mp.hyp2f1(
            order - degree, order + degree + 1, order + 1, t / 2
        )

    return with_slope(solution)


def plate(order, shift=0):
    """Δ²v = q²v, as (v, v′, v″, v‴), from x^order and x^(order+2), each times x^shift."""

    def solutions(q, x):
        plus, minus = (
            np.array(list(mp.diffs(lambda y, s=s: y**shift * bessel(order, s * q, y), x, 3))) for s in (1, -1)
        )
        return [(plus + minus) / 2, (plus - minus) * (order + 1) / q]

    return solutions


def plate_system(m):
    last = f"q^2 + {4 * m**2 - m**4}/x^4; -{1 + 2 * m**2}/x^3; {1 + 2 * m**2}/x^2; -2/x"
    return system("0;1;0;0", "0;0;1;0", "0;0;0;1", last)


def minors(columns):
    columns = np.array(columns, object)
    count = columns.shape[1]
    chosen = itertools.combinations(range(len(columns)), count)
    return np.array([complex(mp.det(mp.matrix(columns[list(rows)].tolist()))) for rows in chosen])


def assert_matches(matrix, place, inwards, exact, scan=SCAN, worst=2e-12):
    found = regular_solutions(matrix, place, inwards, 1.0, matrix.size // 2, {"q": scan}, len(scan))
    for at, q in enumerate(scan):
        with mp.workdps(50):
            columns = np.array(exact(mp.mpmathify(q), mp.mpf(found.place)), object).T
            expected = minors(columns / found.scales[at][:, None])
        product = minors(found.bases[at] / found.scales[at][:, None]) * np.exp(found.log_factors[at])
        assert np.linalg.norm(product - expected) / np.linalg.norm(expected) <= found.errors[at] < worst
    return found


CASES = {
    **{
        f"bessel {order}": (
            scalar(f"q + {order}^2/x^2", "-1/x"),
            0,
            1,
            with_slope(lambda q, x, order=order: bessel(order, q, x)),
        )
        for order in (0, 0.3, 0.5, 1, 2, 20)
    },
    "sphere": (scalar("q", "-2/x"), 0, 1, with_slope(lambda q, x: bessel(0.5, q, x) / mp.sqrt(x))),
    **{f"coulomb {n}": (scalar(f"q - 2/x + {n * (n + 1)}/x^2"), 0, 1, coulomb(n)) for n in (0, 1, 3)},
    **{
        f"legendre {m} at {end}": (
            scalar(f"({m}^2/(1-x^2) - q)/(1-x^2)", "2*x/(1-x^2)"),
            end,
            -end,
            legendre(m, lambda x, end=end: 1 - end * x),
        )
        for m in (0, 1)
        for end in (-1, 1)
    },
    "polar angle": (
        scalar("-q", "-cot(x)"),
        np.pi,
        -1,
        with_slope(lambda q, x: legendre(0, lambda y: 1 + mp.cos(y))(q, x)[0][0]),
    ),
    "legendre on [0, 0.3]": (
        scalar("-q/(0.09 - x^2)", "2*x/(0.09 - x^2)"),
        0.3,
        -1,
        with_slope(lambda q, x: legendre(0, lambda y: 1 - y / mp.mpf(0.3))(q, x)[0][0]),
    ),
    "flux": (
        system("0; 1/x^2", "q*x^2; 0"),
        0,
        1,
        lambda q, x: np.array(with_slope(lambda q, x: bessel(0.5, q, x) / mp.sqrt(x))(q, x)) * [1, x**2],
    ),
    "root": (scalar("q/x^1.5"), 0, 1, with_slope(lambda q, x: x * mp.hyp0f1(3, 4 * q * mp.sqrt(x)))),
    "root at 1": (
        scalar("q/(1 - x)^1.5"),
        1,
        -1,
        with_slope(lambda q, x: (1 - x) * mp.hyp0f1(3, 4 * q * mp.sqrt(1 - x))),
    ),
    "logarithm at 1": (
        scalar("q*(3*log(x - 1) + 5/2) + q^2*(x - 1)^2*(log(x - 1) + 1/2)^2"),
        1,
        1,
        with_slope(lambda q, x: (x - 1) * mp.exp(q * (x - 1) ** 2 * mp.log(x - 1) / 2)),
    ),
    "high power": (scalar("q*x^10", "-1/x"), 0, 1, with_slope(lambda q, x: mp.hyp0f1(1, q * x**12 / 144))),
    "irrational power": (
        scalar("q*x^(sqrt(2) - 2)"),
        0,
        1,
        with_slope(lambda q, x: x * mp.hyp0f1(1 + 2**-0.5, q * x ** mp.sqrt(2) / 2)),
    ),
    "logarithm": (
        scalar("q*(3*log(x) + 5/2) + q^2*x^2*(log(x) + 1/2)^2"),
        0,
        1,
        with_slope(lambda q, x: x * mp.exp(q * x**2 * mp.log(x) / 2)),
    ),
    **{f"plate {m}": (plate_system(m), 0, 1, plate(m)) for m in (0, 1, 2, 3)},
    # The exponents are 2, 1, 0 and −1, and r is not smooth.
    "ball": (system("0;1;0;0", "0;0;1;0", "0;0;0;1", "q^2;0;0;-4/x"), 0, 1, plate(0.5, shift=-0.5)),
    # Alone, the exponent 0 of each unknown would tie.
    "two kinds of unknown": (
        system("0;1;0;0", "q;-1/x;0;0", "0;0;0;1", "0;0;q;0"),
        0,
        1,
        lambda q, x: [
            [*with_slope(lambda q, x: bessel(0, q, x))(q, x)[0], 0, 0],
            [0, 0, mp.sinh(mp.sqrt(q) * x) / mp.sqrt(q), mp.cosh(mp.sqrt(q) * x)],
        ],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_exterior_product_and_its_error(name):
    assert is_singular(*CASES[name][:3], {"q": 0.0}, ["q"])
    assert_matches(*CASES[name], worst=2e-11)


def test_the_product_is_the_same_function_in_any_batch():
    for scan in ([1e6], [1e-9, -3e4j], [0.1]):
        assert_matches(*CASES["coulomb 1"], np.array(scan))
        assert_matches(*CASES["plate 0"], np.array(scan), worst=2e-11)


def test_exponents_that_move_with_the_scan():
    matrix, scan = scalar("2 + q^2/x^2", "-1/x"), np.array([0.5, 1 + 2j, 0.01, 3])
    assert_matches(matrix, 0, 1, with_slope(lambda q, x: bessel(q, 2, x)), scan)
    errors = regular_solutions(matrix, 0, 1, 1.0, 1, {"q": np.array([1, 2j])}, 2).errors
    assert np.isfinite(errors).tolist() == [True, False]


@pytest.mark.parametrize("kappa", [-1, 2])
def test_dirac_coulomb(kappa):
    def exact(energy, x):
        """By the recurrence of the two series."""
        gamma = mp.sqrt(kappa**2 - 0.25)
        term, total = mp.matrix([1, 2 * (gamma + kappa)]), mp.matrix([0, 0])
        for k in range(1, 80):
            total += term * x ** (gamma + k - 1)
            left = mp.matrix([[gamma + k + kappa, -0.5], [0.5, gamma + k - kappa]])
            term = mp.lu_solve(left, mp.matrix([(1 + energy) * term[1], (1 - energy) * term[0]]))
        return [list(total)]

    assert_matches(system(f"-({kappa})/x; 1 + q + 0.5/x", f"1 - q - 0.5/x; {kappa}/x"), 0, 1, exact)


def test_channels_that_force_a_logarithm_on_each_other():
    """u″ = qu, and w″ = 2w/x² + u/x. At q = 0 the solutions are (0, x²) and (x, x²·log(x)/3)."""
    matrix = system("0;1;0;0", "q;0;0;0", "0;0;0;1", "1/x;0;2/x^2;0")

    def exact(_, x):
        return [[x, 1, x**2 * mp.log(x) / 3, x * (2 * mp.log(x) + 1) / 3], [0, 0, x**2, 2 * x]]

    found = assert_matches(matrix, 0, 1, exact, np.array([0.0]))
    x = found.place * np.array([1e-3, 0.2, 1])
    columns = np.array([np.array(exact(0, place), float).T for place in x])
    expected = columns @ np.linalg.lstsq(columns[-1], found.bases[0])[0]
    assert values_near(found, x) == pytest.approx(expected, abs=1e-11)


def test_values_near_the_end():
    found = regular_solutions(scalar("-4", "-2/x"), 0, 1, 1.0, 1, {}, 1)
    x = found.place * np.array([0, 1e-9, 1e-3, 0.5, 1])
    values = values_near(found, x)[..., 0] * np.exp(found.log_factors[0])
    assert values[:, 0] == pytest.approx(np.sinc(2 * x / np.pi), rel=1e-13)
    assert values[:2, 1] == pytest.approx([0, 0], abs=1e-6)


def test_the_volume():
    found = regular_solutions(scalar("q", "2*x/(1-x^2)"), 1, -1, 2.0, 1, {"q": SCAN}, len(SCAN))
    assert found.log_volumes == pytest.approx([-np.log((1 - found.place**2) / 2)] * len(SCAN), abs=1e-13)


@pytest.mark.parametrize(
    ("name", "row", "is_met"),
    [
        ("coulomb 0", "1; 0", True),
        ("coulomb 0", "0; 1", False),
        ("coulomb 0", "1/x; -1", True),
        ("bessel 0", "0; 1", True),
        ("bessel 0", "1; 0", False),
        ("bessel 0.3", "1; 0", True),
        ("bessel 0.3", "0; 1", False),
        ("legendre 0 at 1", "0; 1 - x^2", True),
        ("legendre 0 at 1", "-q/2; 1", True),
        ("legendre 0 at 1", "0; 1", False),
        ("plate 0", "0; 0; 0; 1", True),
        ("plate 0", "0; 0; 1; 0", False),
        ("plate 1", "0; 0; 1; 0", True),
        ("plate 1", "0; 0; 0; 1", False),
    ],
)
def test_conditions_that_spell_out_regularity(name, row, is_met):
    matrix, place, inwards, _ = CASES[name]
    found = regular_solutions(matrix, place, inwards, 1.0, matrix.size // 2, {"q": SCAN}, len(SCAN))
    rows = [[parse(text, "f") for text in row.split(";")]]
    assert unmet_condition(found, rows, {"q": SCAN}) == (None if is_met else 0)


@pytest.mark.parametrize(
    ("text", "place", "singular", "integrable"),
    [
        ("sin(x)/x", 0, False, True),
        ("(1 - cos(x))/x^2", 0, False, True),
        ("sqrt(x) + exp(-1/x)", 0, False, True),
        ("u(x)/x", 0, False, True),
        ("1/sqrt(x)", 0, True, True),
        ("log(x)", 0, True, True),
        ("besselk(0, x)", 0, True, True),
        ("besselk(1, x)", 0, True, False),
        ("x*bessely(1, x) + besselj(1.5, x)/x + x*gamma(x)", 0, False, True),
        ("u(x)/x^2", 0, True, False),
        ("tan(x)", np.pi / 2, True, False),
        ("1/(x^2 - a)", np.sqrt(2), True, False),
        ("1/(x^2 - a)", 1.4142136, False, True),
    ],
)
def test_kinds_of_end(text, place, singular, integrable):
    x = np.linspace(0, 3, 40)
    matrix = system(text, profiles={"u": Profile(x, np.sin(x))})
    assert is_singular(matrix, place, 1, {"a": 2}) == singular
    assert is_integrable(matrix, place, 1, {"a": 2}) == integrable


@pytest.mark.parametrize(
    ("conditions", "roots"),
    [
        ([], [0, 1, 2]),
        (["sqrt(1 - x^2)*v'(1) = 0"], [0, 1, 2]),
        (["v(1) = 0"], [0.5, 1.5]),
        (["v(-1) = 0", "v(1) = 0"], [1, 2]),
    ],
)
def test_a_condition_chooses_between_two_bounded_solutions(conditions, roots):
    """With x = cos θ, Chebyshev's equation is v″ + λv = 0 on [0, π]."""
    equation = "(1 - x^2)*v'' - x*v' + lambda*v = 0"
    kernel = {
        "kind": "ode",
        "unknowns": "v",
        "equations": equation,
        "domain": [-1, 1],
        "conditions": conditions,
    }
    contour = {"shape": "rectangle", "re": [-0.5, 5], "im": [-1, 1]}
    zeros = fredcore.run({"type": "contour", "kernel": kernel, "contour": contour}).zeros
    assert sorted(zero.location.real for zero in zeros) == pytest.approx(np.square(roots), abs=1e-10)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_start_close_to_the_end_costs_the_estimate_little(dimension):
    """The solution is exp(x²·log x), and the logarithm keeps the series very short."""
    potential = f"(2*x*log(x) + x)^2 + {dimension}*(2*log(x) + 1) + 2"
    equation = f"v'' + {dimension - 1}/x*v' = ({potential})*v"
    kernel = {
        "kind": "ode",
        "unknowns": "v",
        "equations": equation,
        "domain": [0, 1],
        "conditions": "v(1) = 0",
    }
    result = fredcore.run({"type": "determinant", "kernel": kernel})
    assert abs(abs(result.value) - 1) <= result.error.estimate < 1e-10


@pytest.mark.parametrize(
    ("conditions", "order"), [([], 2 / 3), (["v(0) = 0"], 2 / 3), (["v'(0) = 0"], -2 / 3)]
)
def test_an_integrable_end_takes_any_condition_or_none(conditions, order):
    kernel = {"kind": "ode", "unknowns": "v", "equations": "v'' + 3/sqrt(x)*v = 0", "domain": [0, 1]}
    result = fredcore.run(
        {"type": "determinant", "kernel": kernel | {"conditions": [*conditions, "v(1) = 0"]}}
    )
    assert abs(result.value) == pytest.approx(float(abs(mp.hyp0f1(1 + order, -4 / 3))), rel=1e-9)


def test_an_odd_order_takes_the_bounded_solutions():
    assert regular_count(system("0;1;0", "0;0;1", "1;1/x^2;-1/x"), 0, 1, {}) == 2


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (scalar("1/x^3"), "more strongly"),
        (scalar("1", "1/x^2"), "more strongly"),
        (scalar("exp(1/x)"), "more strongly"),
        (scalar("log(x)/x^2"), "more strongly"),
        (scalar("-1/x^2"), "equally regular"),
    ],
)
def test_refusals(matrix, cause):
    with pytest.raises(FredholmError, match=cause) as caught:
        regular_solutions(matrix, 0, 1, 1.0, 1, {}, 1)
    assert (caught.value.code, caught.value.field) == ("invalid_spec", "kernel.domain")
