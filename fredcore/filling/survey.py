"""Whether the determinant is analytic on a tile, from what costs far less than the determinant.

A fit on the edge does not show this. A faint pole or a short cut may hide inside, and the determinant may go
smoothly across an essential spectrum on which it has no value. So each cause of a singularity is watched in a
function of its own, a witness, where it is not faint: a denominator, the argument of a cut, or the exponents
of a far field. A witness must itself be fitted by a polynomial.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import cached_property

import numpy as np

from fredcore.arrays import EPSILON, Array
from fredcore.errors import FredholmError
from fredcore.filling.tile import CORNERS, NODES, Tile
from fredcore.filling.witnesses import kernel_witnesses
from fredcore.operators import Operator
from fredcore.operators.ends.charts import generic_minor, is_free_of_poles, minor
from fredcore.progress import tick
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.solvers.monodromy import Ladder
from fredcore.solvers.problem import Problem
from fredcore.spectrum.branch_points import log_resultant
from fredcore.spectrum.essential_multipliers import EssentialMultipliers
from fredcore.spectrum.far_field import FarField, blocks

_MISFIT, _NOISE = 1e-4, 1e4 * EPSILON
"""A witness may be missed by this share of its variation, or by this share of its size."""
_THINNEST, _STRETCH = 0.25, 1.03
"""A narrow peak could hide between the nodes of a thinner tile, so the kernel is surveyed on a wider one."""
_MOST_GROWTH = 100
"""Off such a tile. A peak that the nodes miss grows by far more, as exp(−a²) does for imaginary a."""
_BEND_MARGIN = 3
"""An exponent's distance from the axis may dip by so many times its bend, between two places of an edge."""
_MOST_BEND = 0.02
"""Of the logarithm of the exponents' resultant. A branch point is then several nodes away."""


class Finding(Enum):
    ANALYTIC = auto()
    IN_DOUBT = auto()
    CUT = auto()
    """The essential spectrum, or a cut that is as well known, crosses or touches it."""
    NO_VALUES = auto()
    """No part of it would fare better."""


def may_be_analytic(function: DeterminantFunction) -> bool:
    """Whether the determinant is analytic in the scanned parameter, but for what a `Survey` can find."""
    method, over, operator = function.method, function.problem.over, function.problem.operator
    if method.rule != "auto" or method.half_width is not None:
        return False
    # Nothing is known of a Python function.
    is_opaque = not (operator.nodes or operator.is_entire_in(over))
    return not (is_opaque or over in operator.non_analytic_names | operator.wave_names)


class Survey:
    def __init__(self, function: DeterminantFunction) -> None:
        self._function = function

    def __call__(self, tiles: Sequence[Tile]) -> list[Finding]:
        operator, over = self._function.problem.operator, self._function.problem.over
        if over == "z":
            return [Finding.ANALYTIC] * len(tiles)
        with np.errstate(all="ignore"), suppress(FredholmError):
            if operator.is_drum:
                return [_beside_hankel_cut(tile) for tile in tiles]
            if operator.has_period:
                return [self._beside_multipliers(tile) for tile in tiles]
            return self._of_formulas(tiles)
        tick()  # which raises again, if that was what raised
        # The solver will meet the same trouble, and say so at each point.
        return [Finding.NO_VALUES] * len(tiles)

    @cached_property
    def _edge_of_spectrum(self) -> float:
        ladder = Ladder(self._function.problem.operator, for_values=True)
        edge = EssentialMultipliers(ladder.background, ladder[1]).edge
        return edge.growth + edge.noise

    def _beside_multipliers(self, tile: Tile) -> Finding:
        """A wave with a period has no essential spectrum to the right of a known edge."""
        real = tile.at(CORNERS).real
        if real.max() <= self._edge_of_spectrum:
            return Finding.NO_VALUES
        return Finding.ANALYTIC if real.min() > self._edge_of_spectrum else Finding.CUT

    def _of_formulas(self, tiles: Sequence[Tile]) -> list[Finding]:
        findings = [Finding.IN_DOUBT] * len(tiles)
        groups: dict[Operator, tuple[Problem, list[int]]] = {}
        for at, tile in enumerate(tiles):
            with suppress(FredholmError):
                problem = self._function.settled_at(tile.center)
                groups.setdefault(problem.operator, (problem, []))[1].append(at)
        for problem, members in groups.values():
            # An outline has about a hundred points.
            for block in blocks(len(members), 10 * problem.operator.size):
                found = _by_far_fields(problem, [tiles[at] for at in members[block]])
                for at, finding in zip(members[block], found, strict=True):
                    is_clear = finding is Finding.ANALYTIC
                    findings[at] = _by_witnesses(problem, tiles[at]) if is_clear else finding
        return findings


def _beside_hankel_cut(tile: Tile) -> Finding:
    corners = tile.at(CORNERS)
    is_clear = corners.real.min() > 0 or corners.imag.min() > 0 or corners.imag.max() < 0
    return Finding.ANALYTIC if is_clear else Finding.CUT


