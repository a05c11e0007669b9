"""How much a kernel's formula can conceal in a box of the (x, y) plane, between the points that are sampled.

Nothing narrow arises from smooth arguments unless some step is steep: its argument crosses the function's own
scale between two samples. Such a step, and each that uses it, is suspect if its enclosure is far wider than
its samples show. The suspect widths are carried up to the root, as errors are. Factors that hold only x, or
only y, are taken as their samples show them, since the landmarks have put their pulses on the mesh.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from fredcore.arrays import Array, Bindings, BoolArray, FloatArray, IntArray
from fredcore.expression import Formula, Node, apply, evaluate, replace, walk
from fredcore.expression.enclosure import enclose, whole_power
from fredcore.expression.exponentials import with_exponentials_merged
from fredcore.expression.functions import OPERATIONS, having
from fredcore.expression.probes import factors_of
from fredcore.expression.program import computation
from fredcore.expression.quadratic_forms import Quadratic, quadratics
from fredcore.expression.reductions.separation import summands
from fredcore.expression.traits import Trait
from fredcore.expression.tree import COORDINATES, varies
from fredcore.numerics.affine_forms import NOUGHT, AffineForm, Rectangle
from fredcore.operators.features.inner import StandIns, reductions_in

SIDE = np.linspace(-1, 1, 17)
"""Where a box's side is sampled, for a factor in one variable. Every eighth point serves for the rest."""
_LINEAR, _SWITCHES = having(Trait.REAL_LINEAR), having(Trait.SWITCHES)
_LOCALISED, _SCALE_FREE = having(Trait.LOCALISED), having(Trait.CUT) | {"div", "pow"}
_STEP = 2.5
"""An argument that moves further than this between samples can take a pulse from its top to a tenth."""
_UNSEEN = 8
"""An enclosure is suspect if it is so many times wider than the range of the samples."""
_PLACES = np.array([-31.7, -1.37, -0.113, 0.0171, 0.293, 0.71, 2.39, 47.3])
"""Where an argument is tried on the diagonal, and beside it."""


class Doubt(IntEnum):
    """Which steps count as steep."""

    PULSES = 0
    """Smooth steps, away from the diagonal. On small enough boxes none is steep, so these can be cleared."""
    ALL = 1
    """Also kinks, jumps, possible poles and ridges along the diagonal: curves that no boxes ever clear."""


class _State(NamedTuple):
    range: Rectangle
    samples: Array
    """Shaped (3, 3, boxes), or broadcasting to that."""
    swing: Any = 0.0
    """How much of its range the steep steps can account for."""
    concealed: Any = 0.0


