"""A law's chances at neighbouring points in ball arithmetic, from one table of its kernels.

On r points P, K(x, y) ≈ K(x, P)·K(P, P)⁻¹·K(P, y): the skeleton of Goreinov, Tyrtyshnikov and Zamarashkin,
Linear Algebra Appl. 261 (1997), 1–21. On an interval J it has the eigenvalues of the r × r matrix
K(P, P)⁻¹·∫ K(P, x)·K(x, P) dx. The intervals are nested, so each adds only a short strip to that integral.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from flint import acb_mat, arb, arb_mat, ctx

from fredcore.arrays import FloatArray
from fredcore.distributions.law_kernels import LawKernels
from fredcore.distributions.series import Determinant, chances_in_balls, multiplications_for
from fredcore.progress import tick
from fredcore.solvers.extended.matrices import BallKernel, bits_for, log10_of, require_affordable
from fredcore.solvers.extended.rules import BallRule, gauss_rule

_DIGITS_FOR_A_NODE = 0.22
"""The cut and the bits keep ahead of the rule by so much."""
_POINTS_FOR_A_NODE = {True: 0.36, False: 0.58}
"""Of the skeleton, by whether the kernel is a projection. Its eigenvalues then fall twice as fast."""
_SKELETON_DIGITS = 0.1
"""The skeleton lies where the eigenfunctions oscillate: up to a cut at this share of the digits."""
_SLOW, _FAST = 1.12, 1.3
"""How the nodes grow from level to level: once some digits are right, and before."""
_DIGITS_OF_A_SLOW_STEP = 3
_NO_DIGIT = 1e-3

Chances = tuple[arb, arb]


class _Level(NamedTuple):
    number: int
    nodes: int
    digits: float
    """To which the tail is kept and the kernel is computed."""


class Skeleton:
    """Use it within `working_precision`."""

    def __init__(self, kernels: LawKernels) -> None:
        self._kernels, self._law = kernels, kernels.law
        self._extra_bits = 0
        """What the generating function's terms were last seen to lose by cancelling."""

    def chances(self, points: FloatArray, nodes: int, digits: float) -> list[Chances]:
        """Fewer and more at ascending points, with their errors in their radii. `nodes` is a first guess.

        The longest and the shortest interval are held to the level below. The others lie between them.
        """
        ends = sorted({0, len(points) - 1})
        coarse = [
            self._of(each, digits)
            for each in self._matrices(points[ends], self._level(points, 0, nodes, digits))
        ]
        growth, spare = _SLOW, 0.0
        for number in itertools.count(1):
            nodes = int(nodes * growth) + 2
            matrices = self._matrices(points, level := self._level(points, number, nodes, digits + spare))
            fine = [self._of(matrices[end], digits) for end in ends]
            gap = max(_gap(*pair) for pair in zip(coarse, fine, strict=True))
            if (missing := log10_of(gap) + digits) <= 0:
                break
            coarse, growth = fine, _SLOW if missing < 2 * _DIGITS_OF_A_SLOW_STEP else _FAST
            if (
                gap > _NO_DIGIT
                and not self._kernels.is_cut
                and any(abs(more) < abs(fewer) for fewer, more in fine)
            ):
                # The chance of many points is a product of tiny eigenvalues, which need bits, not nodes.
                # On an infinite domain more digits move the cut, and so need the nodes too.
                growth, spare = _SLOW, spare + level.digits / 2
        found = [fine[0], *(self._of(each, digits) for each in matrices[1:-1]), fine[-1]][: len(points)]
        errors = [arb(0, gap * fewer.min(more)) for fewer, more in found]
        return [(fewer + error, more + error) for (fewer, more), error in zip(found, errors, strict=True)]

    def _level(self, points: FloatArray, number: int, nodes: int, digits: float) -> _Level:
        # On a short interval each eigenvalue is some powers of its length below the last.
        law = self._law
        length = (1 + max(points[-1] - law.edge, 0)) ** -0.5 if self._kernels.is_cut else min(points[0], 1.0)
        graded = -4 * (law.k - 1 + law.is_spacing) * math.log10(length)
        return _Level(number, nodes, digits + _DIGITS_FOR_A_NODE * nodes + graded)

    def _matrices(self, points: FloatArray, level: _Level) -> list[list[Determinant]]:
        """For each point, a matrix for each kernel."""
        kernels, size = self._kernels, int(_POINTS_FOR_A_NODE[self._law.is_projection] * level.nodes) + 2
        with ctx.workprec(bits_for(level.digits)):
            require_affordable(
                multiplications_for(self._law, size), ctx.prec + self._extra_bits, kernels.limits
            )
            # From the shortest interval to the longest.
            order = -1 if kernels.is_cut else 1
            moving = kernels.moving_ends(points)[::order]
            fixed = kernels.fixed_end(moving, level.digits)
            rules = [gauss_rule(level.nodes, self._law.power).on(fixed, moving[0])]
            for start, stop in itertools.pairwise(moving):
                share = float(abs(stop - start) / abs(stop - fixed))
                count = _nodes_of_strip(share, level)
                rules.append(gauss_rule(count).on(start, stop))
            skeleton = gauss_rule(size).on(
                kernels.fixed_end(moving, _SKELETON_DIGITS * level.digits), moving[-1]
            )
            found = [_nested_matrices(kernel, skeleton, rules) for kernel in kernels.in_balls]
            return [
                [Determinant(matrix, self._law.k) for matrix in each] for each in zip(*found, strict=True)
            ][::order]

    def _of(self, matrices: list[Determinant], digits: float) -> Chances:
        """With as many bits as the terms of the generating function cancel."""
        wanted, work = bits_for(digits) - 20, multiplications_for(self._law, matrices[0].size)
        while True:
            bits, self._extra_bits = bits_for(digits) + self._extra_bits, 0
            require_affordable(work, bits, self._kernels.limits)
            tick()
            with ctx.workprec(bits):
                chances = chances_in_balls(self._law, matrices)
            good = min(bits, *(chance.rel_accuracy_bits() for chance in chances))
            self._extra_bits = max(bits + (wanted + 24 - good if good > 0 else bits) - bits_for(digits), 0)
            if good >= wanted:
                return chances


