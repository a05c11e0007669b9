"""Balancing: det(I + zK) = det(I + z·S⁻¹KS), with the constant S that makes Σ‖S⁻¹CS‖² nearly least.

The C are samples of the operator's matrices. A diagonal S of powers of two is exact: Osborne, J. ACM 7
(1960), 338–345. A full S is sought only if that leaves far more to gain. The sum is convex along geodesics of
SS*, and least where Σ CC* = Σ C*C: Kempf and Ness, Lecture Notes in Math. 732 (1979), 233–243.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from fredcore.arrays import EPSILON, Array, Bindings, FloatArray
from fredcore.errors import FredholmError
from fredcore.expression import Formula, evaluate
from fredcore.expression.elementary import real_if_possible
from fredcore.operators.equivalents.terms import Terms, TooManyTermsError
from fredcore.operators.protocol import Operator

_DIAGONAL_GAIN, _FULL_GAIN = 30.0, 8.0
"""What each kind of S must divide the norm by. In a skew basis rounding grows as a high power of that."""
SHAKE = 32
"""How many times its rounding a number is moved by: enough for the change to outweigh a solver's error."""
_NEAR_ENOUGH = 4.0
"""Terms serve if their norms are within this factor of their sum's, so that little cancels between them."""
_HARMLESS = 1 / 64
"""zK is made no smaller than this, which limits the harm if the samples have missed an entry's mass."""
_AROUND_A_FEATURE = np.array([-2.9, -0.93, 0.29, 1.1, 3.1])
_SHARES = np.array([0.07, 0.29, 0.53, 0.76, 0.94])
_MOST_FEATURES = 16
_MOST_STEPS = 400
_STALLED = 0.998
"""An iteration has ended once a step leaves this share of the sum."""
_MOST_POWER = 500
_REMEMBERED = 32

_Fixed = tuple[tuple[str, complex], ...]


@dataclass(frozen=True, eq=False)
class Balanced:
    operator: Operator
    shaken: tuple[Operator, ...] = ()
    """The same, with those of the request's numbers that are rounded moved at random by `SHAKE` roundings."""
    fixed_names: frozenset[str] = frozenset()
    """The parameters whose values it holds as numbers."""


def has_fixed_basis(operator: Operator) -> bool:
    """Whether no other basis can help, as for a scalar, or be used, as where it fixes a normalisation."""
    if (ends := operator.ends) is None:
        return operator.size == 1
    return operator.size == 1 or len(ends.chains) == 1 or not ends.is_plain


def balance(operator: Operator, bindings: Bindings, free: Collection[str]) -> Balanced | None:
    """The operator in a far better basis, if it has one. It holds at any value of the names in `free`.

    Equal answers are one object while they are remembered.
    """
    with np.errstate(all="ignore"), suppress(FredholmError, np.linalg.LinAlgError, OverflowError):
        samples = _Samples(operator, bindings)
        matrices, floor = samples.matrices, samples.floor
        total, least = _total(matrices), _least_total(matrices) + floor
        if not _FULL_GAIN**2 * least < total < np.inf:
            return None
        powers = _diagonal(matrices, floor)
        matrices = matrices * 2.0 ** -np.subtract.outer(powers, powers)
        scaled = _total(matrices) + floor
        if operator.formulas and _FULL_GAIN**2 * least < scaled:
            best = _full(matrices, floor)[1]
            if _FULL_GAIN**2 * best < scaled and (found := _by_terms(samples, free, best, scaled)):
                return found
        if _DIAGONAL_GAIN**2 * scaled < total:
            return _rescaled(operator, tuple(powers.tolist()))
    return None


