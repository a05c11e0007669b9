"""Determinants at many points, as arrays, with their error estimates and the tolerance that judges them.

A value is mantissa·2^exponent, so that none overflows and none loses digits to a logarithm. An error estimate
is absolute and shares its value's exponent; an infinite one means that none can be given.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fredcore.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError

# Stored results hold positions in this tuple: only ever append to it.
STATUSES = (
    "converged",
    "not_converged",
    ProblemCode.ESSENTIAL_SPECTRUM.value,
    ProblemCode.NO_DECAY.value,
    ProblemCode.NON_FINITE_KERNEL.value,
    ProblemCode.LIMIT_EXCEEDED.value,
    ProblemCode.INVALID_SPEC.value,
    ProblemCode.NUMERICAL_FAILURE.value,
)
CONVERGED, NOT_CONVERGED = 0, 1
ERROR_PARTS = ("truncation", "quadrature", "rounding", "sampling")
LARGEST_BATCH = 2**16
LOG_2 = float(np.log(2.0))
_TINY = float(np.finfo(np.float64).tiny)
_PAST_ANY_DOUBLE = 5000
"""A power of two that takes every double out of range, and still fits the integers of `ldexp`."""
_LARGEST_PLAIN_LOG = 300
"""Up to this size exp needs no exponent of its own, and a product of two such values is still a double."""
_NO_DIGIT = 0.1
"""An error of this share of the value has taken every digit."""
_NO_CORRECT_DIGIT = (
    "a value has no digit that an error estimate supports, so do not use its sign, phase or logarithm. "
    'A small value can still be converged, by atol; "atol": 0 asks for its digits.'
)
_BLAME = {
    "truncation": (WarningCode.SLOW_DECAY, "the tails that were cut off"),
    "quadrature": (WarningCode.UNRESOLVED, "detail that the mesh did not resolve"),
    "rounding": (WarningCode.ROUNDING_LIMIT, "rounding"),
    "sampling": (WarningCode.COARSE_SAMPLES, "knowing a profile only by its samples"),
}
WHATEVER_THE_ERROR = frozenset({WarningCode.NOT_TRACE_CLASS, WarningCode.HALF_WIDTH_UNUSED})
"""The warnings that are about the request, and hold however good its values are."""


def scale(values: Array, exponents: Array | int) -> Array:
    """`values * 2**exponents`, exactly, for real or complex values."""
    powers = np.minimum(np.maximum(exponents, -_PAST_ANY_DOUBLE), _PAST_ANY_DOUBLE).astype(np.int32)
    with np.errstate(over="ignore", under="ignore"):
        if not np.iscomplexobj(values):
            return np.asarray(np.ldexp(values, powers))
        real, imag = np.ldexp(values.real, powers), np.ldexp(values.imag, powers)
    scaled = np.empty(np.shape(real), np.complex128)
    scaled.real, scaled.imag = real, imag
    return scaled


def split_exponential(logarithms: Array) -> tuple[ComplexArray, IntArray]:
    """Mantissas and exponents of exp(`logarithms`). A logarithm of −∞ gives zero."""
    real = np.nan_to_num(np.real(logarithms), posinf=0, neginf=0)
    exponents = np.where(
        np.abs(real) < _LARGEST_PLAIN_LOG, 0, np.rint(np.clip(real / LOG_2, -(2.0**60), 2.0**60))
    )
    with np.errstate(all="ignore"):
        return np.exp(logarithms - exponents * LOG_2).astype(np.complex128), exponents.astype(np.int64)


@dataclass(frozen=True)
class Tolerance:
    rtol: float = 1e-10
    atol: float = 1e-12

    def allowed(self, mantissas: Array, exponents: Array) -> FloatArray:
        """The largest error that counts as converged, on the scale of the mantissas."""
        return np.asarray(scale(np.asarray(self.atol, float), -exponents) + self.rtol * np.abs(mantissas))

    def log_allowed(self, log_abs: FloatArray | float) -> FloatArray:
        """The logarithm of the same, from that of |value|, for errors past the range of a double."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.logaddexp(np.log(self.atol), np.log(self.rtol) + log_abs))

    def is_met(self, errors: FloatArray, mantissas: Array, exponents: Array) -> BoolArray:
        """What converged means everywhere: there is an error estimate, and it is at most `allowed`."""
        return np.isfinite(errors) & (errors <= self.allowed(mantissas, exponents))


