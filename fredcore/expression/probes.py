"""Probes: the sub-expressions whose zeros and peaks are a kernel's kinks and pulses.

In |x − a|·sech((x − b)/w) they are x − a and (x − b)/w. The table of functions says which arguments these
are.
"""

import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from fredcore.expression.analyticity import denominator_of
from fredcore.expression.build import apply
from fredcore.expression.functions import OPERATIONS, having
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, number, varies, walk

OSCILLATING = having(Trait.OSCILLATES)
_LOCALISED, _GROWING = having(Trait.LOCALISED), having(Trait.GROWS)
_NEVER_ZERO, _SAME_ZEROS = having(Trait.NEVER_ZERO), having(Trait.MULTIPLICATIVE)
_CUT, _SWITCHES = having(Trait.CUT), having(Trait.SWITCHES)
_POLE_AT_ZERO = having(Trait.POLE_AT_ZERO) | {"div"}
_NARROW = 16
"""A bump is narrow beside a space of so many of its half-widths."""


class Kind(Enum):
    KINK = auto()
    """Not smooth where the probe is zero."""
    CUT = auto()
    """Not smooth where the probe is zero, or where a complex probe crosses the negative axis."""
    POLE = auto()
    """A pole or a removable singularity where the probe is zero."""
    PULSE = auto()
    """A pulse or a front lies where the probe is within about 1 of zero."""
    SUMMIT = auto()
    """A pulse lies where the probe's real part is within about 1 of a maximum."""
    EXPONENT = auto()
    """As `SUMMIT`; and a front lies where the probe's real part passes through zero."""
    WELL = auto()
    """A pulse lies where the probe's modulus is near a minimum."""


BREAKS = frozenset({Kind.KINK, Kind.CUT, Kind.POLE})


class Probe(NamedTuple):
    kind: Kind
    node: Node
    power: Node | None = None
    """If given, the probe matters only when this exponent is large."""
    repeats: bool = False
    """Whether its peaks recur for ever, so that one past the kernel's reach is not worth seeking."""


def find_probes(roots: Sequence[Node]) -> list[Probe]:
    """The probes of these trees, the inner ones first."""
    nodes = [node for node in walk(roots, descend=varies) if varies(node)]
    rough = {*roots, *(arg for node in nodes if not _is_even_power(node) for arg in node.args)}
    outermost = {*roots, *(arg for node in nodes if node.op not in ("mul", "div") for arg in node.args)}
    probes: list[Probe] = []
    for node in nodes:
        if node.op != "abs" or node in rough:
            probes += _breaks(node)
        probes += _features(node)
        if node.op in ("mul", "div") and node in outermost:
            probes += _growth_against_decay(node)
    return [probe for probe in dict.fromkeys(probes) if varies(probe.node)]


def _is_whole(node: Node) -> bool:
    return node.op == "number" and not node.value.imag and node.value.real.is_integer()


def _is_even_power(node: Node) -> bool:
    return node.op == "pow" and _is_whole(node.args[1]) and node.args[1].value.real % 2 == 0


def _breaks(node: Node) -> Iterator[Probe]:
    """The probes that vanish where this operation is not smooth."""
    op, args = node.op, node.args
    if not args:
        return
    if op == "log1p":
        yield from _breaks(apply("log", apply("add", number(1), args[0])))
    elif op in _SWITCHES:
        yield Probe(Kind.KINK, apply("real", apply("sub", *args)))
    elif op in _CUT or (op == "pow" and not _is_whole(args[1])):
        yield from _at_zeros(Kind.KINK, args[0])
        # Of the functions that never vanish, only exp of a complex argument winds across the cut.
        if args[0].op not in _NEVER_ZERO - {"exp"}:
            yield Probe(Kind.CUT, args[0])
    elif op in _POLE_AT_ZERO:
        yield from _at_zeros(Kind.POLE, args[-1])
    elif op == "pow" and args[1].value.real < 0:
        yield from _at_zeros(Kind.POLE, args[0])
    elif op in OSCILLATING and (denominator := denominator_of(node)):
        yield Probe(Kind.POLE, denominator)
    elif node.profile is not None:
        ends = () if node.profile.period else node.profile.ends
        yield from (Probe(Kind.KINK, apply("sub", args[0], number(end))) for end in ends)
    else:
        function = OPERATIONS[op]
        fractional_order = function.arguments[0] == "order" and not _is_whole(args[0])
        for place in (0,) if fractional_order else function.rough_at:
            if place:
                yield Probe(Kind.KINK, apply("sub", args[-1], number(place)))
            else:
                yield from _at_zeros(Kind.KINK, args[-1])


