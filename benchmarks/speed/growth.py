"""How the sweep's time grows, and how near it comes to the processor's peak."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from unittest.mock import patch

import numba
import numpy as np
from scipy.linalg import hadamard
from scipy.special import gamma

import fredcore
from benchmarks.speed import expert
from benchmarks.speed.grids import scattered_points
from benchmarks.speed.rows import Row, check, duration, in_turns, timed
from fredcore.numerics.compiled.lanes import WIDTH, any_positive, spread
from fredcore.solvers.structured.compiled import sweep

CLOCK = time.process_time


def nodes() -> Iterator[Row]:
    each = []
    for count in (10**4, 10**5, 10**6):
        method = {"rule": "simpson", "panels": count // 2, "half_width": 16}
        seconds, result = timed(
            lambda method=method: fredcore.determinant("nls_sech", {"lambda": 1 + 1j}, method=method)
        )
        if abs(result.value - expert.exact(1 + 1j)) > 100 / count**2:
            raise AssertionError(f"Simpson's rule on {count} nodes is off")
        each.append(seconds / count)
    work = "the structured solver per node, at 10⁴, 10⁵ and 10⁶ nodes"
    yield Row(work, ", ".join(map(duration, each)))


def coupled_wells(count: int, points: np.ndarray, *, is_dense: bool) -> tuple[dict, np.ndarray]:
    """Pöschl–Teller wells, each with its own threshold, in a rotated basis; and their determinant.

    If they are equally deep, R stays diagonal. For 4 or 16 of them the rotation rounds nothing.
    """
    share, rotation = np.arange(count) / count, hadamard(count)[np.argsort(np.sin(np.arange(count)))]
    thresholds, orders = share**2, 1 + share[::-1] * is_dense
    constant, depths = (rotation * each @ rotation.T / count for each in (-thresholds, orders * (orders + 1)))
    wells = [[f"{depth}*sech(x)^2" if depth else 0 for depth in row] for row in depths]
    kernel = {"kind": "second_order", "B": np.eye(count).tolist(), "N0": constant.tolist(), "M": wells}
    k = np.sqrt(points[:, None] + thresholds)
    return kernel, np.prod(gamma(k) * gamma(k + 1) / (gamma(k + 1 + orders) * gamma(k - orders)), axis=1)


def components() -> Iterator[Row]:
    """From n = 8 to n = 32, a cost like n³ would grow 64 times."""
    points = 1 + 1j + scattered_points(256) / 4

    def per_point(count: int, is_dense: bool) -> Callable[[], float]:
        kernel, exact = coupled_wells(count, points, is_dense=is_dense)

        def measure() -> float:
            solve = partial(fredcore.scan, kernel, points, method={"interpolate": False})
            seconds, scan = timed(solve, 1, CLOCK)
            check(scan.values, scan.error_estimates, exact)
            return seconds / len(points)

        return measure

    for name, is_dense in (("diagonal", False), ("dense", True)):
        small, large = in_turns(per_point(4, is_dense), per_point(16, is_dense))
        work = f"a point of coupled wells with a {name} R, at n = 8 and 32"
        yield Row(work, f"{duration(small)}, {duration(large)}: as n^{np.log(large / small) / np.log(4):.1f}")


@numba.njit
def _multiply_adds(rounds: int, chains: int, x: float) -> bool:
    """Five chains of eight lanes fill the registers and pipelines of AVX2, and ten those of AVX-512."""
    s = spread(x)
    a, b, c, d, e = s, s + 1.0, s + 2.0, s + 3.0, s + 4.0
    f, g, h, i, j = s + 5.0, s + 6.0, s + 7.0, s + 8.0, s + 9.0
    for _ in range(rounds if chains == 5 else 0):
        a, b, c, d, e = a * s + s, b * s + s, c * s + s, d * s + s, e * s + s
    for _ in range(rounds if chains == 10 else 0):
        a, b, c, d, e = a * s + s, b * s + s, c * s + s, d * s + s, e * s + s
        f, g, h, i, j = f * s + s, g * s + s, h * s + s, i * s + s, j * s + s
    return any_positive(a + b + c + d + e + f + g + h + i + j)


def _peak_rate() -> float:
    """That of bare multiply-adds."""
    rounds = 10**7
    return max(
        2 * chains * WIDTH * rounds / timed(partial(_multiply_adds, rounds, chains, 0.5), 1, CLOCK)[0]
        for chains in (5, 10) * 5
    )


def flop_rate() -> Iterator[Row]:
    """Counts the drifts and kicks alone, against the time of the whole compiled sweep."""
    flops = seconds = 0.0
    compiled = sweep.sweep

    def counting(systems, chosen, route, kicks, *rest):
        nonlocal flops, seconds
        seconds += timed(lambda: compiled(systems, chosen, route, kicks, *rest), 1, CLOCK)[0]
        n, m, pairs = systems.n, systems.m, systems.order
        if (n, m, pairs) != (4, 2, 2):
            raise AssertionError("this count holds for two pairs of modes")
        drift, kick = 8 * m * (n + pairs), 5 + 20 * m if len(kicks.factors) else 16 * kicks.entries + 32 * m
        first, last = route.stops[route.levels[route.measured], 0] if route.measured >= 0 else (0, 0)
        steps = len(route.gaps) + last - first
        flops += len(chosen) * steps * (drift + kick)

    points, method = scattered_points(100_000), {"interpolate": False}
    fredcore.scan("nls_sech", points[:2], method=method)
    with patch.object(sweep, "sweep", counting):
        whole, _ = timed(lambda: fredcore.scan("nls_sech", points, method=method), 1, CLOCK)
    rate, peak = flops / seconds, _peak_rate()
    work = (
        f"the sweep's flop rate against the core's peak; it is {seconds / whole:.0%} of an NLS point's time"
    )
    yield Row(work, f"{rate / 1e9:.0f} Gflop/s", f"{peak / 1e9:.0f} Gflop/s", f"{rate / peak:.0%}")


MEASUREMENTS = [nodes, components, flop_rate]
