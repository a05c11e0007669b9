"""The kinds of kernel."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from fredcore.errors import suggestion
from fredcore.expression.tokens import spell_out
from fredcore.spec.base import ArraySpec, FieldError, Spec
from fredcore.spec.numbers import Entry, NumberArray, PlaceArray, WrittenNumber, to_entry, write_entry


def _to_matrix(value: Any) -> list[list[complex | str]]:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return [[to_entry(value)]]
    if not value or not all(isinstance(row, list | tuple) for row in value):
        raise ValueError("write a matrix as a list of rows, [[a, b], [c, d]], or one entry for 1×1.")
    rows: list[list[complex | str]] = []
    for i, row in enumerate(value):
        if len(row) != len(value):
            raise FieldError(f"[{i}]", f"the matrix must be square: {len(value)} rows, but {len(row)} here.")
        rows.append([])
        for j, entry in enumerate(row):
            try:
                rows[i].append(to_entry(entry))
            except ValueError as error:
                raise FieldError(f"[{i}][{j}]", str(error)) from None
    return rows


def _write_matrix(rows: list[list[complex | str]]) -> list[list[WrittenNumber]]:
    return [[write_entry(entry) for entry in row] for row in rows]


Matrix = Annotated[
    list[list[complex | str]],
    PlainValidator(_to_matrix, json_schema_input_type=list[list[WrittenNumber]] | WrittenNumber),
    PlainSerializer(_write_matrix),
]


Outside = Literal["zero", "constant", "periodic"]
_OUTSIDE = Field(
    default=None,
    exclude_if=lambda value: value is None,
    description="What the profile is beyond its samples: zero, constant at the level of each end, or "
    "periodic. Left out, it is zero; but in an ode or a wave kernel, samples that "
    "have levelled off stay at their level, and with a wavelength or in a drum they repeat.",
)


class SampledProfile(ArraySpec):
    """A function known by its samples."""

    x: PlaceArray
    """The places of the samples: increasing or decreasing, evenly spaced or not."""
    values: NumberArray
    outside: Outside | None = _OUTSIDE

    @model_validator(mode="after")
    def _check_samples(self) -> Self:
        if len(self.values) != len(self.x):
            raise FieldError("values", f"there are {len(self.values)} values for {len(self.x)} of x.")
        left, right = self.x[:-1], self.x[1:]
        astray = right <= left if self.x[-1] > self.x[0] else right >= left
        for at in np.flatnonzero(astray)[:1].tolist():
            raise FieldError(f"x[{at + 1}]", f"{right[at]} follows {left[at]}. Sort x, and drop repeats.")
        return self


class ProfileReference(Spec):
    """A profile uploaded to the service."""

    id: str = Field(pattern=r"^[A-Za-z0-9_-]{1,128}$")
    outside: Outside | None = _OUTSIDE


def _profile_form(value: Any) -> str:
    by_id = "id" in value if isinstance(value, dict) else isinstance(value, ProfileReference)
    return "by id" if by_id else "by samples"


Profile = Annotated[
    Annotated[SampledProfile, Tag("by samples")] | Annotated[ProfileReference, Tag("by id")],
    Discriminator(_profile_form),
]


class WrittenKernel(Spec):
    """What the kernels written in the expression language share."""

    definitions: dict[str, Entry] = Field(default_factory=dict)
    """Named sub-expressions, in any order."""
    breakpoints: list[Entry] = Field(default_factory=list)
    """Places where the kernel is not smooth, beyond those that its expressions show."""
    profiles: dict[str, Profile] = Field(default_factory=dict)
    """Sampled functions, used as u(x) and u'(x)."""

    def _require_one_size(self, first: str, *others: str) -> Self:
        size = len(getattr(self, first))
        for name in others:
            if (other := len(getattr(self, name))) != size:
                raise FieldError(
                    name, f"it is {other}×{other}, but {first} is {size}×{size}; they must agree."
                )
        return self