class Concealment:
    """One kernel's formula, with its parameters fixed."""

    def __init__(self, formula: Formula, bindings: Bindings) -> None:
        self._roots = with_exponentials_merged(_with_inner_pulses(formula.nodes, bindings))
        self._size = formula.size
        self._bindings = bindings
        polynomials = polynomial_degrees(self._roots)
        opened = _opened(self._roots, polynomials)
        self._nodes = walk(self._roots, descend=opened.__contains__)
        self._leaves = [node for node in self._nodes if node not in opened]
        self._steep_steps = {
            node: doubt
            for node in self._nodes
            if node.names >= COORDINATES and (doubt := self._doubt(node, polynomials)) is not None
        }
        self._divisions = {
            node for node, doubt in self._steep_steps.items() if node.op == "div" and not doubt
        }
        self.doubts = sorted({*self._steep_steps.values(), *([Doubt.ALL] if self._divisions else [])})
        """The doubts that are worth a search. With none, the formula can conceal nothing."""

    @property
    def may_have_ridge(self) -> bool:
        """Whether some steep step off the diagonal is more than a product f(x)·g(y)."""
        steps = (node for node, doubt in self._steep_steps.items() if doubt is Doubt.PULSES)
        return any(
            node.op != "exp" or not summands(node.args[0], frozenset("x"), frozenset("y")) for node in steps
        )

    def on(
        self, x: FloatArray, y: FloatArray, gaps: FloatArray, doubt: Doubt
    ) -> tuple[BoolArray, FloatArray]:
        """For each box: whether a steep step is felt there, and the height that each entry may conceal.

        `x` and `y` are the images of `SIDE`, shaped (17, boxes). Known values lie `gaps` to a side.
        """
        known = self._leaf_states(x, y)
        for node in self._nodes:
            if node not in known:
                args = [known[arg] for arg in node.args]
                is_doubted = self._steep_steps.get(node, np.inf) <= doubt
                extent = self._narrowed(node, enclose(node, [arg.range for arg in args]), known)
                is_steep = is_doubted and _is_steep(node, args, gaps, doubt)
                known[node] = _step(node, extent, args, is_steep, node in self._divisions)
        roots, size = [known[node] for node in self._roots], self._size
        steep = reduce(np.logical_or, (root.swing > 0 for root in roots), np.zeros(x.shape[1], bool))
        heights = np.stack([root.concealed + np.zeros(x.shape[1]) for root in roots], axis=1)
        return steep, heights.reshape(-1, size, size)

    def _narrowed(self, node: Node, extent: Rectangle, known: dict[Node, _State]) -> Rectangle:
        if (form := self._quadratics.get(node)) is None:
            return extent
        u, v = (known[leaf].range for leaf in sorted(form.variables, key=lambda leaf: "y" in leaf.names))
        if u.imag is not NOUGHT or v.imag is not NOUGHT:
            return extent
        (low, high), real = form.real_range(u.real, v.real), extent.real
        return extent._replace(real=real._replace(low=np.fmax(real.low, low), high=np.fmin(real.high, high)))

    @cached_property
    def _constants(self) -> dict[Node, Array]:
        leaves = [leaf for leaf in self._leaves if not varies(leaf)]
        return dict(zip(leaves, evaluate(leaves, self._bindings), strict=True))

    @cached_property
    def _quadratics(self) -> dict[Node, Quadratic]:
        values = {leaf: complex(value) for leaf, value in self._constants.items()}
        return quadratics(self._nodes, {leaf: values.get(leaf) for leaf in self._leaves})

    def _leaf_states(self, x: FloatArray, y: FloatArray) -> dict[Node, _State]:
        known = {
            leaf: _State(Rectangle.around(value[None]), value) for leaf, value in self._constants.items()
        }
        for name, places in (("x", x), ("y", y)):
            leaves = [leaf for leaf in self._leaves if name in leaf.names]
            # Many boxes share a side.
            _, first, index = np.unique(places[0] + 1j * places[-1], return_index=True, return_inverse=True)
            sampled = evaluate(leaves, {**self._bindings, name: places[:, first]})
            known |= {
                leaf: _factor(values, name, index) for leaf, values in zip(leaves, sampled, strict=True)
            }
        return known

    def _doubt(self, node: Node, polynomials: dict[Node, int]) -> Doubt | None:
        """The least doubt at which this step can be steep."""
        if (argument := _argument(node)) is None or (node.op == "div" and polynomials.get(argument) == 1):
            return None
        is_kink = node.op in _SWITCHES or node.op in ("abs", "sign")
        on, beside = (
            np.abs(evaluate([argument], {**self._bindings, "x": _PLACES, "y": _PLACES * stretch})[0])
            for stretch in (1, 1.1)
        )
        if np.count_nonzero(on < 1e-10 * beside) > 1 and not (on > 1e-10 * beside).any():
            return None if is_kink else Doubt.ALL
        return Doubt.ALL if is_kink else Doubt.PULSES


def _with_inner_pulses(roots: Sequence[Node], bindings: Bindings) -> Sequence[Node]:
    """Each sum or integral has those of its stand-ins added to it that may conceal a pulse."""
    shown = {}
    for node in reductions_in(roots):
        terms = [
            term
            for term in StandIns([node], bindings, are_terms=True).trees
            if not term.reduces
            and Concealment(Formula([[term]]), bindings).may_have_ridge
            and np.isfinite(evaluate([term], {**bindings, "x": _PLACES, "y": 1.1 * _PLACES})[0]).any()
        ]
        if terms:
            shown[node] = reduce(partial(apply, "add"), terms, node)
    return replace(roots, shown) if shown else roots


def polynomial_degrees(roots: Sequence[Node]) -> dict[Node, int]:
    """The nodes that are polynomials in x and y, with their degrees."""
    degrees: dict[Node, int] = {}
    for node in walk(roots, descend=varies):
        if not (varies(node) and node.args):
            degrees[node] = int(varies(node))
        elif all(arg in degrees for arg in node.args):
            inner = [degrees[arg] for arg in node.args]
            if node.op in _LINEAR or (node.op == "div" and not inner[1]):
                degrees[node] = max(inner)
            elif node.op == "mul" or whole_power(node):
                degrees[node] = sum(inner) * (whole_power(node) or 1)
    return degrees