@dataclass(frozen=True, eq=False)
class Samples:
    """The values of one function at some points, each with its error estimate and status."""

    points: ComplexArray
    mantissas: ComplexArray
    exponents: IntArray
    errors: FloatArray
    statuses: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: slice | Array) -> Self:
        return type(self)(*(getattr(self, column.name)[index] for column in fields(self)))

    @classmethod
    def blank(cls, points: ComplexArray) -> Self:
        """With no values yet. `put` fills them in."""
        count, failure = len(points), STATUSES.index(ProblemCode.NUMERICAL_FAILURE)
        mantissas, statuses = np.full(count, complex(np.nan, np.nan)), np.full(count, failure, np.uint8)
        return cls(points, mantissas, np.zeros(count, np.int64), np.full(count, np.inf), statuses)

    def put(self, positions: IntArray, part: "Samples") -> None:
        """Take over the values at these positions."""
        for name in ("mantissas", "exponents", "errors", "statuses"):
            getattr(self, name)[positions] = getattr(part, name)

    @classmethod
    def concatenate(cls, parts: Sequence["Samples"]) -> Self:
        parts = parts or [cls.blank(np.empty(0, np.complex128))]
        return cls(
            *(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls))
        )

    @property
    def values(self) -> ComplexArray:
        """The values as doubles: NaN where there is none, or where it lies past the range of a double."""
        values = scale(self.mantissas, self.exponents) if self.exponents.any() else self.mantissas.copy()
        underflow = (np.maximum(np.abs(values.real), np.abs(values.imag)) < _TINY) & (self.mantissas != 0)
        values[underflow | ~np.isfinite(values)] = complex(np.nan, np.nan)
        return values

    @property
    def log_abs(self) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.abs(self.mantissas)) + self.exponents * LOG_2)

    @property
    def phase(self) -> FloatArray:
        return np.asarray(np.angle(self.mantissas + 0j))

    @property
    def error_estimates(self) -> FloatArray:
        """The absolute estimates as doubles: infinite where none can be given, and never underflowed to 0."""
        errors = scale(self.errors, self.exponents) if self.exponents.any() else self.errors
        return np.where(self.errors > 0, np.maximum(errors, _TINY), self.errors)

    @property
    def status_names(self) -> list[str]:
        return [STATUSES[status] for status in self.statuses.tolist()]

    def meets(self, tolerance: Tolerance) -> BoolArray:
        return tolerance.is_met(self.errors, self.mantissas, self.exponents)

    def with_digit_warning(self, warnings: Mapping[str, str]) -> dict[str, str]:
        """The warnings, with `no_correct_digit` just if it is true of one of these values."""
        found = {code: text for code, text in warnings.items() if code != WarningCode.NO_CORRECT_DIGIT}
        if (self.errors > _NO_DIGIT * np.abs(self.mantissas)).any():
            found[WarningCode.NO_CORRECT_DIGIT] = _NO_CORRECT_DIGIT
        return found

    def judged(self, tolerance: Tolerance) -> Self:
        """The same values, with the statuses converged and not_converged decided by this tolerance."""
        verdicts = np.where(self.meets(tolerance), CONVERGED, NOT_CONVERGED)
        statuses = np.where(self.statuses > NOT_CONVERGED, self.statuses, verdicts).astype(np.uint8)
        return type(self)(self.points, self.mantissas, self.exponents, self.errors, statuses)


