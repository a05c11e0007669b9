"""The sampling error to first order in δR, from one sweep there and back for all the variants.

Two levels are extrapolated, and the correction counts as doubt. So does the change in the result when R is
itself moved by the variants, which is the term of second order. A point at which the doubt stays large beside
its whole estimate, as at a multiple zero, is left for the variants' own solvers.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fredcore.arrays import ComplexArray, FloatArray, IntArray, Interval
from fredcore.errors import FredholmError
from fredcore.evaluation import LOG_2, Evaluation
from fredcore.numerics.compiled.lanes import workspace
from fredcore.numerics.richardson import limit_weights
from fredcore.operators import Operator
from fredcore.solvers.problem import Problem
from fredcore.solvers.structured.adjoint import AdjointSystem
from fredcore.solvers.structured.compiled import sensitivity
from fredcore.solvers.structured.coordinates import BalancedCoordinates
from fredcore.solvers.structured.differences import MOST_VALUES, Differences
from fredcore.solvers.structured.examination import perturbation_of
from fredcore.solvers.structured.frames import Boundary
from fredcore.solvers.structured.grouping import alike
from fredcore.solvers.structured.passes import LARGE_CHANGE, PassPlan, Scales
from fredcore.solvers.structured.sweeper import Sweeper

_POINTS_AT_ONCE = 2**14
_LEVELS = (1, 2, 4, 8, 16)
_FEW_POINTS = 32
_STEPS_FOR_A_CALL = 20_000
"""A solve costs about as much as a pass of one step for each of its nodes and points, and so many more."""
_MOST_DOUBT = 0.1
"""Doubt may widen a point's whole estimate by this share."""
_AGREEMENT = 1e-6
"""Beyond its own correction, the sweep must find the solver's value to this share of it."""


class FirstOrderChanges:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._count = problem, len(problem.operator.sampling_variants())

    def shares(self, evaluation: Evaluation) -> FloatArray:
        """factor·|det(variant) − det| on the scale of the mantissas, shaped (variants, points).

        It is NaN where first order does not suffice.
        """
        shares = np.full((self._count, len(evaluation.points)), np.nan)
        problem, valued = self._problem, np.flatnonzero(np.isfinite(evaluation.mantissas))
        whole = AdjointSystem(problem, evaluation.points)
        is_continued = problem.origin and whole.ends.far_fields
        varies = problem.over in whole.original.perturbation_names | problem.operator.landmark_names
        if is_continued or varies or any(whole.ends.coulomb) or not _with_like_ends(problem.operator):
            return shares
        for first in range(0, len(valued), _POINTS_AT_ONCE):
            positions = valued[first : first + _POINTS_AT_ONCE]
            usable, parts = whole[positions].split(Evaluation.blank(evaluation.points[positions]))
            for group in alike(parts, np.abs(whole.z[positions[usable]])):
                members, own = positions[usable[group]], parts if len(group) == len(usable) else parts[group]
                with suppress(FredholmError):
                    self._fill(shares, Boundary.of(whole[members], own), evaluation, members)
        return shares

    def _fill(
        self, shares: FloatArray, boundary: Boundary, evaluation: Evaluation, positions: IntArray
    ) -> None:
        system = boundary.system
        resolved = perturbation_of(system, boundary.interval).resolved
        if resolved.panels.sizes.size * (self._count + 1) > MOST_VALUES:
            return
        coordinates = BalancedCoordinates(boundary, *resolved.peaks_and_masses)
        sweeper = Sweeper(boundary, coordinates)
        plan = _plan(
            self._problem.operator, system.perturbation_values, boundary.interval, Scales.of(sweeper)
        )
        if not (sweeper.m and len(plan.variants)):
            return
        own = evaluation.errors[positions]
        pending, curvature = np.arange(len(positions)), np.zeros((len(positions), len(plan.variants)))
        found = np.empty((len(positions), 0, 1 + len(plan.variants)), np.complex128)
        # For few points a level costs less than a further call.
        for count in (2, 4, 5) if len(positions) <= _FEW_POINTS else (2, 3, 4, 5):
            # The solver itself may need few nodes, as when it follows a slow tail without sweeping it.
            most_steps = len(plan.variants) * (evaluation.method["nodes"] + _STEPS_FOR_A_CALL / len(pending))
            if (passes := plan.passes(_LEVELS[found.shape[1] : count], most_steps)) is None:
                return
            swept = _swept(sweeper, plan, passes, pending, evaluation.exponents[positions[pending]])
            if count == 2 < swept.shape[1]:
                curvature, swept = np.abs(swept[:, -1, 1:] - swept[:, 0, 1:]), swept[:, :-1]
            found = np.hstack([found, swept])
            before, limits = np.moveaxis(found.swapaxes(1, 2) @ limit_weights(_LEVELS[:count])[:, -2:], 2, 0)
            corrections = np.abs(limits - (found[:, 1] if count == 2 else before))
            changes, doubts = np.abs(limits[:, 1:]), corrections[:, 1:] + curvature[pending]
            values_found = evaluation.mantissas[positions[pending]]
            leeway = 3 * corrections[:, 0] + own[pending] + _AGREEMENT * np.abs(values_found)
            allowed = _MOST_DOUBT * (changes.sum(axis=1) + own[pending])
            is_done = doubts.sum(axis=1) <= allowed
            is_done &= np.abs(limits[:, 0] - values_found) <= leeway + changes.sum(axis=1)
            shares[np.ix_(plan.variants, positions[pending[is_done]])] = (changes + doubts)[is_done].T
            # No level lessens the term of second order.
            again = ~is_done & (curvature[pending].sum(axis=1) <= allowed)
            pending, found = pending[again], found[again]
            if not len(pending):
                return


