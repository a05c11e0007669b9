"""From guesses to zeros with error estimates: which discs of `discs.py` to sample, and when to stop.

A zero is done when its estimate is at most rtol·max(|λ|, min(the contour's radius, the unit)).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fredcore.arrays import ComplexArray
from fredcore.zeros.discs import Disc, DiscModel, Root
from fredcore.zeros.evaluator import UTMOST, Evaluator, NoValueError
from fredcore.zeros.paths import Path
from fredcore.zeros.weierstrass import Guess

_SPARE_SAMPLES = 5
"""Samples on a rim beyond the number of zeros. Their coefficients measure the polynomial's error."""
_MOST_SPARE_SAMPLES = 48
_MOST_ATTEMPTS = 10
_ALIKE = 100
"""A disc may be sampled so many times more accurately than it needs, to share a batch."""
_SMALL_BATCH = 48
_WIDE = 0.3
"""A wide disc has this share of the room about its centre."""
_ERROR_PEAK = np.log(16)
"""An error this far above that on the contour peaks at the zero, as where two exponents of a shock cross."""


class Locator:
    """Collects zeros inside the path. Their discs are disjoint, so none is counted twice."""

    def __init__(self, path: Path, evaluator: Evaluator, unit: float = 1.0) -> None:
        self.roots: list[Root] = []
        self._path, self._evaluator, self._unit = path, evaluator, unit

    @property
    def count(self) -> int:
        return sum(root.multiplicity for root in self.roots)

    def expect(self, guesses: Sequence[Guess]) -> None:
        """Have the discs about these guesses sampled with the next batch, unless atol would swamp them."""
        discs, atol = [self._first_disc(guess) for guess in guesses], self._evaluator.tolerance.atol
        with np.errstate(over="ignore"):
            allowed = np.exp([guess.log_size for guess in guesses]) * [self._accuracy(disc) for disc in discs]
        if discs and allowed.min() >= atol:
            self._evaluator.expect(np.concatenate([disc.points for disc in discs]))

    def confirm(self, guesses: Sequence[Guess], attempts: int = _MOST_ATTEMPTS) -> None:
        """Sample a disc about each guess, and vary it until Rouché's theorem confirms a zero there."""
        discs = [self._first_disc(guess) for guess in guesses]
        pending = [(guess, disc) for guess, disc in zip(guesses, discs, strict=True) if self._is_near(disc)]
        for attempt in range(attempts):
            if not pending:
                return
            sizes = None if attempt else [guess.log_size for guess, _ in pending]
            models, retries = self._models([disc for _, disc in pending], sizes), []
            for (guess, disc), model in zip(pending, models, strict=True):
                found = model.roots() if model else []
                for root in found:
                    self._admit(root)
                settled = any(
                    abs(root.location - guess.center) < guess.radius + root.spread for root in found
                )
                if not settled and self._is_near(retry := _retry(disc, model, guess)):
                    retries.append((guess, retry))
            pending = retries

    def resolve(self, clusters: Sequence[Root]) -> None:
        """Close in on clusters that only a wide disc has seen, until they part or will not shrink."""
        for _ in range(_MOST_ATTEMPTS):
            discs = [
                Disc(each.location, 3 * each.spread, each.multiplicity + _SPARE_SAMPLES) for each in clusters
            ]
            shrunk = []
            for root, model in zip(clusters, self._models(discs), strict=True):
                parts = [part for part in (model.roots() if model else []) if part.overlaps(root)]
                if sum(part.multiplicity for part in parts) != root.multiplicity:
                    continue
                if len(parts) == 1 and parts[0].error > root.error:
                    reach = parts[0].spread + abs(parts[0].location - root.location)
                    parts = [replace(root, spread=max(min(root.spread, reach), root.error))]
                self.roots.remove(root)
                self.roots += parts
                shrunk += [part for part in parts if part.multiplicity > 1 and 2 * part.spread < root.spread]
            clusters = shrunk

    def sharpen(self, contour: ComplexArray) -> None:
        """Bring each error estimate down to the tolerance, as far as the function's own error allows."""
        pending = [(root, self._sharpening_disc(root)) for root in self.roots if self._is_inaccurate(root)]
        for _ in range(_MOST_ATTEMPTS // 2):
            if not pending:
                return
            models, retries = self._models([disc for _, disc in pending]), []
            for (root, disc), model in zip(pending, models, strict=True):
                better = _sharper(root, model.roots() if model else [])
                self.roots.remove(root)
                self.roots += better
                if len(better) > 1:
                    retries += [(part, self._sharpening_disc(part)) for part in better]
                elif model and (wider := self._clear_of_error_peak(better[0], model, contour)):
                    retries.append((better[0], wider))
                elif not (model and model.is_resolved):
                    retries.append((better[0], _better_resolved(disc, model, root.multiplicity)))
            pending = [(root, disc) for root, disc in retries if self._is_inaccurate(root)]

    def _goal(self, location: complex) -> float:
        rtol = min(max(self._evaluator.tolerance.rtol, 1e-14), 1e-6)
        return rtol * max(abs(location), min(self._path.radius, self._unit))

    def _is_inaccurate(self, root: Root) -> bool:
        return root.error > self._goal(root.location)

    def _is_near(self, disc: Disc) -> bool:
        return abs(disc.center - self._path.center) < 1.1 * self._path.radius > disc.radius / 2

    def _clearance(self, location: complex) -> float:
        return float(self._path.distance(np.array([location]))[0])

    def _first_disc(self, guess: Guess) -> Disc:
        """A guess that fell where the function has no digits has a radius that means nothing."""
        is_void = guess.radius > 2 * self._path.radius and self._path.contains(np.array([guess.center]))[0]
        radius = _WIDE * self._clearance(guess.center) if is_void else guess.radius
        return Disc(guess.center, radius, guess.count + _SPARE_SAMPLES)

    def _clear_of_error_peak(self, root: Root, model: DiscModel, contour: ComplexArray) -> Disc | None:
        """A much wider disc, if the function is far less accurate on this one than on the contour."""
        others = (abs(other.location - root.location) for other in self.roots if other is not root)
        radius = _WIDE * min([self._clearance(root.location), *others])
        nearest = contour[[np.abs(contour - root.location).argmin()]]
        is_peak = model.log_error > _ERROR_PEAK + self._evaluator.sample(nearest, np.inf).errors[0]
        if is_peak and radius > 2 * model.disc.radius:
            return Disc(root.location, radius, 2 * (root.multiplicity + _SPARE_SAMPLES))
        return None

    def _sharpening_disc(self, root: Root) -> Disc:
        """The next disc: small for a simple zero, and for a cluster's mean as wide as there is room."""
        if root.multiplicity == 1:
            return Disc(
                root.location, max(30 * root.error, 1e4 * self._goal(root.location)), 1 + _SPARE_SAMPLES
            )
        wanted = 3 * root.spread * (root.spread / self._goal(root.location)) ** (1 / (root.multiplicity - 1))
        room = max(0.8 * self._clearance(root.location), min(100 * root.spread, 0.05 * self._path.radius))
        others = (0.5 * abs(other.location - root.location) for other in self.roots if other is not root)
        radius = max(min(wanted, room, *others), 2 * root.spread)
        return Disc(root.location, radius, root.multiplicity + _SPARE_SAMPLES + 1)

    def _models(self, discs: Sequence[Disc], sizes: Sequence[float] | None = None) -> list[DiscModel | None]:
        """The polynomial on each disc; None where a disc reaches a point with no value or no estimate.

        `sizes` are guesses at log|f| on the rims. Discs that need much the same accuracy share their batches.
        """
        needs = [self._accuracy(disc) for disc in discs]
        if self._evaluator.is_cheap and sum(disc.count for disc in discs) <= _SMALL_BATCH:
            is_cluster = any(disc.count > 1 + _SPARE_SAMPLES for disc in discs)
            needs = [min([*needs, UTMOST if is_cluster else 1])] * len(discs)
        pending = sorted(range(len(discs)), key=needs.__getitem__)
        while pending:
            accuracy = needs[pending[0]]
            batch = [at for at in pending if needs[at] <= _ALIKE * accuracy]
            pending, rims = pending[len(batch) :], [discs[at].points for at in batch]
            expected = np.repeat([sizes[at] for at in batch], [len(rim) for rim in rims]) if sizes else None
            try:
                self._evaluator.sample(np.concatenate(rims), accuracy, expected)
            except NoValueError as failure:
                if self._path.contains(np.array([failure.location]))[0]:
                    raise
        return [self._model(disc) for disc in discs]

    def _accuracy(self, disc: Disc) -> float:
        return min(max(self._goal(disc.center) / disc.radius, 1e-13), 1e-3)

    def _model(self, disc: Disc) -> DiscModel | None:
        try:
            logarithms = self._evaluator.sample(disc.points, self._accuracy(disc))
        except NoValueError:
            return None
        usable = np.all(logarithms.errors < np.inf) and np.any(np.isfinite(logarithms.values.real))
        return DiscModel(disc, logarithms) if usable else None

    def _admit(self, root: Root) -> None:
        if not self._path.contains(np.array([root.location]))[0]:
            return
        rivals = [other for other in self.roots if other.overlaps(root)]
        if root.multiplicity > sum(rival.multiplicity for rival in rivals):
            self.roots = [*(other for other in self.roots if other not in rivals), root]


def _retry(disc: Disc, model: DiscModel | None, guess: Guess) -> Disc:
    """The disc to try next. A wider rim rises above a constant error; a narrower one sheds one that grows."""
    if not (model and model.is_resolved):
        return _better_resolved(disc, model, guess.count)
    if model.log_error > guess.log_error + np.log(4) and model.noise < 0.01:
        return replace(disc, radius=0.6 * disc.radius)
    return replace(disc, radius=disc.radius * (4 if guess.count == 1 else 2))


def _better_resolved(disc: Disc, model: DiscModel | None, multiplicity: int) -> Disc:
    """The disc with more samples; or, if it has many already, a narrower one."""
    if model and disc.count < multiplicity + _MOST_SPARE_SAMPLES / 2:
        return replace(disc, count=2 * disc.count)
    return replace(disc, radius=0.3 * disc.radius)


def _sharper(root: Root, candidates: Sequence[Root]) -> list[Root]:
    """The same zeros as another disc sees them, if it parts them or knows their mean better."""
    same = [other for other in candidates if other.overlaps(root)]
    if sum(other.multiplicity for other in same) != root.multiplicity:
        return [root]
    if len(same) > 1:
        return same
    spread = min(same[0].spread, root.spread + abs(same[0].location - root.location))
    return [replace(same[0], spread=max(spread, same[0].error)) if same[0].error < root.error else root]