class _Samples:
    """An operator's matrices at the places where it has its mass, weighted to be of one dimension."""

    def __init__(self, operator: Operator, bindings: Bindings) -> None:
        self.operator, self.bindings = operator, bindings
        x, z = _places(operator, bindings), abs(bindings["z"]) or 1.0
        self.weights: dict[Formula, Array | float] = dict.fromkeys(operator.formulas.values(), 1.0)
        if operator.system is None:
            roots = np.sqrt(np.gradient(x)) if len(x) > 1 else np.ones_like(x)
            weights = z * roots[:, None] * roots
            self.at = {**bindings, "x": x[:, None], "y": x}
            self.weights, self.floor = dict.fromkeys(self.weights, weights), _HARMLESS**2
            self.matrices = _compressed([operator.values(x[:, None], x, bindings) * weights[..., None, None]])
            return
        self.at, self.floor = {**bindings, "x": x}, 0.0
        self.weights[operator.system.varying] = z
        values = {formula: formula(self.at) * weight for formula, weight in self.weights.items()}
        if leading := operator.formulas.get("B"):
            # B has a dimension of its own. Its weight is the squared wavenumber.
            matrix, self.floor = values.pop(leading), abs(bindings["lambda"]) ** 2
            others = _least_total(_compressed(list(values.values()))) + self.floor
            self.weights[leading] = np.sqrt(others / _total(np.linalg.eigvals(matrix)))
            values[leading] = matrix * self.weights[leading]
        self.matrices = _compressed(list(values.values()))

    def sizes(self, formula: Formula, terms: Terms) -> FloatArray:
        """The norm of each of a formula's monomials over the samples."""
        values = [_finite(value * self.weights[formula]) for value in evaluate(terms.trees, self.at)]
        return np.sqrt([_total(value) for value in values])


