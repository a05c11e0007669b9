"""The regular solutions at a singular end, carried to a place from which the sweep can start."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from fredcore.arrays import EPSILON, Array, Bindings, ComplexArray, FloatArray
from fredcore.errors import format_number
from fredcore.expression import Formula, Node, evaluate
from fredcore.operators.ends.singular.exponents import AmbiguousError, Choice, bounded_count, choose
from fredcore.operators.ends.singular.frobenius import Fit, Series, fit, series
from fredcore.operators.ends.singular.shearing import Shear, refusal, shears

_LARGEST_CHANGE = 3.0
"""If A moves by more than this from A(0), the terms of the series grow, and cancel."""
_MOST_TRIALS, _MOST_ROUNDS = 80, 3
_LEAST_REACH, _LEAST_SHARE = 1e-60, 1e-12
"""The shortest way from the end: absolutely, and as a share of the end's own distance from 0."""
_SAFETY = 8.0
_FORCED_LOGARITHM = 1e-7
_PIVOT = 1e-9
_DECADES = 10.0 ** -np.arange(1, 9)
_LOST = 1e-11
"""Below this share of its natural size, a value near the end is noise."""


class _Local(NamedTuple):
    shear: Shear
    series: Series
    to_bases: Array
    """The factor on the right that makes the sum of the series orthonormal."""


class RegularSolutions(NamedTuple):
    """The solutions at `place` are bases·C, with log det C = log_factors.

    They are normalised so that their exterior product is analytic in the parameters: its first component that
    has the leading power of t has the coefficient 1. For one scalar equation that is v ~ t^ρ.
    """

    place: float
    bases: ComplexArray
    """Shaped (points, n, count). With each row over its scale, the columns are orthonormal."""
    log_factors: ComplexArray
    log_volumes: ComplexArray
    """∫ trace F dx from the end to `place`, in which a term r/t is integrated to r·log t."""
    errors: FloatArray
    """Relative errors of the exterior product. Where one is infinite, the rest is finite but void."""
    scales: FloatArray
    """Shaped (points, n): the sizes of the components at `place`."""
    gaps: FloatArray
    """The least exponent taken, less the greatest left. An error fades like t to minus this power."""
    local: _Local


def regular_count(
    matrix: Formula, place: float, inwards: int, bindings: Bindings, generic: Collection[str] = ()
) -> int:
    """How many solutions are regular if nothing else says: half, or for an odd order the bounded ones."""
    if matrix.size % 2 == 0:
        return matrix.size // 2
    return bounded_count(
        np.nan_to_num(shears(matrix, place, inwards, bindings, generic)[0].residue(bindings)[0])
    )


def regular_solutions(
    matrix: Formula,
    place: float,
    inwards: int,
    room: float,
    count: int,
    bindings: Bindings,
    points: int,
    generic: Collection[str] = (),
    *,
    smooth: bool = True,
) -> RegularSolutions:
    """The `count` most regular solutions. `exponents.choose` says which they are, and what `smooth` does.

    Within `room` of the end, F has no breakpoint, no other end and no narrow feature. An irregular end is
    refused, and so is a choice that is ambiguous at all points. Where it is so at some, their errors are
    infinite.
    """
    *others, last = shears(matrix, place, inwards, bindings, generic)
    try:
        for shear in others:
            try:
                return _solutions(shear, room, count, bindings, points, smooth)
            except AmbiguousError:
                continue
        return _solutions(last, room, count, bindings, points, smooth)
    except AmbiguousError as error:
        first, second = (format_number(np.round(exponent, 8)) for exponent in error.exponents)
        cause = f"where solutions with the exponents {first} and {second} are equally regular"
        raise refusal(place, cause) from None


