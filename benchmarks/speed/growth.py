"""How the sweep's time grows, and how near it comes to the processor's peak."""

from collections.abc import Iterator
from unittest.mock import patch

import numba
import numpy as np

import fredcore
from benchmarks import baseline_evans
from benchmarks.speed.in_process import rectangle
from benchmarks.speed.rows import Row, duration, timed
from fredcore.numerics.compiled.lanes import WIDTH, any_positive, spread
from fredcore.solvers.structured.compiled import sweep


def nodes() -> Iterator[Row]:
    each = []
    for count in (10**4, 10**5, 10**6):
        method = {"rule": "simpson", "panels": count // 2, "half_width": 16}
        seconds, result = timed(
            lambda method=method: fredcore.determinant("nls_sech", {"lambda": 1 + 1j}, method=method)
        )
        if abs(result.value - baseline_evans.exact(1 + 1j)) > 100 / count**2:
            raise AssertionError(f"Simpson's rule on {count} nodes is off")
        each.append(seconds / count)
    work = "the structured solver per node, at 10⁴, 10⁵ and 10⁶ nodes"
    yield Row(work, ", ".join(map(duration, each)))


@numba.njit
def _multiply_adds(rounds: int, x: float) -> bool:
    """Five chains of eight lanes take ten registers of AVX2, and fill its pipelines."""
    s = spread(x)
    a, b, c, d, e = s, s + 1.0, s + 2.0, s + 3.0, s + 4.0
    for _ in range(rounds):
        a, b, c, d, e = a * s + s, b * s + s, c * s + s, d * s + s, e * s + s
    return any_positive(a + b + c + d + e)


def _peak_rate() -> float:
    """That of bare multiply-adds, or of a large matrix product if that is higher."""
    rounds, matrix = 10**7, np.ones((1500, 1500))
    bare = max(10 * WIDTH * rounds / timed(lambda: _multiply_adds(rounds, 0.5), 1)[0] for _ in range(9))
    return max(bare, *(2 * len(matrix) ** 3 / timed(lambda: matrix @ matrix, 1)[0] for _ in range(3)))


def flop_rate() -> Iterator[Row]:
    """Counts the drifts and kicks alone, against the time of the whole compiled sweep."""
    flops = seconds = 0.0
    compiled = sweep.sweep

    def counting(systems, n, m, norm, route, kicks, *rest):
        nonlocal flops, seconds
        seconds += timed(lambda: compiled(systems, n, m, norm, route, kicks, *rest), 1)[0]
        first, last = route.stops[route.levels[route.measured]] if route.measured >= 0 else (0, 0)
        steps = len(route.gaps) + last - first
        flops += len(systems) * steps * (8 * n * n * m + len(kicks.shears) * (6 + 8 * m))

    fredcore.scan("nls_sech", rectangle(2))
    with patch.object(sweep, "sweep", counting):
        whole, _ = timed(lambda: fredcore.scan("nls_sech", rectangle(316)), 1)
    rate, peak = flops / seconds, _peak_rate()
    work = (
        f"the sweep's flop rate against the core's peak; it is {seconds / whole:.0%} of the NLS grid's time"
    )
    yield Row(work, f"{rate / 1e9:.0f} Gflop/s", f"{peak / 1e9:.0f} Gflop/s", f"{rate / peak:.0%}")


MEASUREMENTS = [nodes, flop_rate]
