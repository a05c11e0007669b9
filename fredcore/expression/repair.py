"""A formula's values with the digits that doubles lose: found by `rounding.py`, and computed again in balls.

More bits cannot mend a rounded constant. 2 − (√2·tanh x)² tends to −4e-16 however it is evaluated, and
sin(πx) does not vanish at 1. A part that is left with only such a residue, at infinity or at a point's
anchor, is meant to vanish there, and has the residue taken off.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.expression.ball_arithmetic import Budget, Column, TooCostlyError, precise_values
from fredcore.expression.build import apply, replace, substitute
from fredcore.expression.elementary import real_if_possible
from fredcore.expression.formula import Formula
from fredcore.expression.program import evaluate
from fredcore.expression.rounding import may_cancel, rounding_bounds
from fredcore.expression.tree import COORDINATES, Node, free_names, number, variable, walk
from fredcore.numerics.offset_points import OffsetPoints

ORDINARY = 64 * EPSILON
"""A relative bound up to this is what any formula of some length has."""
_STEPS_FOR_RESIDUES, _STEPS_FOR_A_SET = 200, 20
"""What each node costs for an anchor, and for each set of parameters there, in the steps of a `Budget`."""
_MOST_REMEMBERED_SETS = 256
_MOST_NODES = 5000
"""A larger tree is not analysed."""
_FAR = np.array([1e60, 1e70])
_RESIDUE = 1e-6, 4.0
"""A value between these multiples of its rounding bound is a residue. A smaller one is on its way to 0."""
_MOST_RESIDUES = 8
_NUDGES = 2.0**-72 * np.array([1, -2])
"""Relative steps off a 0/0. They are unequal, so that an even pole does not pass for a limit."""
_SLOPES = {"x": 0.382, "y": -0.618}
_SAME_LIMIT = 1e-14


class _Trees(NamedTuple):
    """Some trees, with one or more sets of values for their names but x and y."""

    roots: tuple[Node, ...]
    values: tuple[tuple[str, tuple[complex, ...]], ...]
    sets: int

    def columns(self, sets: IntArray) -> dict[str, Column]:
        """For points that have these sets."""
        return {name: Column.of(np.array(values))[sets] for name, values in self.values}

    def with_values(self, name: Node, values: Array | float) -> Self:
        return self._replace(
            values=(*self.values, (name.name, (*np.broadcast_to(values, self.sets).tolist(),)))
        )


class Repair:
    """What can be done about one formula's rounding."""

    def __init__(self, nodes: Sequence[Node], size: int, shifts: bool) -> None:
        self._nodes, self._size, self._shifts = tuple(nodes), size, shifts

    @cached_property
    def _bounds(self) -> Formula:
        bounds = rounding_bounds(self._nodes, shifts=self._shifts)
        return Formula(np.array([bounds[node] for node in self._nodes]).reshape(self._size, -1).tolist())

    def bound(self, bindings: Bindings) -> FloatArray:
        """A bound on the rounding error of each entry, shaped as the formula's values. NaN at a 0/0."""
        return self._bounds(bindings).real

    def mended(
        self, values: Array, bindings: Bindings, points: Mapping[str, OffsetPoints], budget: Budget
    ) -> Array:
        """The formula's `values` at these points, with the spoilt ones replaced. Raises TooCostlyError."""
        if any(node.reduces for node in self._nodes):
            # In balls, each value of a sum or an integral costs as much as a whole matrix of others.
            raise TooCostlyError
        bound = self.bound({**bindings, **{name: where.places for name, where in points.items()}})
        spoilt = ~((bound <= ORDINARY * np.abs(values)) | (bound < 1e-290)).all(axis=(-2, -1))
        if not spoilt.any():
            return values

        def chosen(array: Array) -> Array:
            return np.asarray(np.broadcast_to(array, spoilt.shape)[spoilt])

        settings = {name: chosen(bindings[name]) for name in sorted(free_names(self._nodes) - COORDINATES)}
        places = {name: OffsetPoints(chosen(at.anchors), chosen(at.offsets)) for name, at in points.items()}
        with np.errstate(all="ignore"):
            precise = real_if_possible(self._precise(settings, places, budget)).reshape(
                -1, self._size, self._size
            )
        values = values.astype(np.result_type(values, precise))
        values[spoilt] = np.where(np.isnan(precise), values[spoilt], precise)
        return values

    def _precise(
        self, settings: Mapping[str, Array], places: Mapping[str, OffsetPoints], budget: Budget
    ) -> ComplexArray:
        """Points that share their anchors and signs are done together, so what is free of x is done once."""
        marks = [part for at in places.values() for part in (at.anchors, np.where(at.places < 0, -1.0, 1.0))]
        groups = Column.of(*marks)
        values = np.empty((len(groups.index), len(self._nodes)), complex)
        for group, row in enumerate(groups.parts.tolist()):
            members = np.flatnonzero(groups.index == group)
            sets = Column.of(np.zeros(len(members)), *(each[members] for each in settings.values()))
            budget.spend((_STEPS_FOR_RESIDUES + _STEPS_FOR_A_SET * len(sets.parts)) * len(walk(self._nodes)))
            given = zip(settings, map(tuple, sets.parts.T[1:].tolist()), strict=True)
            trees = _Trees(self._nodes, tuple(given), len(sets.parts))
            for position, name in enumerate(places):
                anchor, sign = row[2 * position : 2 * position + 2]
                trees = _without_residues(trees, name, anchor, sign)
            own = {name: at[members] for name, at in places.items()}
            columns = trees.columns(sets.index)
            columns |= {name: Column.of(at.anchors, at.offsets) for name, at in own.items()}
            values[members] = _with_limits(trees.roots, columns, own, budget)
        return values


