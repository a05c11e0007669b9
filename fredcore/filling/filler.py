"""A tree of tiles over one grid, grown as far as the points that are asked for need it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fredcore.arrays import BoolArray, ComplexArray
from fredcore.evaluation import WHATEVER_THE_ERROR, Samples, Tolerance
from fredcore.filling.interpolant import FEWEST_DIGITS, MAGNIFICATION, Interpolant, serves
from fredcore.filling.patches import Patch, whole_grid
from fredcore.filling.survey import Finding, Survey, may_be_analytic
from fredcore.filling.tile import SOLVES
from fredcore.progress import tick
from fredcore.solvers.derivatives import DerivativeFunction
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.spec.grids import Grid

_WORTH_A_TILE = 2 * SOLVES
"""The fewest points for which a tile is solved. It may fail, and be wasted."""
_QUICK_POINTS = 300
"""Where all points share their kernel's samples, so many more are solved in the time that a tile takes."""
_SHARED_STENCILS = 10
"""The derivative at a tile's node costs about so many at a grid's points, which lie closer together."""
_TIGHTER = 32
"""The nodes' tolerance beside the grid's. It allows for the fit's magnification, and for a range of |det|."""
_LOOSEST_ATOL = 1e-6
"""A looser one would leave the nodes of a determinant of size 1 without the digits that filling needs."""
_SOUND_SHARE = 0.25
"""If fewer of a tile's nodes have the digits that filling needs, smaller tiles will fare no better."""
_PROBES = 512
"""Points of a patch, from which it is judged how many an interpolant serves."""
_DEEPEST = 60
_SHORTEST, _LEAST_SHARE, _FARTHEST = 1e-100, 1e-12, 1e100
"""Doubles hold the nodes of a tile with this length, and this share of its place, up to so far out."""

Solve = Callable[[ComplexArray, Tolerance], tuple[Samples, Mapping[str, str]]]
"""Gives the function's values at the nodes of some tiles, and its warnings. It may raise, to stop."""


class Filling(NamedTuple):
    samples: Samples
    """At all the points of the range. Only those that are filled have values, and they are all converged."""
    is_filled: BoolArray
    warnings: dict[str, str]


@dataclass(eq=False)
class _Branch:
    patch: Patch
    depth: int
    interpolant: Interpolant | None = None
    """Its own, or that of a tile that holds it."""
    mirrors: bool = False
    """Whether the interpolant also gives the values at the conjugate points."""
    missed: float = 0.0
    """About how many of its points the interpolant does not serve; 0 once no more can be done for them."""
    is_being_solved: bool = False
    halves: list["_Branch"] = field(default_factory=list)


