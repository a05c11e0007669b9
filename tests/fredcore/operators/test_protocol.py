import numpy as np
import pytest

from fredcore.expression import Formula, parse
from fredcore.expression.scope import Scope
from fredcore.limits import DEFAULT_LIMITS
from fredcore.operators.birman_schwinger import BirmanSchwingerOperator
from fredcore.operators.factored_kernel import (
    FactoredKernel,
    minimal_factors,
    polar_factors,
)
from fredcore.operators.first_order_system import SecondOrderSystem
from tests.fredcore.operators.build import from_callable, integral, operator_of, potential

X, Y = np.array([[-0.5], [0.25], [1.0]]), np.array([0.125, 0.75])


@pytest.mark.parametrize(
    ("operator", "domain", "has_system"),
    [
        (integral("a*exp(-abs(x-y))/(2*cosh(x))", (-1, "a")), (-1, 2), False),
        (
            from_callable(lambda x, y, a: a * np.exp(-abs(x - y)) / (2 * np.cosh(x)), (-1, "a")),
            (-1, 2),
            False,
        ),
        # The Green's function of ∂² − 1 is −exp(−|x − y|)/2.
        (potential("-a*sech(x)"), (-np.inf, np.inf), True),
    ],
)
def test_every_operator_answers_the_same_questions(operator, domain, has_system):
    bindings = {"a": 2.0, "lambda": 1.0}
    assert operator.domain(bindings) == operator.kernel(bindings).domain == domain
    assert (operator.system is not None, operator.ends is not None) == (has_system, has_system)
    assert operator.names - {"lambda"} == {"a"}
    assert operator.is_entire_in("z")
    np.testing.assert_allclose(operator.values(X, Y, bindings)[..., 0, 0], np.exp(-abs(X - Y)) / np.cosh(X))


def test_a_new_kind_has_a_fingerprint_of_its_own_whatever_its_formulas():
    formulas = {
        name: Formula([[parse(text, name)]]) for name, text in {"B": "1", "N0": "0", "M": "sech(x)"}.items()
    }
    scope = Scope({}, {}, DEFAULT_LIMITS)
    released, new, newer = (
        BirmanSchwingerOperator(kind, SecondOrderSystem, formulas, (), scope, {}).fingerprint
        for kind in ("second_order", "new", "newer")
    )
    assert released == potential("sech(x)").fingerprint
    assert len({released, new, newer}) == 3


@pytest.mark.parametrize("factors", [polar_factors, minimal_factors])
def test_every_factorisation_gives_the_determinant_of_the_whole_matrix(factors):
    """With a diagonal A, G(d) = diag(−exp(−d), 0) for d ≥ 0 and diag(0, exp(2d)) for d < 0."""
    perturbation = [["sech(x)", "x*sech(x)"], ["2i*sech(x)", "exp(-x^2)"]]
    system = operator_of({"kind": "birman_schwinger", "A": [[-1, 0], [0, 2]], "R": perturbation}).system
    x = np.linspace(-2, 2, 7)
    d, green = x[:, None] - x, np.zeros((7, 7, 2, 2))
    green[..., 0, 0], green[..., 1, 1] = -np.exp(-d) * (d >= 0), np.exp(2 * d) * (d < 0)

    def determinant(blocks):
        return np.linalg.det(np.eye(14) + blocks.swapaxes(1, 2).reshape(14, 14))

    kernel = FactoredKernel(system, {})
    left, right = factors(kernel.perturbation(x))
    wanted = determinant(green @ system.perturbation(x, {}))
    assert determinant(kernel.table(right, x, x, left)) == pytest.approx(wanted, rel=1e-12)
