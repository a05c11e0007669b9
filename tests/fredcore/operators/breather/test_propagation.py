"""The compiled steps, against the exponential of a Fourier matrix and against their own transpose."""

import numpy as np
import pytest
from scipy.linalg import expm

from fredcore.jobs import prepare_job
from fredcore.operators.breather.stepping import Box
from tests.waves import wave


def propagator(kernel, count, steps):
    job = {"type": "determinant", "kernel": kernel, "parameters": {"lambda": 1}}
    breather = prepare_job(job).function().problem.operator.breather
    setting = breather.setting
    return breather.first.propagator(
        setting.evolution, Box(-12.1, 12, count), setting.clock(setting.period, steps)
    )


@pytest.mark.parametrize("count", [64, 80, 96, 128, 240])
def test_a_steady_equation_is_carried_by_its_exponential(count):
    """The counts take each radix of the transform."""
    carry = propagator(wave("u_t = u_xx + 0.3*u_x + 2*sech(x)^2*u", 0, period=0.5), count, 60)
    box = carry.box
    unit = box.modes(np.eye(count))
    matrix = unit * (-(box.k**2) + 0.3j * box.k) + box.modes(2 / np.cosh(box.x) ** 2 * box.values(unit))
    vectors = box.values(box.modes(np.exp(-((box.x - np.linspace(-3, 3, 19)[:, None]) ** 2))))
    expected = vectors @ expm(0.5 * box.values(matrix))
    assert np.abs(box.values(carry(box.modes(vectors)[:, None]))[:, 0] - expected).max() < 1e-11


def test_the_transpose_is_exact_even_for_long_steps():
    equations = [
        "u_t - u_xxt = sech(x - sin(t))*v_x - u_x",
        "v_tt = v_xx - where(sin(t + 1) > 0.2, 1, 3)*v + cos(t)*exp(-x^2)*(u + v_t)",
    ]
    carry = propagator(wave(equations, {"u": 0, "v": 0}, period="2*pi"), 48, 5)
    first, second = carry.box.modes(np.random.default_rng(1).normal(size=(2, 5, 3, 48)))

    def products(left, right):
        return np.einsum("aix,bix->ab", carry.box.values(left), carry.box.values(right))

    forward = products(second, carry(first))
    assert (
        np.abs(forward - products(carry(second, is_forward=False), first)).max()
        < 1e-12 * np.abs(forward).max()
    )