def _opened(roots: Sequence[Node], polynomials: dict[Node, int]) -> set[Node]:
    """The nodes to enclose from their arguments: those in both x and y, and the simple ones in either.

    A sum of unlike terms, such as x − 1/x, stays whole, since it would be overrated term by term.
    """
    opened: set[Node] = set()
    factors: dict[Node, set[Node]] = {}
    for node in walk(roots, descend=varies):
        inner = [arg for arg in node.args if varies(arg)]
        below = set[Node]().union(*(factors[arg] for arg in inner))
        if len(inner) == 2:
            is_simple = len(below) == 1 and (node.op in _LINEAR or node in polynomials)
            is_simple &= node.op == "mul" or polynomials.get(node, 0) <= 2
        else:
            scales = node.op == "mul" or (node.op == "div" and inner == [node.args[0]])
            is_simple = node.op in _LINEAR or node.op == "abs" or scales or bool(whole_power(node))
        if inner and (is_simple or node.names >= COORDINATES):
            opened.add(node)
        factors[node] = below if node in opened else {node}
    return opened


def _argument(node: Node) -> Node | None:
    """What must come near 0, or peak, for this step to make something narrow; None if nothing can."""
    if node.op in _SWITCHES:
        return apply("sub", *node.args)
    if node.op in _SCALE_FREE and not (node.op == "pow" and varies(node.args[1])):
        argument = node.args[node.op == "div"]
        # A product f(x)·g(y) is small only where a factor is, and that is a landmark.
        is_joint = any(factor.names >= COORDINATES for factor in factors_of(argument))
        return argument if is_joint and not whole_power(node) else None
    is_sharp = node.op in _LOCALISED or node.op in ("exp", "pow", "abs", "sign", "profile")
    has_poles = node.op in OPERATIONS and OPERATIONS[node.op].poles
    is_joint = node.op == "pow" or node.args[-1].names >= COORDINATES
    return node.args[-1] if (is_sharp or has_poles) and is_joint else None


def _factor(values: Array, name: str, index: IntArray) -> _State:
    """A function of one coordinate, from its values on each distinct side. `index` has each box's side."""
    forms = []
    for part in (values.real, values.imag) if np.iscomplexobj(values) else (values,):
        slope, centre = (part[-1] - part[0]) / 2, (part[-1] + part[0]) / 2
        offsets = part - centre - slope * SIDE[:, None]
        # An extreme between two samples passes them by an eighth of the second difference, or more at a kink.
        rises, bends = np.diff(part, axis=0), np.diff(part, 2, axis=0)
        overshot = part[1:-1] - np.where(rises[1:] * rises[:-1] <= 0, bends / 2, 0)
        low, high = (extreme.reduce(np.vstack([part, overshot])) for extreme in (np.fmin, np.fmax))
        low = np.where(np.fmin.reduce(part) > 0, np.maximum(low, 0), low)
        above, below = offsets.max(axis=0), offsets.min(axis=0)
        slopes = (slope, 0 * slope) if name == "x" else (0 * slope, slope)
        fields = centre + (above + below) / 2, *slopes, 0.6 * (above - below), low, high
        forms.append(AffineForm(*(field[index] for field in fields)))
    samples = values[::8, index]
    return _State(Rectangle(*forms), samples[:, None] if name == "x" else samples[None])


def _flat(samples: Array) -> Array:
    return samples.reshape(-1, samples.shape[-1]) if samples.ndim else samples.reshape(1)