class ExpressionKernel(WrittenKernel):
    """The integral operator with the kernel K(x, y)."""

    kind: Literal["expression"]
    entries: Matrix
    """K(x, y): a k×k matrix of expressions in x and y."""
    domain: list[Entry] = Field(min_length=2, max_length=2)
    """[a, b]; an end may be "-inf", "inf" or an expression in the parameters."""


class BirmanSchwingerKernel(WrittenKernel):
    """The Birman–Schwinger operator of Y′ = (A + R(x))Y on the real line."""

    kind: Literal["birman_schwinger"]
    A: Matrix
    """The far field: an n×n matrix, free of x."""
    R: Matrix
    """The perturbation: an n×n matrix of expressions in x, with limits at both ends."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        return self._require_one_size("A", "R")


class SecondOrderKernel(WrittenKernel):
    """The Birman–Schwinger operator of B∂² + N0 + M(x) − λ on the real line."""

    kind: Literal["second_order"]
    B: Matrix
    """An invertible k×k matrix, free of x."""
    N0: Matrix
    """A k×k matrix, free of x."""
    M: Matrix
    """A k×k matrix of expressions in x, with limits at both ends."""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        return self._require_one_size("B", "N0", "M")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Texts = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=list[str] | str)]


class EquationKernel(WrittenKernel):
    """What the kernels that are typed as equations share."""

    def _require_equation_for_each(self, unknowns: int, equations: int, advice: str) -> None:
        if not unknowns:
            raise FieldError("unknowns", 'name at least one unknown function, as in ["v"].')
        if equations != unknowns:
            problem = f"give one equation for each unknown: {unknowns}, not {equations}."
            raise FieldError("equations", problem + advice * (equations > unknowns))


class OdeKernel(EquationKernel):
    """A linear eigenvalue problem for ordinary differential equations in x, typed as it is printed."""

    kind: Literal["ode"]
    unknowns: Texts
    """The names of the unknown functions of x."""
    equations: Texts
    """One for each unknown, linear and homogeneous in them, such as "v_xx + 2*sech(x)^2*v = lambda*v".
    Derivatives are v_x, v_xx, … or v', v'', …, and dx(expression) or dx(expression, n)."""
    domain: list[Entry] = Field(
        default_factory=lambda: list[Entry](["-inf", "inf"]), min_length=2, max_length=2
    )
    """[a, b]; an end may be "-inf", "inf" or an expression in the parameters. Left out, the real line."""
    conditions: Texts = Field(default_factory=list)
    """At the finite ends, such as "v_x(0) + 1.5*v(0) = 0". They may hold parameters and couple the ends.
    Towards an infinite end the solution decays, and at a singular end with no condition it is regular."""

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        advice = " Conditions at the ends go under `conditions`, and named parts under `definitions`."
        self._require_equation_for_each(len(self.unknowns), len(self.equations), advice)
        return self


def _entry_form(value: Any) -> str:
    is_named = isinstance(value, dict) and not (value and value.keys() <= {"re", "im"})
    return "by unknown" if is_named else "for all"


Frequency = Annotated[
    Annotated[Entry, Tag("for all")] | Annotated[dict[str, Entry], Tag("by unknown")],
    Discriminator(_entry_form),
]
Solvable = Literal["shape", "speed", "frequency", "period"]
Solved = Annotated[list[Solvable], BeforeValidator(_listed, json_schema_input_type=list[Solvable] | str)]