@dataclass(eq=False)
class Evaluation:
    """What a solver found, point by point. Solvers start from `blank` and fill it in."""

    points: ComplexArray
    mantissas: ComplexArray
    exponents: IntArray
    truncation: FloatArray
    quadrature: FloatArray
    rounding: FloatArray
    sampling: FloatArray
    failures: dict[int, FredholmError] = field(default_factory=dict)
    """Why a point has no value, by its position. Many points may share one error."""
    warnings: dict[str, str] = field(default_factory=dict)
    """A message for each code: what happened, and what to do about it."""
    method: dict[str, Any] = field(default_factory=dict)
    """The fields of a result's `method`, for the point that took most nodes."""
    next_batch: int = LARGEST_BATCH
    """How many more points like these to ask for at once, if progress is to be reported between calls."""

    @classmethod
    def blank(cls, points: Array) -> Self:
        """An evaluation of these points with no values yet, and errors of zero."""
        count = len(points)
        mantissas = np.full(count, complex(np.nan, np.nan))
        exponents, errors = np.zeros(count, np.int64), np.zeros((len(ERROR_PARTS), count))
        return cls(
            np.asarray(points, np.complex128),
            mantissas,
            exponents,
            errors[0],
            errors[1],
            errors[2],
            errors[3],
        )

    @property
    def errors(self) -> FloatArray:
        total = self.truncation + self.quadrature + self.rounding + self.sampling
        return np.where(np.isfinite(self.mantissas) & ~np.isnan(total), total, np.inf)

    def allowed(self, tolerance: Tolerance) -> FloatArray:
        return tolerance.allowed(self.mantissas, self.exponents)

    def meets(self, tolerance: Tolerance) -> BoolArray:
        return tolerance.is_met(self.errors, self.mantissas, self.exponents)

    def fail(self, positions: Array | Sequence[int], error: FredholmError) -> None:
        chosen = np.asarray(positions, np.int64)
        self.mantissas[chosen] = complex(np.nan, np.nan)
        self.failures.update(dict.fromkeys(chosen.tolist(), error))

    def put(self, positions: Array | Sequence[int], part: "Evaluation") -> None:
        """Take over an evaluation of the points at these positions."""
        chosen = np.asarray(positions, np.int64)
        for name in ("mantissas", "exponents", *ERROR_PARTS):
            getattr(self, name)[chosen] = getattr(part, name)
        self.failures.update({int(chosen[position]): error for position, error in part.failures.items()})
        self.warnings = part.warnings | self.warnings
        if part.method and part.method.get("nodes", 0) >= self.method.get("nodes", 0):
            self.method = part.method

    def multiply_by_exponential(self, logarithms: Array) -> FloatArray:
        """Multiply values and errors by exp(`logarithms`). Gives the factors by which |mantissa| grew."""
        factors, powers = split_exponential(logarithms)
        self.mantissas, self.exponents, sizes = (
            self.mantissas * factors,
            self.exponents + powers,
            np.abs(factors),
        )
        for name in ERROR_PARTS:
            setattr(self, name, getattr(self, name) * sizes)
        return np.asarray(sizes)

    def distance(self, other: "Evaluation") -> FloatArray:
        """|this − other| on the scale of these mantissas; infinite where either has no value."""
        with np.errstate(invalid="ignore"):
            gap = np.abs(self.mantissas - scale(other.mantissas, other.exponents - self.exponents))
        return np.where(np.isnan(gap), np.inf, gap)

    def explain(self, tolerance: Tolerance) -> None:
        """Add what solvers leave unsaid: why a value missed the tolerance, and that one has no digit."""
        samples = self.samples(tolerance)
        missed = samples.statuses == NOT_CONVERGED
        if missed.any() and self.warnings.keys() <= {*WHATEVER_THE_ERROR, WarningCode.NO_CORRECT_DIGIT}:
            for largest in np.unique(np.argmax([getattr(self, name)[missed] for name in _BLAME], axis=0)):
                code, cause = list(_BLAME.values())[largest]
                self.warnings[code] = f"most of the error is from {cause}. Loosen rtol or atol."
        self.warnings = samples.with_digit_warning(self.warnings)

    def samples(self, tolerance: Tolerance) -> Samples:
        statuses = np.zeros(len(self.points), np.uint8)
        statuses[~np.isfinite(self.mantissas)] = STATUSES.index(ProblemCode.NUMERICAL_FAILURE)
        for position, error in self.failures.items():
            statuses[position] = STATUSES.index(
                error.code if error.code in STATUSES else ProblemCode.NUMERICAL_FAILURE
            )
        return Samples(self.points, self.mantissas, self.exponents, self.errors, statuses).judged(tolerance)