def _places(operator: Operator, bindings: Bindings) -> FloatArray:
    (start, stop), landmarks = operator.domain(bindings), operator.landmarks(bindings)
    ends = [end for end in (start, *landmarks.breakpoints, stop) if abs(end) < np.inf]
    features = [*landmarks.features]
    if stop - start == np.inf and (ends or not features):
        features += [(end, 1.0) for end in ends[:1] + ends[-1:] or [0.0]]
    pieces = list(pairwise(ends))
    parts = [at + width * _AROUND_A_FEATURE for at, width in features[:: len(features) // _MOST_FEATURES + 1]]
    parts += [left + (right - left) * _SHARES for left, right in pieces[:: len(pieces) // _MOST_FEATURES + 1]]
    x = np.unique(np.concatenate(parts))
    return np.asarray(x[(start < x) & (x < stop)])


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)


def _compressed(stacks: list[Array]) -> Array:
    """A few matrices that have the same Σ‖S⁻¹CS‖² as all of these, whatever S is."""
    size = stacks[0].shape[-1]
    rows = _finite(np.concatenate([stack.reshape(-1, size**2) for stack in stacks]))
    return np.reshape(np.linalg.qr(rows, "r") if len(rows) > 4 * size**2 else rows, (-1, size, size))


def _total(values: Array) -> float:
    return float(np.vdot(values, values).real)


def _least_total(matrices: Array) -> float:
    """A bound from below on the sum in any basis, since |tr CD| ≤ ‖C‖·‖D‖."""
    shape = len(matrices), matrices.shape[-1] ** 2
    return float(np.sqrt(_total(matrices.reshape(shape) @ matrices.mT.reshape(shape).T)))


def _diagonal(matrices: Array, floor: float) -> Array:
    """The powers of two in the best diagonal S, by Newton's method. They are even, so that a scan has few."""
    squares = (np.abs(matrices) ** 2).sum(axis=0)
    logs, last = np.zeros(len(squares)), np.inf
    for _ in range(_MOST_STEPS):
        now = squares * np.exp(logs - logs[:, None])
        if not (total := now.sum() + floor) < _STALLED * last:
            break
        links, last = now + now.T, total
        # The shift holds still the entries that no longer matter, where a triangular K has no best S.
        hessian = np.diag(links.sum(axis=1) + 0.01 * total / len(now) ** 3) - links
        logs += np.linalg.solve(hessian, now.sum(axis=1) - now.sum(axis=0))
    powers = np.clip((logs - logs[0]) / np.log(4), -_MOST_POWER, _MOST_POWER)
    return np.asarray(2 * np.rint(powers / 2), int)


def _full(matrices: Array, floor: float) -> tuple[Array, float]:
    """The best S and its sum. Each step goes halfway to the X = SS* that solves X·ΣC*C·X = ΣCC*."""
    identity = np.eye(matrices.shape[-1])
    basis, total = identity, _total(matrices) + floor
    for _ in range(_MOST_STEPS):
        adjoints, shift = matrices.conj().mT, 0.01 * total / len(identity) * identity
        rows, columns = (matrices @ adjoints).sum(axis=0) + shift, (adjoints @ matrices).sum(axis=0) + shift
        root, inverse_root = _powers(columns, 0.5)
        step, inverse = _powers(inverse_root @ _powers(root @ rows @ root, 0.5)[0] @ inverse_root, 0.25)
        matrices = inverse @ matrices @ step
        if not (after := _total(matrices) + floor) < _STALLED * total:
            break
        basis, total = basis @ step, after
    return basis, total


def _powers(positive: Array, power: float) -> tuple[Array, Array]:
    """A positive matrix to this power, and the inverse of that."""
    values, vectors = np.linalg.eigh(positive)
    return (vectors * values**power) @ vectors.conj().T, (vectors / values**power) @ vectors.conj().T


def _by_terms(samples: _Samples, free: Collection[str], best: float, present: float) -> Balanced | None:
    """The formulas in a full basis, taken apart no further than it needs to come near the `best` sum."""
    operator = samples.operator
    given = tuple((name, samples.bindings[name]) for name in sorted(operator.kernel_names - {*free}))
    chosen, least = None, present / _FULL_GAIN**2
    for fixed, opened in dict.fromkeys([((), False), (given, False), ((), True), (given, True)]):
        with suppress(TooManyTermsError):
            terms = _terms(operator, fixed, opened)
            sizes = np.concatenate([samples.sizes(formula, each) for formula, each in terms.items()])
            # Rounded to powers of four, so that nearby parameters get the same basis.
            *weights, floor = (4 ** np.rint(np.log2([*sizes, samples.floor**0.5]) / 2)).tolist()
            key = operator, fixed, opened, (*weights, floor)
            if (total := _basis(*key)[1]) < least:
                chosen, least = key, total
            if total <= _NEAR_ENOUGH**2 * best:
                break
    return _transformed(*chosen) if chosen else None


@lru_cache(maxsize=_REMEMBERED)
def _rescaled(operator: Operator, powers: tuple[int, ...]) -> Balanced:
    return Balanced(operator.rescaled(powers))


@lru_cache(maxsize=_REMEMBERED)
def _terms(operator: Operator, fixed: _Fixed, opened: bool) -> dict[Formula, Terms]:
    return {formula: Terms(formula, dict(fixed), opened=opened) for formula in operator.formulas.values()}


@lru_cache(maxsize=_REMEMBERED)
def _basis(operator: Operator, fixed: _Fixed, opened: bool, sizes: tuple[float, ...]) -> tuple[Array, float]:
    """The S that makes each term small, and its sum. `sizes` are those of the monomials and the floor."""
    stack = np.concatenate([terms.matrices() for terms in _terms(operator, fixed, opened).values()])
    matrices, floor = (
        _compressed([real_if_possible(stack) * np.array(sizes[:-1])[:, None, None]]),
        sizes[-1] ** 2,
    )
    scales = 2.0 ** _diagonal(matrices, floor)
    basis, total = _full(matrices * scales / scales[:, None], floor)
    return scales[:, None] * basis, total


@lru_cache(maxsize=_REMEMBERED)
def _transformed(operator: Operator, fixed: _Fixed, opened: bool, sizes: tuple[float, ...]) -> Balanced:
    basis, terms = _basis(operator, fixed, opened, sizes)[0], _terms(operator, fixed, opened)

    def shaken(seed: int) -> Operator:
        shake = seed, SHAKE * EPSILON
        return operator.rewritten(
            lambda old: Terms(old, dict(fixed), opened=opened, shake=shake).in_basis(basis)
        )

    seeds = () if all(each.is_exact for each in terms.values()) else (1, 2)
    transformed = operator.rewritten(lambda old: terms[old].in_basis(basis))
    return Balanced(transformed, tuple(map(shaken, seeds)), frozenset(dict(fixed)))