def _by_witnesses(problem: Problem, tile: Tile) -> Finding:
    tick()
    ends = problem.operator.ends
    if ends and any(wall and wall.may_branch for wall in ends.walls):
        # The parameter moves the exponents of a singular end, which have no witness.
        return Finding.NO_VALUES
    with suppress(FredholmError):
        if _kernel_is_analytic(problem, tile) and _has_no_poles(problem, tile):
            return Finding.ANALYTIC
    tick()  # which raises again, if that was what raised
    return Finding.IN_DOUBT


def _is_fitted(tile: Tile, values: Array) -> bool:
    """For values shaped (nodes, places, witnesses). Each witness is judged by its largest place."""
    columns = values.reshape(NODES, -1)
    misfits, variations = (
        np.abs(each).reshape(values.shape).max(axis=(0, 1), initial=0)
        for each in (tile.shape.misfit(columns), columns - columns[0])
    )
    return bool((misfits <= _MISFIT * variations + _NOISE * np.abs(columns).max(initial=0)).all())


def _kernel_is_analytic(problem: Problem, tile: Tile) -> bool:
    is_thin = tile.aspect < _THINNEST
    wide = tile.widened(_THINNEST, _STRETCH) if is_thin else tile
    points = np.append(wide.nodes[:NODES], tile.nodes[:NODES] if is_thin else [])
    for values in kernel_witnesses(problem, points, tile.center):
        # A place with no value at any node is a 0/0 that the solver mends, or an overflow in a tail.
        has_value = np.isfinite(values[-NODES:]).all(axis=0) | (values.shape[1] == 1)
        values = np.where(has_value, values, 0)
        sizes, own = (np.abs(each).max(axis=(0, 1)) for each in (values, values[-NODES:]))
        is_bounded = (sizes <= _MOST_GROWTH * own + _NOISE * own.max()).all()
        if not (is_bounded and _is_fitted(wide, values[:NODES])):
            return False
    return True


def _by_far_fields(problem: Problem, tiles: Sequence[Tile]) -> Iterator[Finding]:
    """A harmonic function is least on the edge, so exponents that are off the axis there are so inside."""
    ends = problem.operator.ends
    fields = [FarField(problem, part, tick) for part in ends.far_fields] if ends else []
    fields = [field for field in fields if field.moves]
    outlines = np.array([tile.outline for tile in tiles] if fields else [])
    is_cut, is_bent, is_empty = np.zeros((3, len(tiles)), bool)
    for field in fields:
        dichotomy, exists = field.split(outlines.ravel())
        exists = exists.reshape(outlines.shape)
        is_empty |= ~exists.any(axis=1)
        is_cut |= ~exists.all(axis=1)
        if not problem.origin:
            before, middle, after = _triples(np.abs(dichotomy.exponents.real).min(axis=1), len(tiles))
            bends = np.abs(middle - (before + after) / 2)
            is_cut |= (np.min([before, middle, after], axis=0) <= _BEND_MARGIN * bends).any(axis=1)
        before, middle, after = _triples(log_resultant(dichotomy)[0], len(tiles))
        bends = np.abs(np.expm1(before + after - 2 * middle))
        is_bent |= ~(bends <= 2 * _MOST_BEND).all(axis=1)
    for at in range(len(tiles)):
        signs = (is_empty, Finding.NO_VALUES), (is_cut, Finding.CUT), (is_bent, Finding.IN_DOUBT)
        yield next((finding for shows, finding in signs if shows[at]), Finding.ANALYTIC)


def _triples(values: Array, tiles: int) -> tuple[Array, Array, Array]:
    """Values along outlines: at the start of each stretch, midway, and at its end."""
    rows = values.reshape(tiles, -1)
    return rows[:, ::2], rows[:, 1::2], np.roll(rows[:, ::2], -1, axis=1)


def _has_no_poles(problem: Problem, tile: Tile) -> bool:
    """Neither where continued exponents cross, nor where the minor that normalises a far field vanishes."""
    ends = problem.operator.ends
    if ends is None:
        return True
    is_normalised = not (ends.is_pulse or is_free_of_poles(ends.chains))
    logs: list[Array] = []
    for end in (0, 1):
        if ends.walls[end] or not (problem.origin or is_normalised):
            continue
        field = FarField(problem, ends.far_fields[-end], tick)
        dichotomy, _ = field.split(tile.nodes[:NODES])
        logs += [log_resultant(dichotomy)[0]] * bool(problem.origin)
        if is_normalised:
            # A minor alone depends on the frames' bases, which are not analytic. This product does not.
            logs.append(minor(dichotomy, end, ends.chains).logs + generic_minor(dichotomy, 1 - end).logs)
    return all(_is_fitted(tile, np.exp(each.real.min() - each)[:, None, None]) for each in logs)
