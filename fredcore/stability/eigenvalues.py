"""The eigenvalues of a region, with the zeros at 0 that symmetries give told apart from their neighbours."""

from dataclasses import dataclass, replace

import numpy as np

from fredcore.codes import WarningCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Tolerance
from fredcore.progress import Monitor
from fredcore.solvers.determinant_function import DeterminantFunction
from fredcore.spectrum.contour_search import ContourSearch
from fredcore.zeros.discs import Disc, DiscModel, Root, merged
from fredcore.zeros.evaluator import Evaluator
from fredcore.zeros.paths import Path

_RIM_SAMPLES, _RIM_ACCURACY = 72, 1e-13
_RIM_SHARE = 0.6
"""Of the way from 0 to the contour, so that the series about 0 converges to rounding with those samples."""
_AT_ZERO, _BLURRED = 1e-9, 1e-4
"""As shares of the scale of λ. A cluster wider than the second has the zeros of families divided out too."""
_OF_VALUES = (WarningCode.ROUNDING_LIMIT, WarningCode.INEXACT_WAVE)
"""The contour passes close to zeros by design, so it is no news that values there miss the tolerance."""
_RING = np.exp(2j * np.pi * (np.arange(6) + 0.3) / 6)


@dataclass(frozen=True)
class Count:
    path: Path
    roots: list[Root]
    """From right to left, but for those at 0."""
    at_zero: Root | None
    missing: int
    """Zeros that were counted but not located."""
    warnings: dict[str, str]


class Counter:
    """Searches with one budget and one report of progress."""

    def __init__(self, function: DeterminantFunction, tolerance: Tolerance, monitor: Monitor) -> None:
        self._function, self._tolerance, self._monitor = function, tolerance, monitor
        self.evaluations = 0

    def report(self, done: int = 0, total: int = 200) -> None:
        self._monitor(self.evaluations + done, self.evaluations + total)

    def count(
        self,
        path: Path,
        scale: float,
        symmetries: int = 0,
        phase: float | None = None,
        start: float | None = None,
    ) -> Count:
        """Raises what a contour job does.

        `phase` is Bloch's, and `start` a λ to continue the determinant from.
        """
        problem = (self._function if phase is None else self._function.with_parameter("xi", phase)).problem
        problem = replace(problem, origin={} if start is None else {"lambda": start})
        function = DeterminantFunction(problem, self._function.method)
        exact = DeterminantFunction(
            replace(problem, operator=problem.operator.about_exact_wave()), function.method
        )
        search = ContourSearch(exact, path, self._tolerance, self.report, unit=scale)
        try:
            findings = search.run()
            near = [root for root in findings.roots if abs(root.location) <= root.spread + _AT_ZERO * scale]
            roots, at_zero = (
                [root for root in findings.roots if root not in near],
                merged(near) if near else None,
            )
            if at_zero and at_zero.multiplicity > symmetries > 0:
                cluster, wave = at_zero, problem.operator.wave
                at_zero, freed = _divided(search.evaluator, path, cluster, symmetries)
                if at_zero.spread > _BLURRED * scale and wave and phase is None and wave.families:
                    other = _divided(search.evaluator, path, cluster, symmetries + wave.families)
                    at_zero, freed = other if other[0].spread < at_zero.spread else (at_zero, freed)
                roots = sorted([*roots, *freed], key=lambda root: -root.location.real)
        finally:
            self.evaluations += search.evaluator.evaluations
        missing = findings.winding_number - sum(root.multiplicity for root in findings.roots)
        warnings = {code: text for code, text in findings.warnings.items() if code not in _OF_VALUES}
        count = Count(path, roots, at_zero, missing, warnings)
        return count if exact.problem.operator is problem.operator else self._widened(count, function)

    def _widened(self, count: Count, function: DeterminantFunction) -> Count:
        """With the change that an inexact wave allows, by Rouché's theorem on a small circle."""
        places = np.array([root.location for root in count.roots] + [0] * bool(count.at_zero))
        roots = []
        for root in count.roots:
            others = np.sort(np.abs(places - root.location))[1:2]
            radius = _RIM_SHARE / 2 * min([*others, *count.path.distance(np.array([root.location]))])
            evaluation = function.evaluate(root.location + radius * _RING, Tolerance(1e-9, 0))
            shift = (
                radius * float(np.max(evaluation.sampling / np.abs(evaluation.mantissas))) / root.multiplicity
            )
            roots.append(replace(root, error=root.error + shift, spread=root.spread + shift))
            self.evaluations += len(_RING)
        return replace(count, roots=roots)


def _divided(evaluator: Evaluator, path: Path, cluster: Root, symmetries: int) -> tuple[Root, list[Root]]:
    """The cluster at 0, and the zeros that come out of it once f is divided by λ to the power `symmetries`.

    An error ε blurs m zeros over ε^(1/m). Those that symmetries give are exact, so only the rest need count.
    """
    disc = Disc(0j, _RIM_SHARE * float(path.distance(np.zeros(1, complex))[0]), _RIM_SAMPLES)
    try:
        logarithms = evaluator.sample(disc.points, _RIM_ACCURACY)
    except FredholmError:
        return cluster, []
    powers = symmetries * np.log(disc.points)
    quotient = replace(logarithms, values=logarithms.values - powers, errors=logarithms.errors - powers.real)
    found = [root for root in DiscModel(disc, quotient).roots() if root.overlaps(cluster)]
    if sum(root.multiplicity for root in found) != cluster.multiplicity - symmetries:
        return cluster, []
    freed = [root for root in found if abs(root.location) > 2 * root.spread]
    rest = merged([Root(0j, symmetries, 0.0, 0.0), *(root for root in found if root not in freed)])
    if not freed:
        return replace(
            cluster, spread=min(cluster.spread, rest.spread + abs(rest.location - cluster.location))
        ), []
    return replace(rest, error=max(rest.error, cluster.error)), freed