def _solutions(
    shear: Shear, room: float, count: int, bindings: Bindings, points: int, smooth: bool
) -> RegularSolutions:
    fitted = _widest_fit(shear, room, bindings)
    frames, exponents, doubts = _choices(fitted.residue, count, shear.chains, smooth)
    found = series(fitted, shear.root, frames, exponents, count)
    if found.logarithms.max() > _FORCED_LOGARITHM:
        raise refusal(shear.place, f"where fewer than {count} solutions are free of logarithms")
    log_reach = np.log(shear.inwards * (fitted.place - shear.place))
    scales = fitted.balance * np.exp(shear.powers * log_reach)
    bases, triangles = np.linalg.qr(found.terms.sum(axis=0).T)
    diagonals = triangles.diagonal(axis1=1, axis2=2) + 0j
    rows = _pivots(frames[..., :count])
    with np.errstate(all="ignore"):
        minors = np.linalg.det(frames[:, rows, :count]) + 0j
        log_powers = exponents[:, :count].sum(axis=1) * log_reach
        log_factors = (
            np.log(diagonals).sum(axis=1) + log_powers - np.log(minors * fitted.balance[rows].prod())
        )
        growth = np.abs(found.terms).sum(axis=0).max(axis=(0, 1), initial=1)
        growth /= np.abs(diagonals).min(axis=1, initial=1)
        errors = growth * (fitted.misfits + fitted.noise + found.logarithms + found.errors)
        errors += doubts * (1 + abs(log_reach)) / np.abs(minors) + EPSILON * np.abs(log_powers)
    gaps = exponents.real[:, :count].min(axis=1, initial=np.inf)
    gaps = gaps - exponents.real[:, count:].max(axis=1, initial=-np.inf)
    failed = ~(np.isfinite(errors + fitted.sizes) & np.isfinite(log_factors))
    triangles[failed], log_factors[failed] = np.eye(count), 0
    traces = fitted.terms[:, fitted.rows == fitted.columns].sum(axis=1)
    log_volumes = (np.trace(fitted.residue, axis1=1, axis2=2) + shear.powers.sum()) * log_reach + 0j
    log_volumes = log_volumes + shear.root / np.arange(1, len(traces) + 1) @ traces

    def spread(part: Array) -> Array:
        return np.broadcast_to(part, (points, *part.shape[1:])).copy()

    return RegularSolutions(
        place=fitted.place,
        bases=spread(scales[:, None] * bases + 0j),
        log_factors=spread(log_factors),
        log_volumes=spread(log_volumes),
        errors=spread(np.where(failed, np.inf, _SAFETY * errors)),
        scales=spread(scales[None]),
        gaps=spread(gaps),
        local=_Local(shear, found, np.linalg.inv(triangles)),
    )


def _excess(fitted: Fit) -> FloatArray:
    """For each point; above 1 if a shorter reach would be better."""
    misfits = fitted.misfits / (16 * (fitted.noise + EPSILON * fitted.sizes))
    return np.where(np.isfinite(fitted.sizes), np.maximum(misfits, fitted.sizes / _LARGEST_CHANGE), np.inf)


def _widest_fit(shear: Shear, room: float, bindings: Bindings) -> Fit:
    """The reach is sought at a few of the points, to which the worst is added if it fails there."""
    scanned = {name: values for name in shear.matrix.names - {"x"} if np.size(values := bindings[name]) > 1}
    reach = min(room / 2, max(1.0, abs(shear.place)))
    if not scanned:
        return _shortened(shear, reach, bindings)
    tried = [int(np.nan_to_num(np.abs(values), posinf=0).argmax()) for values in scanned.values()]
    for _ in range(_MOST_ROUNDS):
        few = _shortened(shear, reach, {**bindings, **{name: row[tried] for name, row in scanned.items()}})
        reach = shear.inwards * (few.place - shear.place)
        fitted = fit(shear, reach, bindings)
        excess = np.nan_to_num(_excess(fitted), posinf=0)
        if excess.max() <= 2 * max(1, excess[tried].max()):
            break
        tried.append(int(excess.argmax()))
    return fitted


def _shortened(shear: Shear, reach: float, bindings: Bindings) -> Fit:
    """The first fit that is good to rounding as the reach shrinks, or else the best."""
    least, best, best_error = max(_LEAST_REACH, _LEAST_SHARE * abs(shear.place)), None, np.inf
    misses = 0
    for trial in range(_MOST_TRIALS):
        fitted = fit(shear, reach, bindings)
        is_finite = np.isfinite(fitted.sizes)
        size, misfit = (float(part[is_finite].max(initial=0)) for part in (fitted.sizes, fitted.misfits))
        if is_finite.any() and _excess(fitted)[is_finite].max() <= 1:
            return fitted
        error = misfit + fitted.noise if is_finite.any() and size <= _LARGEST_CHANGE else np.inf
        if best is None or error < best_error:
            best, best_error = fitted, error
        # An entry that cancels, as (1 − cos t)/t² does, only gets worse as the reach shrinks.
        elif best_error < 1e-9 and (misses := misses + 1) > 1:
            break
        if reach <= least:
            break
        reach = max(least, reach / (2 if trial < 6 and size < 16 * _LARGEST_CHANGE else 4))
    assert best is not None
    return best