def _nodes_of_strip(share: float, level: _Level) -> int:
    """For a strip of that share of the interval. Each level has more, or two could share one error."""
    digits_of_a_node = 2 * math.log10(2 / share)
    return level.number + math.ceil(max((level.digits + 3) / digits_of_a_node, level.nodes * share**0.5 - 1))


def _gap(coarse: Chances, fine: Chances) -> arb:
    """Relative to the smaller chance. One that is not positive has no digit."""
    side = int(abs(fine[1]) < abs(fine[0]))
    return (abs(fine[side].mid() - coarse[side].mid()) / fine[side]).upper() if fine[side] > 0 else arb(1)


def _nested_matrices(kernel: BallKernel, skeleton: BallRule, rules: list[BallRule]) -> list[arb_mat]:
    """The matrix for the first rule's interval, then for the first two, and so on.

    Its entries count as exact. Their errors show between levels, and would only blur what cancels later.
    """
    size, bits = len(skeleton.nodes), ctx.prec
    skeleton = BallRule(skeleton.nodes, np.abs(skeleton.weights))
    values = kernel.table(np.concatenate([rule.nodes for rule in rules]), skeleton, may_meet=False)
    tables = [
        kernel.table(skeleton.nodes, skeleton),
        *np.split(values, np.cumsum([len(rule.nodes) for rule in rules[:-1]])),
    ]
    core, *parts = (acb_mat(table[..., 0, 0].tolist()).real.mid() for table in tables)
    # K(P, P) is as near to singular as the skeleton is accurate, and its inverse magnifies rounding.
    with ctx.workprec(2 * bits):
        # A kernel of finite rank may make it exactly singular.
        core += abs(core.trace()) * arb(2) ** -(bits + 8)
        inverse = core.mid().solve(core**0, algorithm="approx")
        cardinals = [(inverse * part.transpose()).mid() for part in parts]
    matrices = [arb_mat(size, size)]
    for cardinal, part, rule in zip(cardinals, parts, rules, strict=True):
        tick()
        weights = arb_mat(len(rule.nodes), len(rule.nodes))
        for position, weight in enumerate(rule.weights):
            weights[position, position] = abs(weight)
        matrices.append((matrices[-1] + cardinal * (weights * part)).mid())
    return matrices[1:]
