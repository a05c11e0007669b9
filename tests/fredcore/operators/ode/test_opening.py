import numpy as np
import pytest

from fredcore.expression import evaluate, parse, walk
from fredcore.operators.ode import opened
from tests.fredcore.jobs.requests import circle, contour_job, gas_shock

VALUES = {"x": np.linspace(-3, 3, 13), "c": 0.3 + 0.7j, "k": 1.5}


def opening(text):
    tree = parse(text, "f")
    (result,) = opened([tree], frozenset("c"))
    np.testing.assert_allclose(*evaluate([result, tree], VALUES), rtol=1e-13, atol=1e-15)
    return tree, result


@pytest.mark.parametrize(
    "text",
    [
        "(c*sech(x) - k*tanh(x))/(2 + tanh(x))",
        "-(tanh(x) - c)^3*cos(x) + c",
        "(x + exp(c))*(sin(x) - 1/(c + k))/(c - 2)",
        "(cos(x)*(x - c) + c^2)*(k - x)",
    ],
)
def test_the_parameter_leaves_every_bracket_that_a_function_of_x_multiplies(text):
    tree, result = opening(text)
    products = [
        node for node in walk([result]) if node.op in ("mul", "div", "pow") and node.names >= {"x", "c"}
    ]
    assert result is not tree
    assert not any(arg.names >= {"x", "c"} and arg.op != "mul" for node in products for arg in node.args)


@pytest.mark.parametrize(
    "text",
    ["k*(tanh(x) - c)", "c*sech(x)*(1 + x)", "sech(x)/(tanh(x) - c)", "x*(1 + sin(c*x))", "x*(x + c)^9"],
)
def test_other_trees_stay_as_they_are(text):
    tree, result = opening(text)
    assert result is tree


def test_a_term_that_cancels_drops_out():
    assert "c" not in opening("(c*sin(x) + x)*cos(x) - (c*cos(x) - 1)*sin(x)")[1].names


def test_the_points_of_a_shock_share_their_landmarks():
    settled = contour_job(gas_shock(0.2), circle(1, 0.5)).function().settled_at(1)
    assert not settled.operator.landmark_names