class Filler:
    """It may be asked for any ranges of its grid, in any order, and asked again after it was stopped."""

    def __init__(self, function: DeterminantFunction, grid: Grid, tolerance: Tolerance) -> None:
        self._function, self._grid, self._tolerance = function, grid, tolerance
        self._of_nodes = Tolerance(
            min(tolerance.rtol, FEWEST_DIGITS) / _TIGHTER, min(tolerance.atol, _LOOSEST_ATOL) / _TIGHTER
        )
        self._survey = Survey(function)
        self._is_folded = False
        """Whether points below the real axis are filled from their mirror images."""
        self._warnings: dict[str, str] = {}

    @cached_property
    def may_fill(self) -> bool:
        function = self._function
        return function.method.interpolate and self._grid.size >= _WORTH_A_TILE and may_be_analytic(function)

    @cached_property
    def _worth(self) -> int:
        """The fewest points that are worth a tile. A small grid is tried as a whole in any case."""
        operator, over = self._function.problem.operator, self._function.problem.over
        if isinstance(self._function, DerivativeFunction):
            return _SHARED_STENCILS * _WORTH_A_TILE
        is_quick = over == "z" or (operator.system is not None and over not in operator.system.varying.names)
        return min(_WORTH_A_TILE + _QUICK_POINTS * is_quick, self._grid.size)

    def fill(
        self, start: int, points: ComplexArray, solve: Solve, wanted: BoolArray | None = None
    ) -> Filling:
        """For the grid's `points` from position `start` on; or only for the `wanted` among them."""
        samples, is_filled, stop = Samples.blank(points), np.zeros(len(points), bool), start + len(points)
        share = 1.0 if wanted is None else float(wanted.mean())
        with np.errstate(all="ignore"):
            for leaf in self._leaves(start, stop, share, solve) if share and self.may_fill else ():
                tick()
                for positions in leaf.patch.positions(start, stop):
                    positions = positions if wanted is None else positions[wanted[positions]]
                    found, is_good = self._values(leaf, points[positions])
                    if not is_good.all():
                        found, positions = found[is_good], positions[is_good]
                    samples.put(positions, found)
                    is_filled[positions] = True
        return Filling(samples, is_filled, dict(self._warnings) if is_filled.any() else {})

    def _values(self, leaf: _Branch, points: ComplexArray) -> tuple[Samples, BoolArray]:
        assert leaf.interpolant is not None, "a leaf without one is never listed"
        if not self._is_folded:
            return leaf.interpolant(points, self._tolerance)
        sides = np.sign(points.imag)
        points.imag *= sides
        found, is_good = leaf.interpolant(points, self._tolerance)
        if not leaf.mirrors:
            return found, is_good & (sides >= 0)
        # On the axis the value is real, and adding zero clears the sign of its imaginary part.
        found.mantissas.imag = found.mantissas.imag * sides + 0.0
        return found, is_good

    def _leaves(self, start: int, stop: int, share: float, solve: Solve) -> list[_Branch]:
        """Those that can fill some of the range, once each is as good as its points make worth while."""
        pending, unsolved, leaves = [self._root], list[_Branch](), list[_Branch]()
        while pending or unsolved:
            if not pending:
                # All that is ready is solved at once, since a solver shares its work between points.
                self._solve_and_fit(unsolved, solve)
                pending, unsolved = unsolved, []
            level = [each for each in pending if each.patch.first < stop and start <= each.patch.last]
            self._examine(
                [each for each in level if not each.is_being_solved and share * each.missed >= self._worth]
            )
            pending = [half for each in level for half in each.halves]
            unsolved += [each for each in level if each.is_being_solved]
            leaves += [
                each for each in level if each.interpolant and not (each.halves or each.is_being_solved)
            ]
        return leaves

    @cached_property
    def _root(self) -> _Branch:
        patch = whole_grid(self._grid)
        tile = patch.tile
        if tile.turn == 1 and tile.low.imag < 0 <= tile.high.imag:
            self._is_folded = bool(self._function.is_symmetric_at(patch.sample(64)).all())
        return self._begun(_Branch(patch.folded() if self._is_folded else patch, 0))

    def _begun(self, branch: _Branch) -> _Branch:
        """With its points counted as missed, unless its tile is not to be solved in any case."""
        tile = branch.patch.tile
        length, place = abs(tile.high - tile.low), abs(tile.low)
        if max(_SHORTEST, _LEAST_SHARE * place) < length < _FARTHEST - place and branch.depth < _DEEPEST:
            branch.missed = self._missed(branch.patch, branch.interpolant)
        return branch

    def _missed(self, patch: Patch, interpolant: Interpolant | None) -> float:
        if interpolant is None or patch.count < self._worth:
            return patch.count
        return patch.count * (1 - float(interpolant(patch.sample(_PROBES), self._tolerance)[1].mean()))

    def _examine(self, branches: Sequence[_Branch]) -> None:
        """Each is made ready to be solved, or halved, or given up."""
        tiles = [branch.patch.tile for branch in branches]
        findings = self._survey(tiles)
        cut = [
            tile for tile, found in zip(tiles, findings, strict=True) if found is Finding.CUT and tile.aspect
        ]
        # A cut that runs along a tile is best left in a thin strip.
        trials = [half for tile in cut for way in (False, True) for half in tile.halves(lengthwise=way)]
        is_cut = np.reshape([each is Finding.CUT for each in self._survey(trials)], (len(cut), 2, 2))
        strips = {
            tile for tile, (across, along) in zip(cut, is_cut, strict=True) if across.all() > along.all()
        }
        for branch, tile, found in zip(branches, tiles, findings, strict=True):
            if found is Finding.ANALYTIC:
                branch.is_being_solved = True
            elif found is Finding.NO_VALUES:
                branch.missed = 0
            else:
                self._halve(branch, lengthwise=tile in strips)

    def _halve(self, branch: _Branch, *, lengthwise: bool = False) -> None:
        for half in branch.patch.halves(lengthwise=lengthwise):
            child = _Branch(half, branch.depth + 1, branch.interpolant, branch.mirrors)
            branch.halves.append(self._begun(child))
        branch.missed = 0

    def _solve_and_fit(self, branches: Sequence[_Branch], solve: Solve) -> None:
        nodes = np.concatenate([branch.patch.tile.nodes for branch in branches])
        samples, warnings = solve(nodes, self._of_nodes)
        self._warnings |= {code: text for code, text in warnings.items() if code in WHATEVER_THE_ERROR}
        is_symmetric = (
            self._function.is_symmetric_at(nodes) if self._is_folded else np.zeros(len(nodes), bool)
        )
        for at, branch in enumerate(branches):
            own = slice(at * SOLVES, (at + 1) * SOLVES)
            self._fit(branch, samples[own], mirrors=bool(is_symmetric[own].all()))

    def _fit(self, branch: _Branch, samples: Samples, *, mirrors: bool) -> None:
        patch = branch.patch
        is_sound = serves(
            MAGNIFICATION * samples.errors, samples.mantissas, samples.exponents, self._tolerance
        )
        if np.isfinite(samples.errors).all():
            interpolant = Interpolant.through(patch.tile, samples)
            if (missed := self._missed(patch, interpolant)) < branch.missed:
                branch.interpolant, branch.mirrors, branch.missed = interpolant, mirrors, missed
        if branch.missed >= self._worth and is_sound.mean() >= _SOUND_SHARE:
            self._halve(branch)
        branch.is_being_solved, branch.missed = False, 0
