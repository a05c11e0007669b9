"""How steep one step of a formula is between the neighbouring points of a table, as a share of its limit.

Nothing narrow arises from smooth arguments unless some step is steep: its argument crosses the function's own
scale between two neighbours. If no step is, then by induction from x and y each is as smooth between the
points as it is on them. `concealment.py` bounds what a steep step may hide; this only finds one.

Values are shaped (sets of parameters, x, y), and a steepness has one number for each set. NaN is steep.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping

import numpy as np

from fredcore.arrays import Array, FloatArray
from fredcore.expression import Node
from fredcore.expression.elementary import is_complex
from fredcore.expression.functions import OPERATIONS, POLYNOMIALS, having
from fredcore.expression.traits import Trait
from fredcore.expression.tree import varies

BESSEL = frozenset(name for name, f in OPERATIONS.items() if f.arguments[0] == "order" and f.parts)
_ENTIRE, _IN_STRIP = having(Trait.ENTIRE) - POLYNOMIALS, having(Trait.ANALYTIC_IN_STRIP)
_OSCILLATING = having(Trait.OSCILLATES)
_CUT = having(Trait.CUT) - _OSCILLATING
_SCALE_FREE = _CUT | {"div", "pow"}
_STEP, _EXPONENT_STEP, _LOGARITHM_STEP = 1.5, 8.0, 0.7
"""How far an argument may move between neighbours; an exponent; and the logarithm of a base or a divisor.

A pulse that passes shows a tenth of its height or more, and a singularity lies about a gap from the points.
"""
_FAR_STEP, _FAR_PHASE_STEP = 2.0, 8.0
"""The same where distances double, for an argument's logarithm and a phase. The logarithm of a square moves
by 1.4, and by at least 2.7 beside a zero between the points. An endless oscillation passes any bound.
"""
_FAR_GROWTH, _MODERATE = 1.5, 30.0
"""An argument that is not moderate must grow so much at the last doubling, or its zero may lie beyond."""

Known = Mapping[Node, Array]


def has_steepness(node: Node) -> bool:
    """Whether this step is analytic, away from the zeros of a base or a divisor, and has a known scale."""
    if node.op == "pow" or node.op in BESSEL:
        return not varies(node.args[node.op == "pow"])
    return node.op in _SCALE_FREE or node.op in _ENTIRE or node.op in _IN_STRIP


def unlike(steps: Iterable[Node]) -> list[Node]:
    """One of each set of steps that are equally steep, as sin u and cos u are."""

    def kind(op: str) -> Hashable:
        is_special = op == "exp" or op in _SCALE_FREE or op in BESSEL
        return op if is_special else (op in _IN_STRIP, op in _OSCILLATING, OPERATIONS[op].phase)

    return list({(kind(step.op), step.args): step for step in steps}.values())


def steepness(step: Node, known: Known, *, is_graded: bool) -> Iterator[FloatArray]:
    """`is_graded`: it is singular only at x = 0 or y = 0, as a power, and the points are graded for that."""
    argument = known[step.args[-1]]
    if (logarithms := _logarithms(step, known)) is not None:
        # A high power is a layer at the other end.
        yield _largest_move(logarithms[:, -2:, -2:] if is_graded else logarithms) / _LOGARITHM_STEP
    if step.op not in _SCALE_FREE:
        yield _largest_move(argument) / (_EXPONENT_STEP if step.op == "exp" else _STEP)
    if step.op in _IN_STRIP and is_complex(argument):
        yield _unless(np.abs(argument.imag) < 0.5)


def steepness_of_divisor(values: Array) -> FloatArray:
    return _largest_move(_log_of_divisor(values)) / _LOGARITHM_STEP


def far_steepness(step: Node, known: Known, degree: int | None) -> Iterator[FloatArray]:
    """For points that thin out geometrically, and need only show how large the kernel is.

    `degree` is that of the argument, if it is a polynomial.
    """
    # Any other argument may bend towards the function's peak between two points, however far it is at both.
    if degree is None or (degree > 1 and step.op != "exp" and step.op not in _SCALE_FREE):
        yield from steepness(step, known, is_graded=False)
        return
    if (logarithms := _logarithms(step, known)) is not None:
        yield _largest_move(logarithms) / _FAR_STEP
    if step.op in _SCALE_FREE:
        return
    argument = known[step.args[-1]]
    if step.op == "exp":
        argument = argument.real.max(axis=(1, 2), keepdims=True) - argument.real
    elif is_complex(argument):
        yield _unless(argument.imag == 0)
    elif step.op in _OSCILLATING:
        yield _largest_move(OPERATIONS[step.op].phase(argument)) / _FAR_PHASE_STEP
    yield _largest_move(np.arcsinh(argument)) / _FAR_STEP
    along = np.abs(argument if argument.shape[2] == 1 else argument.diagonal(axis1=1, axis2=2)[..., None])
    ends, before = along[:, [0, -1]], along[:, [1, -2]]
    yield _unless((ends < _MODERATE) | (ends > _FAR_GROWTH * before))


def _logarithms(step: Node, known: Known) -> Array | None:
    """For a step that is singular where its argument vanishes, and so has that one's size for a scale."""
    first, last = known[step.args[0]], known[step.args[-1]]
    if step.op == "pow":
        logarithm = _log_of_divisor if np.all(last == np.rint(last.real)) else _log_of_base
        return logarithm(first) * np.maximum(np.abs(last), 1)
    if step.op == "div":
        return _log_of_divisor(last)
    if step.op in BESSEL and not OPERATIONS[step.op].rough_at:
        is_whole = first == np.rint(first.real)
        return None if is_whole.all() else np.where(is_whole, 0.0, _log_of_base(last))
    return _log_of_base(last) if step.op in _CUT or step.op in BESSEL else None


def _log_of_divisor(values: Array) -> Array:
    """NaN past a change of sign."""
    return np.asarray(np.log(values / values[:, :1, :1]))


def _log_of_base(values: Array) -> Array:
    """NaN on the side of the branch cut."""
    return np.asarray(np.log(np.where(values.real > 0, values, np.nan)))


def _largest_move(values: Array) -> FloatArray:
    moves = [
        np.abs(turned[:, 1:] - turned[:, :-1]).max(axis=(1, 2))
        for turned in (values, values.mT)
        if turned.shape[1] > 1
    ]
    return np.asarray(moves[0] if len(moves) == 1 else np.maximum(*moves))


def _unless(is_sound: Array) -> FloatArray:
    return np.where(is_sound.all(axis=(1, 2)), 0.0, np.inf)