def _swept(
    sweeper: Sweeper, plan: PassPlan, passes: sensitivity.Passes, chosen: IntArray, exponents: IntArray
) -> ComplexArray:
    """For each point and pass: the determinant and then its changes, over two to these exponents."""
    n, m, z = sweeper.n, sweeper.m, sweeper.z[chosen]
    results = np.empty((len(chosen), len(passes.starts) - 1, 2 + len(plan.variants)), np.complex128)
    # Repeated exponents part by powers of x rather than exponentially.
    rate = sweeper.parting + 0.1 * sweeper.norm * (m > 1 or any(sweeper.system.ends.walls))
    memory = workspace(sensitivity.slots_needed(n, m, passes))
    sensitivity.sense(
        sweeper.systems.T[chosen].copy(),
        n,
        m,
        sweeper.norm,
        rate,
        passes,
        memory,
        results.reshape(len(chosen), -1),
    )
    logs = sweeper.log_factors[chosen, None] + LOG_2 * (results[..., 1].real - exponents[:, None])
    found = results[..., 1:]
    found[..., 0] = results[..., 0]
    found[..., 1:] *= z[:, None, None]
    if sweeper.system.p == 2:
        traces = sweeper.trace_weights(chosen).sum(axis=2) @ plan.integrals
        logs -= traces[:, :1]
        found[..., 1:] -= found[..., :1] * traces[:, None, 1:]
        # Near a branch point the trace magnifies δR, and its exponential is then far from linear.
        found[np.abs(traces[:, 1:]).sum(axis=1) > LARGE_CHANGE] = np.nan
    return found * np.exp(logs)[..., None]


@lru_cache(maxsize=16)
def _with_like_ends(operator: Operator) -> list[int]:
    """The variants that differ in R alone, and whose factor is finite."""

    def outline(each: Operator) -> object:
        assert each.system is not None, "a variant of a system is one"
        ends, varying = each.system.ends, each.system.varying
        formulas = {name: formula.nodes for name, formula in each.formulas.items() if formula is not varying}
        walls = [wall and (wall.conditions, wall.is_singular, wall.formula.nodes) for wall in ends.walls]
        rest = (ends.junction, ends.coulomb, ends.chains, ends.carried, ends.sign, varying.pattern.tolist())
        return formulas, walls, each.domain_ends, rest

    own, variants = outline(operator), enumerate(operator.sampling_variants())
    return [at for at, variant in variants if variant.factor < np.inf and outline(variant.operator) == own]


@lru_cache(maxsize=8)
def _plan(
    operator: Operator, values: Sequence[tuple[str, complex]], interval: Interval, scales: Scales
) -> PassPlan:
    system, differences = _differences(operator, values, interval)
    variants, like = operator.sampling_variants(), _with_like_ends(operator)
    factors = np.array([variants[at].factor for at in like])
    return PassPlan(system, perturbation_of(system, interval).resolved, differences, like, factors, scales)


@lru_cache(maxsize=2)
def _differences(
    operator: Operator, values: Sequence[tuple[str, complex]], interval: Interval
) -> tuple[AdjointSystem, Differences]:
    system, variants = AdjointSystem(Problem(operator, dict(values)), np.ones(1, np.complex128)), []
    for at in _with_like_ends(operator):
        other = replace(system.problem, operator=operator.sampling_variants()[at].operator)
        variants.append(replace(system, problem=other).perturbation)
    panels = perturbation_of(system, interval).resolved.panels
    return system, Differences.between(system.perturbation, variants, panels, interval)