def _is_steep(node: Node, args: Sequence[_State], gaps: FloatArray, doubt: Doubt) -> Any:
    if node.op in _SWITCHES or node.op in ("abs", "sign"):
        gap = args[0].range.real if len(args) == 1 else args[0].range.plus(args[1].range.negated()).real
        return (gap.low < 0) & (gap.high > 0)
    if node.op == "pow" and varies(node.args[1]):
        size = np.abs(np.log([args[0].range.least, args[0].range.largest])).max(axis=0)
        return args[1].range.width * size > _STEP * gaps
    argument = args[0 if node.op == "pow" else -1]
    extent = argument.range
    if node.profile is not None:
        return extent.width > _STEP * gaps * min((width for _, width in node.profile.bumps), default=np.inf)
    if node.op not in _SCALE_FREE:
        distance = 0.0 if node.op == "exp" else extent.least / 2
        return (extent.real.width if node.op == "exp" else extent.width) > (_STEP + distance) * gaps
    samples = _flat(argument.samples)
    power = np.abs(args[1].samples) if node.op == "pow" else 1.0
    in_a_well = (extent.least * 2 ** (2 / np.maximum(power, 1)) < np.abs(samples).min(axis=0)) & (
        extent.width * power > _STEP * gaps * extent.least
    )
    # A zero that the samples straddle, or that lies on the box's edge, is a pole or a 0/0 in plain view.
    may_vanish = np.ptp(np.sign(samples.real), axis=0) == 0
    on_a_summit = (power > _UNSEEN) & (extent.width * power > _STEP * gaps * extent.largest)
    return np.where(extent.least > 0, in_a_well, may_vanish & (doubt is Doubt.ALL)) | on_a_summit


def _step(node: Node, extent: Rectangle, args: Sequence[_State], is_steep: Any, may_peak: bool) -> _State:
    """`may_peak` is for a division whose denominator may come near 0 away from the diagonal."""
    samples = computation(node)(*(arg.samples for arg in args))
    # A range that has overflowed at both ends has no width, and yet says that its reciprocal is 0.
    is_blank = np.isnan(extent.width) & (extent.least != np.inf)
    if not any(np.any(flag) for flag in (is_steep, is_blank, *(arg.swing for arg in args))):
        return _State(extent, samples)
    seen = Rectangle.around(_flat(np.where(np.isfinite(samples), samples, np.nan)))
    if np.any(is_blank):
        # Past a pole or an overflow the samples are all that is known.
        extent = Rectangle(seen.real, seen.imag if extent.imag is not NOUGHT else NOUGHT).where(
            is_blank, extent
        )
    gains, most = _gains(node, args, extent), np.where(is_blank, np.inf, extent.width)
    swing = np.fmin(np.where(is_steep, np.inf, _carried([arg.swing for arg in args], gains)), most)
    unseen = np.where(extent.width <= _UNSEEN * seen.width, 0.0, np.minimum(swing, extent.width))
    peak = np.where(args[0].range.largest == 0, 0.0, np.inf) if may_peak else seen.largest
    unseen = np.where(is_blank & is_steep, peak, unseen)
    concealed = np.nan_to_num(
        np.fmax(unseen, np.fmin(_carried([arg.concealed for arg in args], gains), most)), posinf=np.inf
    )
    if np.any(is_blank):
        # Or the next step would hold what is concealed to the range of the samples.
        margin = np.where(is_blank, concealed, 0.0)
        extent = extent.plus(Rectangle(AffineForm.between(-margin, margin))).where(is_blank, extent)
    return _State(extent, samples, np.maximum(swing, concealed), concealed)


def _carried(changes: Sequence[Any], gains: Sequence[Any]) -> Any:
    """A gain that is NaN, as where ∞ met 0, may be anything."""
    pairs = zip(changes, (np.where(np.isnan(gain), np.inf, gain) for gain in gains), strict=True)
    return sum(np.where((change > 0) & (gain > 0), change * gain, 0.0) for change, gain in pairs)


def _gains(node: Node, args: Sequence[_State], extent: Rectangle) -> list[Any]:
    """The change in this step for each unit of change in each argument."""
    first, last = args[0].range, args[-1].range
    if node.op in _LINEAR or node.op in ("min", "max", "abs"):
        return [1.0] * len(args)
    if node.op == "mul":
        return [last.largest, first.largest]
    if node.op == "div":
        least = np.where(last.least > 0, last.least, np.abs(_flat(args[1].samples)).max(axis=0))
        # ∞/∞ may be anything.
        return [
            np.where(np.minimum(least, first.largest) < np.inf, 1 / least, np.inf),
            extent.largest / least,
        ]
    if node.op == "where":
        return [extent.width, first.largest > 0, first.least == 0]
    widths = [arg.range.width for arg in args]
    return [np.where(width < np.inf, _UNSEEN * extent.width / width, np.inf) for width in widths]