def _features(node: Node) -> Iterator[Probe]:
    op, args = node.op, node.args
    if op in _LOCALISED:
        yield Probe(Kind.PULSE, args[-1])
    elif op == "exp":
        yield Probe(Kind.EXPONENT, args[0])
    elif op in _CUT or op == "div":
        yield from _at_zeros(Kind.WELL, args[-1])
    elif op == "pow":
        base, exponent = args
        if not _is_whole(exponent) or exponent.value.real < 0:
            yield from _at_zeros(Kind.WELL, base)
        if exponent.op != "number" or exponent.value.real < 0:
            # exp(u)⁻¹ peaks where u is least.
            yield from (Probe(Kind.SUMMIT, apply("neg", each)) for each in _exponents(base))
        logarithm = apply("mul", exponent, apply("log", base))
        yield Probe(Kind.EXPONENT, logarithm) if varies(exponent) else Probe(Kind.SUMMIT, logarithm, exponent)
    elif node.profile is not None and (period := node.profile.period):
        for centre, width in _narrow(node.profile.bumps, period):
            phase = apply("mul", number(math.pi / period), apply("sub", args[0], number(centre)))
            in_widths = apply("mul", number(period / math.pi / width), apply("sin", phase))
            yield Probe(Kind.PULSE, in_widths, repeats=True)
    elif node.profile is not None:
        for centre, width in node.profile.bumps:
            yield Probe(Kind.PULSE, apply("div", apply("sub", args[0], number(centre)), number(width)))


def _narrow(bumps: Sequence[tuple[float, float]], period: float) -> list[tuple[float, float]]:
    """Those bumps of a period that could hide in the space between two. A plain wave shows on any mesh."""
    centres = sorted(centre for centre, width in bumps if width < period / _NARROW)
    space = max(
        (b - a for a, b in pairwise([*centres, *(first + period for first in centres[:1])])), default=0
    )
    kept: list[tuple[float, float]] = []
    for centre, width in sorted(bumps, key=lambda bump: bump[1]):
        is_apart = all(abs(math.remainder(centre - other, period)) > _NARROW * width for other, _ in kept)
        if width < space / _NARROW and is_apart:
            kept.append((centre, width))
    return kept


def factors_of(product: Node) -> list[Node]:
    """The parts whose zeros and poles are those of the product."""

    def splits(node: Node) -> bool:
        fixed_power = node.op == "pow" and not varies(node.args[1])
        return varies(node) and (fixed_power or node.op in _SAME_ZEROS or node.op in ("mul", "div"))

    return [node for node in walk([product], descend=splits) if not splits(node)]


def _at_zeros(kind: Kind, product: Node) -> Iterator[Probe]:
    """A probe for each factor of a product: x·y vanishes on lines, and (x − 1)² without changing sign."""
    return (Probe(kind, node) for node in factors_of(product) if node.op not in _NEVER_ZERO)


def _exponents(product: Node) -> list[Node]:
    return [node.args[0] for node in factors_of(product) if node.op == "exp"]


def _growth_against_decay(product: Node) -> Iterator[Probe]:
    """Probes for the logarithm of a product, which peaks where no factor does: x²⁰⁰·exp(−x), 1/exp(x²)."""
    powers = {product: 1}
    logarithms, exponents, grows = [], [], False
    for node in reversed(walk([product], descend=lambda node: varies(node) and node.op in ("mul", "div"))):
        if varies(node) and node.op in ("mul", "div"):
            for arg, sign in zip(node.args, (1, -1 if node.op == "div" else 1), strict=True):
                powers[arg] = max(-1000, min(1000, powers.get(arg, 0) + sign * powers[node]))
        elif varies(node):
            exponents += [(powers[node], exponent) for exponent in _exponents(node)]
            ops = {part.op for part in walk([node], descend=varies) if varies(part)}
            if ops.isdisjoint(OSCILLATING | {"profile", "lt", "le", "where"}):
                logarithm = node.args[0] if node.op == "exp" else apply("log", apply("abs", node))
                logarithms.append((powers[node], logarithm))
                grows |= not ops.isdisjoint(_GROWING)
    if len(logarithms) > 1 and grows:
        yield Probe(Kind.SUMMIT, _weighted_sum(logarithms))
    if any(power < 0 for power, _ in exponents):
        yield Probe(Kind.SUMMIT, _weighted_sum(exponents))


def _weighted_sum(terms: Sequence[tuple[int, Node]]) -> Node:
    total = number(0)
    for weight, node in terms:
        total = apply("add", total, apply("mul", number(weight), node))
    return total
