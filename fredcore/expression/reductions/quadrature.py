"""∫ f(x) dx at many points, by Gauss's rule on panels that are halved until f is resolved on each.

A panel's error is read from f's last two Legendre coefficients, which are null rules in the sense of Berntsen
and Espelid. That bounds the error of a rule of half the degree, and so is safe at a kink too.
"""

from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, Array, BoolArray, FloatArray
from fredcore.expression.reductions.batches import FIRST, LAST, Batch, Estimate, remaining
from fredcore.expression.reductions.panels import Panels, continued, divided, first_panels, located
from fredcore.expression.reductions.places import Marks
from fredcore.expression.reductions.term import CHUNK, Term

_ORDER = 24
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_RULES = (
    _WEIGHTS
    * (np.polynomial.legendre.legvander(_NODES, _ORDER - 1) * np.sqrt(2 * np.arange(_ORDER) + 1)).T[
        [0, -2, -1]
    ]
)
_WITH_ENDS = np.concatenate([[-1], _NODES, [1]])
_TOLERANCE = 1e-14
_NEGLIGIBLE, _OF_SAMPLES = 1e-32, 1e-12
"""Shares of the largest mass. A spline would need a panel for each knot, and has fewer digits anyway."""
_NOISY = 1e-9
"""A smaller relative error that halving does not lower is the integrand's own rounding."""
_UNRESOLVED = 1e-12
"""Beyond this relative error the null rules are of the size of the true error, and no longer far above it."""
_FEWEST_PANELS, _MOST_PANELS, _DEEPEST = 64, 4096, 60
_TURNS_TO_A_PANEL = 8
_FARTHEST = 300
"""No graded panel is laid beyond one that reaches exp(±this)."""
_DIVERGENT = 1e-3
"""If the rest beyond the farthest panel may be this share of the mass, the integral has no value."""
_OWNERS_AT_ONCE = 8192


class _Adapted(NamedTuple):
    estimate: Estimate
    panels: Panels
    has_rest: bool
    """Whether some point has mass beyond the farthest panel."""


def integrate(term: Term, batch: Batch) -> Estimate:
    """From FIRST to LAST, which are in order. NaN unless it converges absolutely."""
    start, stop, found = batch.values[FIRST], batch.values[LAST], None
    if not (start.ndim or stop.ndim) and term.products(batch):
        breaks = term.places.marks(batch.values).breaks
        if not any(each.ndim and ((start < each) & (each < stop)).any() for each in breaks):
            found = _on_a_grid(term, batch)
    value, error, mass = found or _each_alone(term, batch)
    return Estimate(value, np.where(error > _UNRESOLVED * mass, 4 * error, error), mass)


def _first_panels(term: Term, rows: dict[str, Array], count: int, is_shared: bool) -> Panels:
    def flat(values: Array) -> Array:
        return np.broadcast_to(values, count)

    marks = term.places.marks(rows)
    marks = Marks([flat(each) for each in marks.breaks], [(flat(a), flat(b)) for a, b in marks.pulses])
    return first_panels(flat(rows[FIRST]), flat(rows[LAST]), marks, is_shared)


def _each_alone(term: Term, batch: Batch) -> Estimate:
    flat = {name: batch.spread(each).ravel() if each.ndim else each for name, each in batch.values.items()}
    count = batch.size if any(each.ndim for each in flat.values()) else 1
    most, parts = int(np.clip(remaining() / (8 * _ORDER * count), _FEWEST_PANELS, _MOST_PANELS)), []
    for start in range(0, count, _OWNERS_AT_ONCE):
        own = {
            name: each[start : start + _OWNERS_AT_ONCE] if each.ndim else each for name, each in flat.items()
        }
        size = min(_OWNERS_AT_ONCE, count - start)
        columns = {name: each[:, None] if each.ndim else each for name, each in own.items()}
        parts.append(_adapt(term, columns, (size, 1), _first_panels(term, own, size, False), most).estimate)
    joined = (np.broadcast_to(np.concatenate(part).ravel(), batch.size) for part in zip(*parts, strict=True))
    return Estimate(*(part.reshape(batch.shape) for part in joined))


