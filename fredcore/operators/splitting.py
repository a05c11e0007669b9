"""A matrix F(x) as a constant part and a rest. Towards an infinite end the constant is F's limit there."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, Interval
from fredcore.expression import Formula, Node, apply, evaluate, number, substitute, variable, walk
from fredcore.expression.asymptotes import asymptote
from fredcore.expression.rules import ZERO, simplified
from fredcore.operators.ends import Ends
from fredcore.operators.features.landmarks import Landmarks
from fredcore.operators.first_order_system import FirstOrderSystem

GENERIC = (0.7371, -1.3183)
"""Values that stand for any value of a parameter."""
_FAR = np.array([[-1e60, -1e70], [1e60, 1e70]])
_STEADY = 1e-6
_ALONG = np.outer([-1, 1], 1.0371 * 2.0 ** np.arange(-20, 21)).ravel()
_SPENT = 1e-20
"""Far out, x·R is below this share of A and R elsewhere, for any tail that decays faster than x^(−4/3)."""
_ACROSS = np.append(0.5, np.linspace(0.013, 0.991, 12))
"""Shares of an interval, with the middle first."""


class Split(NamedTuple):
    constants: tuple[Formula, ...]
    """One; or, for a front, those left and right of the junction."""
    rest: Formula
    junction: float = 0.0
    coulomb: tuple[Formula | None, Formula | None] = (None, None)


def may_have_limit(formula: Formula, bindings: Bindings, generic: Collection[str]) -> bool:
    """A quick look far out: whether some entry seems to stay at a value other than zero."""
    trials = dict.fromkeys(generic, np.array(GENERIC)[:, None, None])
    with np.errstate(all="ignore"):
        values = formula({**bindings, **trials, "x": _FAR})
        values = np.broadcast_to(values, (len(GENERIC), *_FAR.shape, *values.shape[-2:]))
        near, far = values[:, :, 0], values[:, :, 1]
        return bool((np.abs(near - far) < _STEADY * np.abs(far)).any())


class FarLimits:
    """A formula's limits at the infinite ends of a domain. Raises NoLimitError."""

    def __init__(
        self, formula: Formula, domain: Interval, bindings: Bindings, generic: Collection[str]
    ) -> None:
        self._bindings, self._generic = bindings, generic
        self._sides = {
            side: asymptote(formula.nodes, side, bindings, generic)
            for side, end in zip((-1, 1), domain, strict=True)
            if np.isinf(end)
        }
        found = list(self._sides.values())
        self._step = None
        if len(found) == 2 and found[0].limits != found[1].limits:
            # From the deviation, since beside a large common term a small step would be rounded away.
            self._step = asymptote(found[0].deviations, 1, bindings, generic)
            found.append(self._step)
        self.decided_by = frozenset[str]().union(*(each.decided_by for each in found))

    @property
    def are_zero(self) -> bool:
        return all(limit is ZERO for each in self._sides.values() for limit in each.limits)

    @cached_property
    def step(self) -> Array:
        """The right limit less the left, at some values of the generic parameters."""
        if self._step is None:
            return np.zeros(())
        trials = dict.fromkeys(self._generic, np.array(GENERIC))
        return Formula.of_nodes(self._step.limits)({**self._bindings, **trials})

    @property
    def needs_junction(self) -> bool:
        """Whether the rest has one form on the left and another on the right."""
        return self._step is not None or len({each.deviations for each in self._sides.values()}) > 1

    def split(self, junction: float, *, is_front: bool) -> Split:
        """Unless it `is_front`, the left limit serves both ends, and a step between them is dropped."""
        first, last = self._sides[min(self._sides)], self._sides[max(self._sides)]
        is_left = apply("lt", variable("x"), number(junction))
        pairs = zip(first.deviations, last.deviations, strict=True)
        rest = [left if left is right else apply("where", is_left, left, right) for left, right in pairs]
        tails = (
            Formula.of_nodes(self._sides[side].coulomb) if side in self._sides else None for side in (-1, 1)
        )
        left, right = (tail if tail and tail.pattern.any() else None for tail in tails)
        constants = tuple(Formula.of_nodes(each.limits) for each in ((first, last) if is_front else (first,)))
        return Split(constants, Formula.of_nodes(rest), junction, (left, right))


def are_ends_steady(ends: Ends) -> bool:
    """Whether they are regular walls, or far fields with an integrable R: kinds that numbers can show."""
    return (
        bool(ends.far_fields)
        and not any(ends.coulomb)
        and not any(wall and wall.is_singular for wall in ends.walls)
    )