_repairs: WeakKeyDictionary[Formula, Repair | None] = WeakKeyDictionary()


def repair_of(formula: Formula, *, shifts: bool) -> Repair | None:
    """None for a formula that can lose no digits. `shifts`, as in `rounding_bounds`, never changes."""
    if formula not in _repairs:
        reduces = any(node.reduces for node in formula.nodes)
        needed = reduces or (may_cancel(formula.nodes) and len(walk(formula.nodes)) <= _MOST_NODES)
        _repairs[formula] = Repair(formula.nodes, formula.size, shifts) if needed else None
    return _repairs[formula]


def _with_limits(
    nodes: Sequence[Node], columns: Mapping[str, Column], places: Mapping[str, OffsetPoints], budget: Budget
) -> ComplexArray:
    values = precise_values(nodes, columns, budget)
    if not (holes := np.isnan(values).any(axis=1)).any():
        return values
    sides = []
    for nudge in _NUDGES:
        moved = {name: column[holes] for name, column in columns.items()}
        for name, at in places.items():
            step = nudge * _SLOPES[name] * np.where(at.offsets == 0, 1e-30, np.abs(at.offsets))
            moved[name] = Column.of(at.anchors[holes], at.offsets[holes], step[holes])
        sides.append(precise_values(nodes, moved, budget))
    agree = np.abs(sides[0] - sides[1]) <= _SAME_LIMIT * np.abs(sides[0])
    values[holes] = np.where(np.isnan(values[holes]) & agree, sides[0], values[holes])
    return values


def _without_residues(trees: _Trees, name: str, anchor: float, sign: float) -> _Trees:
    # A profile may be huge, and must not be kept alive by the cache.
    is_large = trees.sets > _MOST_REMEMBERED_SETS or any(root.sampled for root in trees.roots)
    find = _less_residues.__wrapped__ if is_large else _less_residues
    trees = find(trees, name, tuple(sign * _FAR))
    return find(trees, name, (anchor, anchor)) if anchor else trees


@lru_cache(maxsize=256)
def _less_residues(trees: _Trees, name: str, places: tuple[float, float]) -> _Trees:
    """The trees, less the residues at these two places of the parts that hold that coordinate alone."""
    there = variable(f"({name} = {places[0]})")
    trees, sets = trees.with_values(there, places[0]), np.tile(np.arange(trees.sets), 2)
    both = np.repeat(places, trees.sets)
    done: set[Node] = set()
    for _ in range(_MOST_RESIDUES):
        parts = [
            node for node in walk(trees.roots) if node.names & COORDINATES == {name} and node not in done
        ]
        if not parts:
            break
        bounds = rounding_bounds(parts, exact_leaves=False)
        bindings = {**{key: np.array(row) for key, row in trees.values}, name: np.array(places)[:, None]}
        each = evaluate([bounds[part] for part in parts], bindings)
        noises = np.stack([np.broadcast_to(noise.real, (2, trees.sets)) for noise in each], axis=-1)
        values = precise_values(parts, trees.columns(sets) | {name: Column.of(both)}, Budget())
        is_residue = _is_residue(values.reshape(noises.shape), noises)
        if not is_residue.any():
            break
        first = int(is_residue.any(axis=0).argmax())
        # As a tree, since a double could not cancel the residue to its last bit.
        part, applies = parts[first], variable(f"(residue {len(trees.values)})")
        residue = apply("where", applies, substitute([part], {name: there})[0], number(0))
        trees = trees.with_values(applies, 1.0 * is_residue[:, first])
        trees = trees._replace(roots=tuple(replace(trees.roots, {part: apply("sub", part, residue)})))
        done.add(part)
    return trees


def _is_residue(values: ComplexArray, noises: FloatArray) -> BoolArray:
    """From the precise values at two places, along the first axis, and their rounding bounds."""
    least, size = noises.min(axis=0), np.abs(values[0])
    # Noise that grows without end hides a true limit, as in √(x² + x) − x.
    is_steady = (np.ptp(noises, axis=0) < least) & (np.abs(values[1] - values[0]) < _RESIDUE[0] * least)
    return np.asarray(is_steady & (_RESIDUE[0] * least < size) & (size < _RESIDUE[1] * least))
