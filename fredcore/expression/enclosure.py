"""The range of each operation on a box, from those of its arguments: the natural interval extension.

See Moore, Kearfott and Cloud, Introduction to Interval Analysis (SIAM 2009), chapter 5. Arithmetic is
enclosed strictly. A function's range is read from its values across the argument's range and at the point of
it nearest to 0, where every function of the table has its pulse, front or pole. That can be short by a small
factor, but not by one that depends on how narrow the pulse is.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fredcore.arrays import Array
from fredcore.expression.functions import COMPARISONS, OPERATIONS, having
from fredcore.expression.program import computation
from fredcore.expression.traits import Trait
from fredcore.expression.tree import Node, Reduction, SampledFunction
from fredcore.numerics.affine_forms import NOUGHT, AffineForm, Rectangle

_OSCILLATING = having(Trait.OSCILLATES)
_SHARES = np.array([0, 0.11, 0.27, 0.39, 0.52, 0.66, 0.74, 0.91, 1])[:, None]
"""Where an argument's range is sampled: unevenly, so that no oscillation keeps step."""
_HIGHEST_PRODUCT, _MOST_PEAKS = 8, 16
_PERIOD = 2 * np.pi
_LEAST_EXPONENTIAL = 5e-324


def whole_power(node: Node) -> int:
    """The exponent, if the node is a small positive whole power; else 0."""
    value = node.args[1].value if node.op == "pow" else 0
    return int(value.real) if value in range(1, _HIGHEST_PRODUCT + 1) else 0


def enclose(node: Node, args: Sequence[Rectangle]) -> Rectangle:
    if exponent := whole_power(node):
        return args[0].power(exponent)
    if node.op in _RULES:
        return _RULES[node.op](*args)
    if node.op in COMPARISONS:
        gap = args[0].plus(args[1].negated()).real
        ends = np.stack([gap.low, np.clip(0, gap.low, gap.high), gap.high])
        # Equality holds on a curve at most, which has no mass.
        return Rectangle.around(
            computation(node)(ends[::2] if node.op in ("eq", "ne") else ends, np.zeros(()))
        )
    if node.op == "pow":
        return _power(*args)
    if node.op == "exp":
        return _exponential(args[0])
    if isinstance(node.op, Reduction):
        return _at_corners(computation(node), args)
    fixed = [np.asarray(arg.real.centre) for arg in args[:-1]]
    peaks = _peaks(node.profile, args[-1].real) if node.profile else ()
    return _sampled(node.op, lambda values: computation(node)(*fixed, values), args[-1], peaks)


def _at_corners(function: Callable[..., Array], args: Sequence[Rectangle]) -> Rectangle:
    """For a function of several arguments with no pulse at 0: its values on some diagonals of the box."""
    points, varying = [], 0
    for arg in args:
        shares = np.array([0, 0.5, 1, 0, 1] if varying % 2 else [0, 0.5, 1, 1, 0])[:, None]
        real, imag = (
            np.where(part.low == part.high, part.low, part.low * (1 - shares) + part.high * shares)
            for part in arg
        )
        points.append(real if arg.imag is NOUGHT else real + 1j * imag)
        varying += bool(np.any(arg.width > 0))
    return Rectangle.around(function(*points))


def _peaks(profile: SampledFunction, extent: AffineForm) -> list[Array]:
    """The places in the range nearest to a profile's bumps, or to their repeats. These need not lie at 0."""
    places: list[Array] = []
    for centre, _ in sorted(profile.bumps, key=lambda bump: bump[1])[:_MOST_PEAKS]:
        period = profile.period
        shift = period * np.round(((extent.low + extent.high) / 2 - centre) / period) if period else 0.0
        places.append(np.clip(centre + shift, extent.low, extent.high))
    return places


def _sampled(
    op: str, function: Callable[[Array], Array], argument: Rectangle, peaks: Sequence[Array] = ()
) -> Rectangle:
    real, imag = (
        np.vstack([part.low * (1 - _SHARES[1:-1]) + part.high * _SHARES[1:-1], part.low, part.high, nearest])
        for part in argument
        for nearest in [np.clip(0, part.low, part.high)]
    )
    turns = argument.real.width if op in _OSCILLATING else argument.imag.width
    if argument.imag is NOUGHT:
        values = function(np.vstack([real, *peaks]))
    else:
        values = function((real[-3:, None] + 1j * imag[-3:]).reshape(9, -1))
    hull = Rectangle.around(values)
    if not np.any(turns > 0):
        return hull
    # Between samples δ apart, a wave of height h rises by up to h·δ²/8.
    height = np.fmax.reduce(np.abs(values)) * np.where(turns > _PERIOD, 1.5, 1.0)
    rise = height * np.minimum(turns * (0.16 if argument.imag is NOUGHT else 1), 4) ** 2 / 8
    limit = 1.0 if op in ("sin", "cos") and argument.imag is NOUGHT else height + np.minimum(rise, height / 2)
    return Rectangle(
        *(
            part
            if part is NOUGHT
            else AffineForm.between(np.maximum(part.low - rise, -limit), np.minimum(part.high + rise, limit))
            for part in hull
        )
    )


def _power(base: Rectangle, exponent: Rectangle) -> Rectangle:
    compute = OPERATIONS["pow"].compute
    if np.ndim(exponent.width) == 0 and exponent.imag is NOUGHT:
        return _sampled("pow", lambda values: compute(values, np.asarray(exponent.real.centre)), base)
    logarithm = _sampled("log", OPERATIONS["log"].compute, base)
    return _exponential(exponent.times(logarithm))


def _exponential(argument: Rectangle) -> Rectangle:
    found = _sampled("exp", np.exp, argument)
    if argument.imag is not NOUGHT:
        return found
    # It never vanishes, and a denominator of such terms must be known not to.
    return Rectangle(found.real._replace(low=np.clip(_LEAST_EXPONENTIAL, found.real.low, found.real.high)))


def _extreme(choose: Callable[[Array, Array], Array]) -> Callable[[Rectangle, Rectangle], Rectangle]:
    def rule(a: Rectangle, b: Rectangle) -> Rectangle:
        either = _either(a, b)
        real = AffineForm.between(choose(a.real.low, b.real.low), choose(a.real.high, b.real.high))
        first, second = a.real.high <= b.real.low, b.real.high <= a.real.low
        if choose is np.maximum:
            first, second = second, first
        return a.where(first, b.where(second, Rectangle(real, either.imag)))

    return rule


def _either(a: Rectangle, b: Rectangle) -> Rectangle:
    return Rectangle(
        *(
            mine
            if mine is theirs
            else AffineForm.between(np.fmin(mine.low, theirs.low), np.fmax(mine.high, theirs.high))
            for mine, theirs in zip(a, b, strict=True)
        )
    )


_RULES: Mapping[str, Callable[..., Rectangle]] = {
    "add": Rectangle.plus,
    "sub": lambda a, b: a.plus(b.negated()),
    "neg": Rectangle.negated,
    "mul": Rectangle.times,
    "div": lambda a, b: a.times(b.inverse()),
    "conj": Rectangle.conjugate,
    "real": lambda a: Rectangle(a.real),
    "imag": lambda a: Rectangle(a.imag),
    "abs": lambda a: Rectangle(AffineForm.between(a.least, a.largest)),
    "min": _extreme(np.minimum),
    "max": _extreme(np.maximum),
    "where": lambda test, a, b: a.where(test.least > 0, b.where(test.largest == 0, _either(a, b))),
}