class WaveKernel(EquationKernel):
    """A solution shape(x − speed·t)·exp(i·frequency·t) of nonlinear equations, which are linearised about it.

    In that frame the shape is steady, or has a period in t. A perturbation grows like exp(lambda·t).
    """

    kind: Literal["wave"]
    unknowns: Texts
    """The names of the unknown functions of x and t."""
    equations: Texts
    """One for each unknown, such as "u_t = u_xx + u*(1-u)*(u-a)". Derivatives are u_t, u_tt, u_x, u_xt, …,
    and dx(expression, n) or dt(expression, n)."""
    complex: Texts = Field(default_factory=list)
    """The unknowns that are complex, and may pass through conj, abs, real and imag."""
    shape: dict[str, Entry]
    """An expression in x for each unknown, and in t if there is a period. Samples come in as profiles."""
    speed: Entry = 0
    frequency: Frequency = 0
    """Of all the complex unknowns, or an object with one for each."""
    solve: Solved = Field(default_factory=list)
    """Which of shape, speed, frequency and period are only first guesses."""
    wavelength: Entry | None = None
    """Of a wave that is periodic in x. The parameter xi is then a perturbation's phase over one of them."""
    period: Entry | None = None
    """Of a wave that is periodic in t, apart from its speed and frequency. Zeros are Floquet exponents."""
    settle: Entry = 0
    """For how long the guess of such a wave evolves before it is solved for."""

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.period is not None and self.wavelength is not None:
            raise FieldError("period", "a wave can be periodic in x or in t, but not in both. Leave one out.")
        if self.period is None and "period" in self.solve:
            raise FieldError("period", "it is under `solve`, so give a first guess for it.")
        if self.settle != 0 and self.period is None:
            raise FieldError("settle", "only a wave with a `period` settles. Give a guess for that too.")
        if self.settle != 0 and "shape" not in self.solve:
            raise FieldError("settle", "only a guess settles. List `shape` under `solve`, or leave this out.")
        return self

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        advice = " Named parts go under `definitions`."
        self._require_equation_for_each(len(self.unknowns), len(self.equations), advice)
        unknowns = [spell_out(name) for name in self.unknowns]
        turning = [spell_out(name) for name in self.complex]
        by_unknown = self.frequency if isinstance(self.frequency, dict) else {}
        for field, names, known, kind in (
            ("complex", self.complex, unknowns, "unknown"),
            ("shape", self.shape, unknowns, "unknown"),
            ("frequency", by_unknown, turning, "complex unknown"),
        ):
            for name in names:
                if spell_out(name) not in known:
                    raise FieldError(field, f'"{name[:80]}" is no {kind}.{suggestion(name, known)}')
        for name in sorted({*unknowns} - {*map(spell_out, self.shape)}):
            raise FieldError("shape", f'give one for "{name[:80]}" too, if only a first guess or 0.')
        if not turning and (self.frequency not in (0, {}) or "frequency" in self.solve):
            problem = "only a complex unknown has a frequency. List it under `complex`, or leave that out."
            raise FieldError("solve" if self.frequency == 0 else "frequency", problem)
        return self


class DrumKernel(WrittenKernel):
    """K = −2D(k), with D the double layer on a closed curve. The real zeros in k are a drum's frequencies."""

    kind: Literal["drum"]
    boundary: list[Entry] = Field(min_length=2, max_length=2)
    """[x(t), y(t)], which goes once round the drum, either way and with no corner, for t from 0 to 2π."""


class CatalogKernel(Spec):
    """A kernel of the catalog, with its default parameters."""

    kind: Literal["catalog"]
    name: str
    profiles: dict[str, Profile] = Field(default_factory=dict)
    """The sampled functions that the entry asks for, if any."""


Kernel = Annotated[
    ExpressionKernel
    | BirmanSchwingerKernel
    | SecondOrderKernel
    | OdeKernel
    | WaveKernel
    | DrumKernel
    | CatalogKernel,
    Field(discriminator="kind"),
]


class FunctionKernel(Spec):
    """A vectorised Python function K(x, y, **parameters). Only the library can give one: it has no JSON."""

    function: Callable[..., Any]
    domain: list[Entry] = Field(min_length=2, max_length=2)
    breakpoints: list[Entry] = Field(default_factory=list)
    profiles: ClassVar[Mapping[str, Profile]] = {}


def _admit_function(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, FunctionKernel) else validate(value)


JobKernel = Annotated[Kernel, WrapValidator(_admit_function)]
"""A `Kernel`; or a `FunctionKernel` that was validated already, which no request can hold."""