def is_split_of(
    split: FirstOrderSystem, whole: FirstOrderSystem, domain: Interval, bindings: Bindings
) -> bool:
    """Whether one system is the other with all its limits in A, for each row of an array in the bindings.

    Its ends must be steady. The two far fields of a front must differ in every row.
    """
    ends = split.ends
    far = _FAR[np.isinf(domain)].ravel()
    near = np.clip(np.append(ends.junction + _ALONG, [*filter(np.isfinite, domain)]), *domain)
    x, is_far = np.append(far, near), np.s_[..., : len(far), :, :]
    with np.errstate(all="ignore"):
        left, right = (ends.parts[end].limit(bindings) for end in (0, -1))
        constant = np.where((x < ends.junction)[:, None, None], left, right)
        rest, written = split.perturbation(x, bindings), whole.perturbation(x, bindings)
        errors = np.abs(constant + rest - written - whole.ends.parts[0].limit(bindings))
        sizes = np.abs(constant) + np.abs(rest)
        usual = np.median(sizes, axis=-3, keepdims=True)
        # R may have been rewritten by a rule, such as one for a root, that holds only for some values.
        is_same = (errors <= 256 * EPSILON * (sizes + usual)).all()
        is_level = (errors[is_far] <= 16 * EPSILON * sizes[is_far]).all()
        remainder = np.abs(rest[is_far] * far[:, None, None])
        is_spent = (remainder <= _SPENT * sizes.max(axis=-3, keepdims=True)).all()
        has_step = (np.abs(left - right) > 16 * EPSILON * np.abs(left)).any(axis=(-2, -1))
    is_alike = len(ends.parts) == 1 or has_step.all()
    return bool(np.isfinite(sizes).all() and is_same and is_level and is_spent and is_alike)


def middle_of(landmarks: Landmarks) -> float:
    """A place in the midst of what varies. A jump is preferred, since R then has no mass beside it."""
    if not landmarks.features:
        return landmarks.breakpoints[len(landmarks.breakpoints) // 2] if landmarks.breakpoints else 0.0
    centre, width = landmarks.features[len(landmarks.features) // 2]
    nearest = min(landmarks.breakpoints, key=lambda place: abs(place - centre), default=np.inf)
    unit = 2.0 ** np.floor(np.log2(width / 4))
    return nearest if abs(nearest - centre) <= 2 * width else float(unit * np.rint(centre / unit))


def split_terms(formula: Formula, domain: Interval, bindings: Bindings) -> Split:
    """For a finite interval: the terms that are free of x, which leave a rest that more points can share.

    A rest that stays near one value gives that up too, since it may cancel a large term.
    """
    parts: dict[Node, tuple[Node, Node]] = {}
    for node in walk(formula.nodes, descend=lambda node: "x" in node.names):
        varying = [arg for arg in node.args if "x" in arg.names]
        is_scaled = len(varying) == 1 and (
            node.op == "mul" or (node.op == "div" and varying[0] is node.args[0])
        )
        if "x" not in node.names:
            parts[node] = (node, ZERO) if node.names else (ZERO, node)
        elif node.op in ("add", "sub", "neg") and any(parts[arg][0] is not ZERO for arg in node.args):
            constants, rests = zip(*(parts[arg] for arg in node.args), strict=True)
            parts[node] = simplified(node.op, *constants), simplified(node.op, *rests)
        elif is_scaled and parts[varying[0]][0] is not ZERO:
            constant, rest = (
                apply(node.op, *(part if arg is varying[0] else arg for arg in node.args))
                for part in parts[varying[0]]
            )
            parts[node] = constant, rest
        else:
            parts[node] = ZERO, node
    pairs = [parts[node] if "x" in node.names else (node, ZERO) for node in formula.nodes]
    x = domain[0] + (domain[1] - domain[0]) * _ACROSS
    for position, values in enumerate(evaluate([rest for _, rest in pairs], {**bindings, "x": x})):
        if np.ndim(values) and np.abs(values - values[0]).max() < abs(values[0]) / 4:
            constant, rest = pairs[position]
            (level,) = substitute([rest], {"x": number(x[0])})
            pairs[position] = simplified("add", constant, level), apply("sub", rest, level)
    return Split(
        (Formula.of_nodes([constant for constant, _ in pairs]),),
        Formula.of_nodes([rest for _, rest in pairs]),
    )


def added(first: Formula, second: Formula) -> Formula:
    return Formula.of_nodes(
        [simplified("add", *pair) for pair in zip(first.nodes, second.nodes, strict=True)]
    )


def padded(rows: Sequence[Sequence[Node]], size: int) -> Formula:
    """The matrix that starts with these rows, filled up with zeros."""
    return Formula([[*row, *[ZERO] * (size - len(row))] for row in [*rows, *[()] * (size - len(rows))]])
