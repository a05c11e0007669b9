"""The tail of a Fourier series or a Fourier integral, on a path along which it decays.

The term is written as Σ c·h(x)·exp(κx), where h is algebraic. Right of h's singularities the path of
∫ h·exp(κx) dx may be turned to that of steepest descent, and the Abel–Plana formula (DLMF 2.10(i)) makes
a sum into such an integral. This holds for every frequency down to 0, so also beside a kernel's diagonal,
where no number of terms would do. The rule is the trapezoid's in the logarithm of the distance.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, ComplexArray, FloatArray
from fredcore.expression.build import apply
from fredcore.expression.elementary import real_if_possible
from fredcore.expression.program import evaluate
from fredcore.expression.reductions.batches import FIRST, LAST, Batch, Estimate, spend
from fredcore.expression.reductions.places import coefficients, roots_of
from fredcore.expression.reductions.quadrature import integrate
from fredcore.expression.reductions.term import term_of
from fredcore.expression.rules import ONE, ZERO, simplified
from fredcore.expression.tree import Node, number, walk

_MOST_WAVES = 32
_STEP = 0.2
"""The integrand is analytic within 3π/8 of the path, so the error is about exp(−2π·(3π/8)/step)."""
_CLEARANCE = 4
"""The path starts so many times farther out than any singularity."""
_DECAYED = 42.0
_AT_ONCE = 512
_FAR = np.array([1e20, 1e40])
_DIRECTIONS = {-2: -1j, -1: (1 - 1j) / 2**0.5, 0: 1.0, 1: (1 + 1j) / 2**0.5, 2: 1j}


class Wave(NamedTuple):
    rate: Node = ZERO
    factor: Node = ONE
    """Free of x."""
    shape: Node = ONE

    def combined(self, op: str, other: "Wave") -> "Wave":
        rate = simplified("add" if op == "mul" else "sub", self.rate, other.rate)
        return Wave(rate, simplified(op, self.factor, other.factor), simplified(op, self.shape, other.shape))


class Waves:
    """The waves of a term, and the polynomials at whose zeros their shapes are singular."""

    def __init__(self, waves: list[Wave], singular: list[list[Node]], cut: list[Node]) -> None:
        self.waves, self._singular, self._cut = waves, singular, cut

    def clear_from(self, bindings: Bindings) -> FloatArray:
        """Where a path may start. NaN if it would cross a branch cut."""
        start = np.zeros(())
        for terms in self._singular:
            for root in roots_of(evaluate(terms, bindings)):
                start = np.fmax(start, np.nan_to_num(_CLEARANCE * np.abs(root), posinf=0))
        for leading in evaluate(self._cut, bindings):
            start = np.where((leading.imag == 0) & (leading.real > 0), start, np.nan)
        return start

    def tail(self, batch: Batch, start: float, is_sum: bool) -> Estimate:
        """∫ from `start`; or the sum from `start` + ½, which is whole. NaN if it diverges."""
        total = Estimate.filled(batch.shape)
        for shape in dict.fromkeys(wave.shape for wave in self.waves):
            own = [wave for wave in self.waves if wave.shape is shape]
            values = evaluate([part for wave in own for part in wave[:2]], batch.values)
            rates, factors = (np.stack([batch.spread(each) for each in values[k::2]]) + 0j for k in (0, 1))
            if is_sum:
                rates -= 2j * np.pi * np.rint(rates.imag / (2 * np.pi))
            found = _tails(shape, batch, rates, start, is_sum)
            sizes = np.abs(factors)
            parts = (factors * found.value, sizes * found.error, sizes * found.mass)
            total = total.plus(Estimate(*(np.where(sizes == 0, 0, part).sum(axis=0) for part in parts)))
        return total


def waves_of(body: Node) -> Waves | None:
    """None unless it is such a sum, with some exponential in it."""
    known: dict[Node, list[Wave] | None] = {}
    for node in walk([body], descend=lambda node: "x" in node.names):
        if "x" not in node.names:
            known[node] = [Wave(factor=node)]
            continue
        args = [found for arg in node.args if (found := known[arg])]
        found = _of_operation(node, args) if len(args) == len(node.args) else None
        known[node] = found if found and len(found) <= _MOST_WAVES else None
    if not (waves := known[body]) or all(wave.rate is ZERO for wave in waves):
        return None
    singular, cut = list[list[Node]](), list[Node]()
    nodes = walk((wave.shape for wave in waves), descend=lambda node: "x" in node.names)
    is_algebraic = all(
        _is_algebraic(node, singular, cut) for node in nodes if "x" in node.names and node.args
    )
    return Waves(waves, singular, cut) if is_algebraic else None


def _of_operation(node: Node, args: list[list[Wave]]) -> list[Wave] | None:
    if found := _exponentials(node):
        return found
    is_product = node.op == "mul" or (node.op == "div" and len(args[1]) == 1)
    if is_product:
        return [mine.combined(node.op, theirs) for mine, theirs in product(*args)]
    if all(wave.rate is ZERO for waves in args for wave in waves):
        return [Wave(shape=node)]
    if node.op in ("add", "sub", "neg"):
        sign = Wave(factor=number(1 if node.op == "add" else -1))
        return args[0] * (node.op != "neg") + [wave.combined("mul", sign) for wave in args[-1]]
    if node.op == "pow" and node.args[1].value in range(1, 6):
        waves = args[0]
        for _ in range(int(node.args[1].value.real) - 1):
            waves = [
                mine.combined("mul", theirs) for mine, theirs in product(waves[: _MOST_WAVES + 1], args[0])
            ]
        return waves
    return None


def _exponentials(node: Node) -> list[Wave] | None:
    """exp, a power, sin, cos or sinc of an affine argument."""
    is_power = node.op == "pow" and "x" not in node.args[0].names
    terms = coefficients(node.args[-1]) if is_power or node.op in ("exp", "sin", "cos", "sinc") else None
    if not terms or len(terms) != 2:
        return None
    if is_power:
        return [
            Wave(
                simplified("mul", terms[1], apply("log", node.args[0])), apply("pow", node.args[0], terms[0])
            )
        ]
    if node.op == "exp":
        return [Wave(terms[1], apply("exp", terms[0]))]
    waves = []
    for unit in np.array([1j, -1j]) * (np.pi if node.op == "sinc" else 1):
        phase, rate = (simplified("mul", number(unit), term) for term in terms)
        divisor = number(2 if node.op == "cos" else 2 * unit)
        shape = apply("div", ONE, node.args[0]) if node.op == "sinc" else ONE
        waves.append(Wave(rate, apply("div", apply("exp", phase), divisor), shape))
    return waves


def _is_algebraic(node: Node, singular: list[list[Node]], cut: list[Node]) -> bool:
    """Whether this step is singular only at zeros of polynomials. It lists them, and those that it cuts."""
    exponent = node.args[-1]
    if node.op == "pow" and "x" in exponent.names:
        return False
    is_whole = node.op == "pow" and not exponent.names and complex(evaluate([exponent], {})[0]).real % 1 == 0
    if node.op in ("add", "sub", "neg", "mul") or (is_whole and exponent.value.real > 0):
        return True
    if node.op not in ("div", "pow", "sqrt", "log"):
        return False
    argument = node.args[node.op == "div"]
    if node.op != "div" and not is_whole:
        # With at most two roots on its left and a positive leading term, its phase stays below π.
        if not (terms := coefficients(argument)) or len(terms) > 3:
            return False
        singular.append(terms)
        cut.append(terms[-1])
        return True

    def splits(part: Node) -> bool:
        return "x" in part.names and part.op in ("mul", "div", "pow", "sqrt", "neg")

    factors = [coefficients(part) for part in walk([argument], descend=splits) if not splits(part)]
    singular.extend(filter(None, factors))
    return all(factors)


def _tails(shape: Node, batch: Batch, rates: ComplexArray, start: float, is_sum: bool) -> Estimate:
    """For one shape and a stack of rates, each at all the points."""
    named = {name: batch.values[name] for name in shape.names - {"x"}}
    if any(each.ndim for each in named.values()):
        flat = {name: np.broadcast_to(each, rates.shape).ravel() for name, each in named.items()}
        return Estimate(
            *(part.reshape(rates.shape) for part in _at_rates(shape, flat, rates.ravel(), start, is_sum))
        )
    # On a grid most rates occur twice, and with a real shape so do their conjugates.
    is_real = np.isrealobj(evaluate([shape], {**named, "x": start * np.array([1, 1.7])})[0])
    flips = is_real & (rates.imag < 0)
    distinct, index = np.unique(
        real_if_possible(-1j * np.where(flips, rates.conj(), rates)), return_inverse=True
    )
    value, error, mass = (
        part[index].reshape(rates.shape) for part in _at_rates(shape, named, 1j * distinct, start, is_sum)
    )
    return Estimate(np.where(flips, value.conj(), value), error, mass)


def _at_rates(
    shape: Node, named: dict[str, Array], rates: ComplexArray, start: float, is_sum: bool
) -> Estimate:
    def of(chosen: Array) -> dict[str, Array]:
        return {name: each[chosen, None] if each.ndim else each for name, each in named.items()}

    value, mass, error = np.full(len(rates), np.nan, complex), np.zeros(len(rates)), np.zeros(len(rates))
    far = np.abs(evaluate([shape], {**of(np.arange(len(rates))), "x": _FAR})[0]) + np.zeros((len(rates), 2))
    converges = (rates.real < 0) | ((rates.real == 0) & (far[:, 1] <= 0.7 * far[:, 0]))
    is_still = np.abs(rates) < 1e-100
    if len(chosen := np.flatnonzero(converges & is_still)):
        ends = {FIRST: np.asarray(start), LAST: np.asarray(np.inf)}
        found = integrate(term_of(shape, False), Batch.of(of(chosen) | ends))
        value[chosen], error[chosen], mass[chosen] = (part.ravel() for part in found)
    turns = np.rint(np.arctan2(rates.imag, -rates.real) * 4 / np.pi)
    for turn, direction in _DIRECTIONS.items():
        members = np.flatnonzero(converges & ~is_still & (turns == turn))
        members = members[np.argsort(np.abs(rates[members]))]
        for chosen in np.array_split(members, len(members) // _AT_ONCE + 1) if len(members) else ():
            own = rates[chosen]
            t, weights = _half_line(min(start, 1 / abs(own[-1])), 1.1 * _DECAYED / abs(own[0]))
            value[chosen], mass[chosen] = _along(
                shape, of(chosen), own, start, direction, t, direction * weights
            )
    if is_sum:
        t, weights = _half_line(0.25, _DECAYED / np.pi)
        members, weights = np.flatnonzero(converges), weights / (np.exp(2 * np.pi * t) + 1)
        for chosen, side in product(np.array_split(members, len(members) // _AT_ONCE + 1), (1j, -1j)):
            more, heavier = _along(shape, of(chosen), rates[chosen], start, side, t, -side * weights)
            value[chosen], mass[chosen] = value[chosen] + more, mass[chosen] + heavier
    growth = np.exp(rates * start)
    return Estimate(
        growth * value,
        np.abs(growth) * (error + EPSILON * (8 + np.abs(rates) * start) * mass),
        np.abs(growth) * mass,
    )


def _half_line(least: float, reach: float) -> tuple[FloatArray, FloatArray]:
    """Nodes that crowd double-exponentially below the least scale of the integrand, and their weights."""
    u = np.arange(-3.6, np.log(8 * reach / least) + _STEP, _STEP)
    t = least / 8 * np.exp(u - np.exp(-u))
    return t, _STEP * t * (1 + np.exp(-u))


def _along(
    shape: Node,
    named: Bindings,
    rates: ComplexArray,
    start: float,
    direction: complex,
    t: FloatArray,
    weights: Array,
) -> tuple[ComplexArray, FloatArray]:
    """Σ w·h(start + direction·t)·exp(κ·direction·t) for each κ, and the sum of the moduli."""
    heights = evaluate([shape], {**named, "x": start + direction * t})[0] * weights
    decays = np.exp(real_if_possible(rates * direction)[:, None] * t)
    spend(decays.size / (4 if heights.ndim == 1 else 1))
    if heights.ndim > 1:
        return (decays * heights).sum(axis=1), np.abs(decays * heights).sum(axis=1)
    return decays @ heights.real + 1j * (decays @ heights.imag), np.abs(decays) @ np.abs(heights)