def _choices(
    residues: Array, count: int, chains: Sequence[range], smooth: bool
) -> tuple[Array, Array, FloatArray]:
    """The frames, exponents and errors of a `Choice` for each. Raises AmbiguousError if none has one."""
    found: list[Choice | AmbiguousError] = []
    for residue in residues:
        try:
            found.append(choose(residue, count, chains, smooth=smooth))
        except AmbiguousError as error:
            found.append(error)
    good = next((choice for choice in found if isinstance(choice, Choice)), found[0])
    if not isinstance(good, Choice):
        raise good
    rows = [choice if isinstance(choice, Choice) else good._replace(error=np.inf) for choice in found]
    frames, exponents, errors = map(np.array, zip(*rows, strict=True))
    return frames, exponents, errors


def _pivots(starts: Array) -> list[int]:
    """The first rows that are independent."""
    rows: list[int] = []
    for row in range(starts.shape[1]):
        if len(rows) < starts.shape[2]:
            least = np.linalg.svd(starts[:, [*rows, row]], compute_uv=False)[:, -1]
            rows += [row] if least.max() > _PIVOT else []
    return rows


def _factors(solutions: RegularSolutions, point: int, t: FloatArray) -> tuple[Array, Array]:
    """Z and U at these distances from the end. Their product is the solutions, but for the shear."""
    shear, found, to_bases = solutions.local
    point %= len(to_bases)
    logs = np.log(t / (shear.inwards * (solutions.place - shear.place))) / shear.root
    terms, start = found.terms[..., point].mT, to_bases[point] + 0j
    sums = np.tensordot(np.exp(np.outer(logs, np.arange(len(terms)))), terms, axes=1)
    couplings = {
        order: matrices[..., point % matrices.shape[-1]] for order, matrices in found.couplings.items()
    }
    if len(couplings) == 1:
        return sums, scipy.linalg.expm(logs[:, None, None] * couplings[0]) @ start
    slowest = couplings[0].diagonal()[-1]

    def slope(log: float, flat: Array) -> Array:
        total = sum(np.exp(order * log) * coupling for order, coupling in couplings.items())
        return np.asarray((total @ flat.reshape(start.shape)).ravel() - slowest * flat)

    way = scipy.integrate.solve_ivp(
        slope, (0, min(logs.min(), -1)), start.ravel(), "DOP853", dense_output=True, rtol=1e-13, atol=1e-30
    )
    assert way.sol is not None
    return sums, (way.sol(logs) * np.exp(slowest * logs)).T.reshape(-1, *start.shape)


def values_near(solutions: RegularSolutions, x: FloatArray, point: int = 0) -> ComplexArray:
    """The solutions that are `bases[point]` at `solutions.place`, between there and the end: (x, n, count).

    A component that was sheared by a negative power, such as a derivative, has fewer digits close to the end.
    It is held at its last good value from there on.
    """
    shear = solutions.local.shear
    reach = shear.inwards * (solutions.place - shear.place)
    values = np.empty((len(x), *solutions.bases.shape[1:]), complex)
    for power in np.unique(shear.powers):
        nearest = 1e-100 if power >= 0 else EPSILON ** (1 / (1 - power))
        t = np.maximum(shear.inwards * (x - shear.place), nearest * reach)
        rows = shear.powers == power
        sums, factors = _factors(solutions, point, t)
        scales = np.outer((t / reach) ** power, solutions.scales[point, rows])
        values[:, rows] = scales[..., None] * (sums[:, rows] @ factors)
    return values


def unmet_condition(
    solutions: RegularSolutions, rows: Sequence[Sequence[Node]], bindings: Bindings, point: int = 0
) -> int | None:
    """The index of a row for which row(x)·Y does not tend to 0 at the end for all these solutions, if any.

    `bindings` are those that gave the solutions.
    """
    shear = solutions.local.shear
    reach = shear.inwards * (solutions.place - shear.place)
    x = shear.place + shear.inwards * reach * _DECADES
    t = shear.inwards * (x - shear.place)
    x, t = x[t > 0], t[t > 0]
    sums, factors = _factors(solutions, point, t)
    own = {name: np.ravel(values)[point % np.size(values)] for name, values in bindings.items()}
    for index, row in enumerate(rows):
        entries = np.stack(
            [np.broadcast_to(entry, x.shape) for entry in evaluate(row, {**own, "x": x})], axis=1
        )
        entries = entries * solutions.scales[point] * (t[:, None] / reach) ** shear.powers
        sizes = np.abs(entries[:, None] @ sums @ factors).max(axis=(1, 2), initial=0)
        noise = _LOST * np.abs(entries).max(axis=1) * np.abs(factors).max(axis=(1, 2), initial=0)
        # What falls to 0 like a power of t falls by the same share in each decade.
        clear = sizes[sizes > noise]
        if len(clear) > 1 and clear[-1] > 0.95 * clear[-2]:
            return index
    return None