def _on_a_grid(term: Term, batch: Batch) -> Estimate | None:
    """One rule for all points, adapted to a diagonal of the grid, which holds every row and every column."""
    sides = batch.sides()
    assert sides is not None, "a term has products only on a grid"
    shapes = [np.broadcast_shapes(*(batch.values[name].shape for name in side)) for side in sides]
    rows, columns = (np.arange(np.prod(shape)).reshape(shape) for shape in shapes)
    count = max(rows.size, columns.size)
    picks = [np.arange(count) * index.size // count for index in (rows, columns)]
    pilots = dict(batch.values)
    for side, shape, pick in zip(sides, shapes, picks, strict=True):
        pilots |= {name: np.broadcast_to(pilots[name], shape).ravel()[pick] for name in side}
    panels = _first_panels(term, pilots, count, True)
    adapted = _adapt(
        term,
        {name: each[None] if each.ndim else each for name, each in pilots.items()},
        (1, count),
        panels,
        _MOST_PANELS,
    )
    if adapted.has_rest:
        return None
    x, slopes = located(adapted.panels, _NODES)
    weights = [slopes * rule for rule in _RULES]
    weights.append(weights[0] * (adapted.panels["open"][:, None] * _NODES > 0))
    sums, found = term.totals(batch, x.ravel(), np.reshape(weights, (len(weights), -1)))
    found = found._replace(error=found.error + np.abs(sums[1:]).sum(axis=0))
    # A point that is far worse than the pilots of its row and column needs a rule of its own.
    seen = np.nan_to_num(adapted.estimate.error / adapted.estimate.mass)[0]
    expected = np.zeros(batch.shape)
    for index, pick in zip((rows, columns), picks, strict=True):
        worst = np.zeros(index.size)
        np.maximum.at(worst, pick, seen)
        expected = np.maximum(expected, worst[index])
    missed = found.error > np.maximum(10 * expected, _UNRESOLVED / 4) * found.mass + 100 * _floor(
        term, found.mass
    )
    return found.patched(missed, _each_alone(term, batch.at(missed))) if missed.any() else found


class _Sampled(NamedTuple):
    """Each is shaped (panels, points of an owner)."""

    value: Array
    error: FloatArray
    mass: FloatArray
    noise: FloatArray
    upper_mass: FloatArray
    may_hide: BoolArray


def _sample(term: Term, bindings: dict[str, Array], width: int, panels: Panels) -> _Sampled:
    parts, step = [], max(1, CHUNK // (_ORDER * width))
    for start in range(0, len(panels), step):
        own = panels[start : start + step]
        named = {
            name: each[own["owner"] if len(each) > 1 else slice(None)][..., None] if each.ndim else each
            for name, each in bindings.items()
        }
        (x, slopes), shape = located(own, _NODES), (len(own), width)
        values = np.broadcast_to(term.values(named, x[:, None]) * slopes[:, None], (*shape, _ORDER))
        sums, sizes = values @ _RULES.T, np.abs(values)
        bound = term.noise(named, x[:, None])
        noise = 0.0 if bound is None else (bound * slopes[:, None]) @ _WEIGHTS
        hides = term.places.is_watched and term.places.may_hide(
            named, located(own, _WITH_ENDS)[0].places[:, None]
        )
        fields = (
            sums[..., 0],
            np.abs(sums[..., 1]) + np.abs(sums[..., 2]),
            sizes @ _WEIGHTS,
            noise,
            sizes @ (_WEIGHTS * (_NODES > 0)),
            hides,
        )
        parts.append([np.broadcast_to(field, shape) for field in fields])
    return _Sampled(*map(np.concatenate, zip(*parts, strict=True)))


def _adapt(
    term: Term, bindings: dict[str, Array], shape: tuple[int, int], panels: Panels, most: int
) -> _Adapted:
    """Each owner has its own panels, `most` in all, which serve all its points. `shape` counts the two."""
    total, kept, has_rest = Estimate.filled(shape), [], False
    is_hopeless: BoolArray | None = None
    counts, before = np.zeros(shape[0]), np.full((len(panels), shape[1]), np.inf)

    def by_owner(values: Array, chosen: BoolArray | slice = slice(None)) -> Array:
        sums = np.zeros(shape, values.dtype)
        np.add.at(sums, panels["owner"][chosen], values[chosen])
        return sums

    while len(panels):
        # Offset arithmetic is slow, so the panels that need it are kept together.
        order = np.argsort(panels["anchor"] != 0, kind="stable")
        panels, before = panels[order], before[order]
        found, owners = _sample(term, bindings, shape[1], panels), panels["owner"]
        counts += np.bincount(owners, minlength=shape[0])
        whole = (total.mass + by_owner(np.nan_to_num(found.mass, posinf=0)))[owners]
        if is_hopeless is None:
            is_hopeless = by_owner(_too_many_turns(term, bindings, panels, found.mass / whole, most)) > 0
        share = found.error / found.mass
        is_good = found.error <= _TOLERANCE * (found.mass + whole / 16) + _floor(term, whole)
        is_good |= (share < _NOISY) & (share > before / 4)
        is_good |= ~np.isfinite(found.mass) & (panels["depth"] > 1)[:, None]
        is_good &= ~(found.may_hide & (counts[owners] < most / 2)[:, None])
        is_good |= is_hopeless[owners]
        is_done = (
            is_good.all(axis=1)
            | (counts[owners] > most / 2) & ~_is_worst(found.error / whole, owners, counts, most)
            | (panels["depth"] > _DEEPEST)
        )
        rest, goes_on = _rest(panels, found, whole)
        has_rest |= bool((rest > _TOLERANCE * whole).any())
        value = np.where(is_done[:, None], found.value, 0.0) + np.where(
            rest > _DIVERGENT * whole, np.nan, 0.0
        )
        errors = np.where(is_done[:, None], found.error + found.noise + 2 * EPSILON * found.mass, 0.0) + rest
        total = total.plus(Estimate(by_owner(value), by_owner(errors), by_owner(found.mass, is_done)))
        halves, further = divided(panels[~is_done]), continued(panels[goes_on])
        panels["open"][goes_on] = 0
        kept.append(panels[is_done])
        before = np.concatenate([share[~is_done], share[~is_done], np.full((len(further), shape[1]), np.inf)])
        panels = np.concatenate([halves, further])
    if is_hopeless is not None:
        total = total._replace(error=np.where(is_hopeless, 2 * total.mass, total.error))
    return _Adapted(total, np.concatenate(kept) if kept else panels, has_rest)


def _floor(term: Term, masses: FloatArray) -> float:
    """An error that will do at any point. It spares the far tails of a kernel, which cost the most."""
    largest = float(np.fmax.reduce(masses, axis=None, initial=0))
    return max(_OF_SAMPLES * largest if term.body.sampled else _NEGLIGIBLE * min(largest, 1), 1e-300)


def _too_many_turns(
    term: Term, bindings: dict[str, Array], panels: Panels, shares: FloatArray, most: int
) -> FloatArray:
    """1 where a panel with a fair share of the mass would alone need more than `most`; else 0."""
    named = {
        name: each[panels["owner"] if len(each) > 1 else slice(None)] if each.ndim else each
        for name, each in bindings.items()
    }
    ends = located(panels, _NODES[[0, -1]])[0].places
    return np.asarray(
        (shares > 1e-3) & (term.turns(named, ends[:, :1], ends[:, 1:]) > _TURNS_TO_A_PANEL * most), float
    )


def _is_worst(shares: FloatArray, owners: Array, counts: FloatArray, most: int) -> BoolArray:
    """When panels run short, only those with an error near the largest of their owner's are halved."""
    own, largest = np.fmax.reduce(shares, axis=1, initial=0), np.zeros(len(counts))
    np.maximum.at(largest, owners, own)
    return np.asarray((own > largest[owners] / 100) & (counts[owners] < most))


def _rest(panels: Panels, found: _Sampled, whole: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The mass beyond each open panel that is the last; and which are followed by another."""
    side = panels["open"][:, None]
    if not side.any():
        return np.zeros(whole.shape), np.zeros(len(panels), bool)
    outer = np.where(side > 0, found.upper_mass, found.mass - found.upper_mass)
    fall = outer / (found.mass - outer)
    # A geometric series, with room for a decay that slows, as 1/(x·log²x) does.
    rest = np.where((side != 0) & (outer > 0), np.where(fall < 1, 8 * outer * fall / (1 - fall), np.inf), 0.0)
    reach = np.maximum(np.abs(panels["low"]), np.abs(panels["high"]))
    goes_on = ((rest > EPSILON * whole) | (side != 0) & (outer > EPSILON * whole)).any(axis=1) & (
        reach < _FARTHEST
    )
    return np.where(goes_on[:, None], 0.0, rest), goes_on
