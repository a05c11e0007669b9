"""A perturbation R whose formula loses digits, as 1 − tanh²x does in its tail.

Its panels are laid from mended values, so that neither noise nor a tail that has sunk below it is taken for
R. A sweep needs only ∫|δR| dx to be small, and mostly does with doubles.
"""

from enum import IntEnum, auto
from weakref import WeakKeyDictionary

import numpy as np

from fredcore.arrays import EPSILON, FloatArray, Interval
from fredcore.expression import Formula, Node, evaluate, replace, variable, walk
from fredcore.expression.repair import ORDINARY
from fredcore.expression.rounding import may_cancel, rounding_bounds
from fredcore.expression.tree import varies
from fredcore.numerics.bracketing import mesh_about
from fredcore.operators import Landmarks
from fredcore.solvers.structured.adjoint import AdjointSystem, Envelope
from fredcore.solvers.structured.legendre_panels import WEIGHTS, LegendrePanels

_MOST_ANCHORS = 64
_NEAR = np.array([-8.3, -2.1, -0.53, 0.47, 1.9, 7.7])
"""Places about a feature, in its widths."""
_SLIGHT = 1e-12
"""Noise of this share of an entry's mass costs its panels a few halvings at most."""
_SOUND, _MILD_POWER = 4 * EPSILON, 4
"""A constant with so small a relative error, under no higher a power, leaves R with ordinary rounding."""
_LIKELY_SHARE = 0.5
"""A rounding bound takes every error at its largest and of one sign. Their integral is far below this share.
"""

_constants: WeakKeyDictionary[Formula, list[Node]] = WeakKeyDictionary()


class Loss(IntEnum):
    ORDINARY = auto()
    SLIGHT = auto()
    """It must be counted, as in a long formula; but panels can be laid in doubles."""
    GRAVE = auto()


def loss_of_digits(system: AdjointSystem, landmarks: Landmarks, interval: Interval) -> Loss:
    """By the entry whose rounding is largest in the L¹ norm. It is grave if it is all of a tail."""
    if system.original.repair is None or _has_only_sound_constants(system):
        return Loss.ORDINARY
    anchors = [*(centre for centre, _ in landmarks.features), *landmarks.breakpoints]
    if not system.found:
        return _loss_on(mesh_about(anchors[:_MOST_ANCHORS], interval), system, interval)
    # A long run is read whole only where its mass lies. Its ends and its middle stand for it further out.
    near = [centre + width * _NEAR for centre, width in landmarks.features] + [np.array(anchors)]
    x = np.unique(np.concatenate(near))
    x = np.union1d(x, (x[1:] + x[:-1]) / 2)
    x, some = x[(interval[0] < x) & (x < interval[1])], np.array([0, len(system) // 2, -1])
    far = mesh_about([anchors[0], anchors[len(anchors) // 2], anchors[-1]], interval)
    found = _loss_on(np.union1d(far, x), system[some], interval)
    return max(found, _loss_on(x, system, interval)) if len(x) > 1 else found


def _has_only_sound_constants(system: AdjointSystem) -> bool:
    """Whether all that might cancel is free of x, as 2σ + 1 is, and keeps its digits at these points."""
    if (formula := system.original.varying) not in _constants:
        _constants[formula] = _constants_and_bounds(formula)
    if not (nodes := _constants[formula]):
        return False
    found = evaluate(nodes, system.problem.bindings(system.points))
    pairs = zip(found[::2], found[1::2], strict=True)
    return all((abs(bound) <= _SOUND * abs(value)).all() for value, bound in pairs)


def _constants_and_bounds(formula: Formula) -> list[Node]:
    """Each largest part that is free of x, then its rounding bound; none if the rest can lose digits too."""
    nodes = walk(formula.nodes, descend=varies)
    exponents = [node.args[1] for node in nodes if node.op == "pow" and varies(node)]
    if any(node.reduces for node in nodes) or any(
        each.names or abs(each.value) > _MILD_POWER for each in exponents
    ):
        return []
    constants = [node for node in nodes if node.args and not varies(node)]
    if may_cancel(replace(formula.nodes, {node: variable(f"({at})") for at, node in enumerate(constants)})):
        return []
    bounds = rounding_bounds(constants)
    return [tree for node in constants for tree in (node, bounds[node])]


def _loss_on(x: FloatArray, system: AdjointSystem, interval: Interval) -> Loss:
    if (bound := system.rounding(x)) is None:
        return Loss.ORDINARY
    sizes = np.nan_to_num(np.abs(system.perturbation(x)), posinf=0).max(axis=0)
    steps = np.gradient(x)
    has_sunk = (bound > sizes)[[0, -1]][np.isinf(interval)].any()
    noise, masses = steps @ bound, steps @ sizes
    if has_sunk or (noise > _SLIGHT * masses).any():
        return Loss.GRAVE
    return Loss.SLIGHT if (noise > ORDINARY * masses).any() else Loss.ORDINARY


def blur_of(system: AdjointSystem, panels: LegendrePanels, envelope: Envelope | None) -> FloatArray:
    """For each panel and entry, ∫|δR| dx if R is evaluated in doubles."""
    bound = system.rounding(panels.nodes.ravel())
    assert bound is not None, "only a formula that loses digits is asked"
    if envelope:
        bound = bound * envelope(panels.nodes.ravel())[:, None]
    return _LIKELY_SHARE * WEIGHTS @ bound.reshape(panels.sizes.shape) * panels.lengths[:, None] / 2
