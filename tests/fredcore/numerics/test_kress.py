import mpmath as mp
import numpy as np
import pytest

from fredcore.numerics.kress import kress_rule


@pytest.mark.parametrize(("count", "is_local"), [(40, False), (160, True)])
@pytest.mark.parametrize("power", [1, 2])
def test_integrals_with_a_logarithm_and_its_square(count, is_local, power):
    rule, t = kress_rule(count, is_local=is_local), 2 * np.pi * np.arange(count) / count
    weights = 2 * np.pi / count * rule.logarithms**power + rule[power]
    with mp.workdps(25):
        exact = 2 * mp.quad(
            lambda s: mp.exp(mp.cos(s)) * (2 * mp.log(2 * mp.sin(s / 2))) ** power, [0, mp.pi]
        )
    assert weights @ np.exp(np.cos(t)) == pytest.approx(float(exact), rel=1e-13)
    assert (rule[power][count // 2] == 0) == is_local
