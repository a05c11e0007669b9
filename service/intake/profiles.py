"""From the bytes of a file to sampled functions."""

from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from fredcore.arrays import ComplexArray, FloatArray
from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.limits import DEFAULT_LIMITS, Limits
from fredcore.spec import SampledProfile, messages
from service.intake.array_files import Allowance
from service.intake.columns import Table
from service.intake.components import Roles, choose_columns
from service.intake.file_formats import read_table
from service.intake.ordering import ascending_rows, long_steps
from service.intake.reading import ProfileOptions, ProfileReading, refusal
from service.intake.seams import cut_pulse, recentre
from service.intake.upload import Upload

_NO_OPTIONS = ProfileOptions()
_STORED_BYTES_FOR_A_SAMPLE = 24


class Component(NamedTuple):
    name: str | None
    """As the option `components` gives it."""
    profile: SampledProfile
    """With x ascending."""
    reading: ProfileReading


def read_profiles(
    body: bytes,
    limits: Limits = DEFAULT_LIMITS,
    options: ProfileOptions = _NO_OPTIONS,
    content_type: str | None = None,
) -> list[Component]:
    """One profile, or one for each of the option `components`. The content alone tells the format."""
    upload = Upload.of(body, content_type, code=ProblemCode.INVALID_PROFILE)
    options = _with_form_fields(options, upload.fields)
    table = read_table(upload, options, limits)
    try:
        return _components(table, options, limits)
    except FredholmError as error:
        raise FredholmError(error.code, error.detail + table.advice, field=error.field) from None


def _with_form_fields(options: ProfileOptions, fields: dict[str, str]) -> ProfileOptions:
    given = {name: value for name, value in fields.items() if value and name in ProfileOptions.model_fields}
    try:
        return ProfileOptions.model_validate(given | options.model_dump(exclude_defaults=True))
    except ValidationError as error:
        raise refusal(messages.refusal(error, given).detail) from None


def _components(table: Table, options: ProfileOptions, limits: Limits) -> list[Component]:
    sources, assumptions = choose_columns(table, options)
    x = table.column(sources[0]["x"]).real
    Allowance(limits).spend(_STORED_BYTES_FOR_A_SAMPLE * len(x) * len(sources))
    gathered = [_gather(table, roles) for roles in sources]
    rows = ascending_rows(x, table.place)
    descending = bool(rows[0] == len(x) - 1 and rows[1] == len(x) - 2)
    as_written = rows[::-1] if descending else rows
    jumps = long_steps(x[as_written], lambda row: table.place(int(as_written[row])))
    warnings = table.warnings + assumptions + jumps
    x, functions, shift = x[rows], [values[rows] for values in gathered], None
    if options.recentre:
        x, functions, shift, note = recentre(x, functions)
        warnings.append(note)

    def component(name: str | None, roles: Roles, x: FloatArray, values: ComplexArray) -> Component:
        reading = ProfileReading(
            samples=len(x),
            x_min=x[0],
            x_max=x[-1],
            is_complex=bool(values.imag.any()),
            descending=descending,
            fft_order=not descending and bool(rows[0]),
            shift=shift,
            columns={role: table.title(position) for role, position in roles.items()},
            warnings=warnings + ([] if options.recentre else cut_pulse(x, values, name or "u")),
            **table.facts,
        )
        return Component(name, SampledProfile(x=x, values=values), reading)

    names: list[str | None] = [*options.component_names] or [None]
    named = zip(names, sources, functions, strict=True)
    return [component(name, roles, x, values) for name, roles, values in named]


def _gather(table: Table, roles: Roles) -> ComplexArray:
    columns = {role: table.column(position) for role, position in roles.items()}
    count = len(columns["x"])
    for role, column in columns.items():
        title = table.title(roles[role])
        if len(column) != count:
            raise refusal(f"{title} has {len(column)} numbers, but x has {count}. Give one for each x.")
        if role != "value" and np.any(column.imag):
            raise refusal(
                f"{table.place(int(np.argmax(column.imag != 0)))}: {title}, taken for {role}, is complex. "
                "Give x and complex values, or real x, re and im; the option columns chooses among more."
            )
    if count < 2:
        raise refusal(f"{table.place(0)} holds the only sample. A profile needs at least two.")
    values = columns["value"] if "value" in columns else columns["re"].real + 1j * columns["im"].real
    return values.astype(np.complex128)
