"""From the bytes of a file to a sampled function."""

import re

import numpy as np
from pydantic import ValidationError

from fredcore.arrays import Array, ComplexArray, FloatArray
from fredcore.codes import ProblemCode, WarningCode
from fredcore.errors import FredholmError
from fredcore.limits import DEFAULT_LIMITS, Limits
from fredcore.spec import SampledProfile, messages
from service.intake.array_files import read_npy, read_npz, table_of
from service.intake.coercion import conform
from service.intake.columns import Table, choose_columns
from service.intake.forms import form_of
from service.intake.json_text import load_json
from service.intake.mat_file import is_mat, read_mat
from service.intake.reading import ProfileOptions, ProfileReading, refusal
from service.intake.text_table import read_text_table
from service.intake.upload import Upload

_SAVE_V7 = "Save it with save('pulse.mat', 'x', 'u', '-v7')."
_NOT_READ = {
    b"MATLAB 7.3": f"this is a MAT file of version 7.3, which is HDF5 and is not read. {_SAVE_V7}",
    b"MATLAB 5.0": "the MAT file was damaged on its way. Send it as binary: with curl, --data-binary @FILE.",
    b"\x89HDF": f"this is an HDF5 file, which is not read. {_SAVE_V7}",
    b"Octave-1-": f"this is Octave's own binary format, which is not read. {_SAVE_V7}",
    b"\x1f\x8b": "this file is compressed with gzip. Send the file inside; from R, use write.csv.",
    b"\xd0\xcf\x11\xe0": "this is an Excel workbook. Save the sheet as CSV.",
}
_NO_OPTIONS = ProfileOptions()
_SUSPECT_STEP = 1.9
"""A step this many times as long as both its neighbours looks like samples left out."""


def read_profile(
    body: bytes,
    limits: Limits = DEFAULT_LIMITS,
    options: ProfileOptions = _NO_OPTIONS,
    content_type: str | None = None,
) -> tuple[SampledProfile, ProfileReading]:
    """The samples, with x ascending, and what was understood. The content alone tells the format."""
    upload = Upload.of(body, content_type, code=ProblemCode.INVALID_PROFILE)
    options = _with_form_fields(options, upload.fields)
    file_format, table = _read_table(upload, options, limits)
    roles, warnings = choose_columns(table, options.columns)
    x, values = _gather(table, roles)
    descending = _check_order(x, table)
    reading = ProfileReading(
        format=file_format,
        samples=len(x),
        x_min=x.min(),
        x_max=x.max(),
        is_complex=bool(values.imag.any()),
        descending=descending,
        columns={role: table.title(position) for role, position in roles.items()},
        warnings=table.warnings + warnings + _long_steps(x, table),
        **table.facts,
    )
    step = -1 if descending else 1
    return SampledProfile(x=x[::step], values=values[::step]), reading


def _with_form_fields(options: ProfileOptions, fields: dict[str, str]) -> ProfileOptions:
    given = {name: value for name, value in fields.items() if value and name in ProfileOptions.model_fields}
    try:
        return ProfileOptions.model_validate(given | options.model_dump(exclude_none=True))
    except ValidationError as error:
        raise refusal(messages.refusal(error, given).detail) from None


def _read_table(upload: Upload, options: ProfileOptions, limits: Limits) -> tuple[str, Table]:
    content = upload.content
    if is_mat(content):
        return "mat", table_of(read_mat(content, limits), limits)
    if content.startswith(b"\x93NUMPY"):
        return "npy", table_of(read_npy(content), limits)
    if content.startswith(b"PK\x03\x04"):
        return "npz", table_of(read_npz(content, limits), limits)
    for signature, detail in _NOT_READ.items():
        if content.startswith(signature):
            raise refusal(detail)
    # Digits are the same in every code page, so a wrong guess can only garble the name of a column.
    text, encoding = upload.text(fallback="windows-1252")
    if re.match(r'\s*+\[?\s*+\{\s*+"', text):
        return "json", table_of(_read_json(text), limits)
    _require_plain_text(text)
    table = read_text_table(text, options, limits)
    table.facts["encoding"] = encoding
    return "text", table


def _require_plain_text(text: str) -> None:
    if "\0" in text:
        raise refusal(
            "this is a binary file of no known kind. Send text such as CSV, a MAT file or an NPY file."
        )
    if text.startswith("# Created by Octave") and text.count("# name:") > 1:
        raise refusal(f"this is Octave's own text format, with several variables. {_SAVE_V7}")
    if len(content := text.strip()) > 80 and "\n" not in content and "\r" not in content:
        raise refusal("the file is one long line. curl -d removes line breaks: write --data-binary @FILE.")


def _read_json(text: str) -> dict[str, Array]:
    try:
        data = conform(load_json(text), form_of(SampledProfile))
        try:
            profile = SampledProfile.model_validate(data)
        except ValidationError as error:
            raise messages.refusal(error, data) from None
    except FredholmError as error:
        raise FredholmError(ProblemCode.INVALID_PROFILE, error.detail, field=error.field) from None
    return {"x": profile.x, "values": profile.values}


def _gather(table: Table, roles: dict[str, int]) -> tuple[FloatArray, ComplexArray]:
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
    return columns["x"].real, values.astype(np.complex128)


def _check_order(x: FloatArray, table: Table) -> bool:
    """Whether x descends. It must do that or ascend, strictly."""
    rises, falls = x[1:] > x[:-1], x[1:] < x[:-1]
    descending = bool(falls.sum() > rises.sum())
    for row in (np.flatnonzero(~(falls if descending else rises))[:1] + 1).tolist():
        place, value = table.place(row), float(x[row])
        for earlier in np.flatnonzero(x[:row] == value)[:1].tolist():
            raise refusal(
                f"{place}: x = {value} is a duplicate of {table.place(earlier)}. "
                "Remove one, or write x with more digits."
            )
        raise refusal(
            f"{place}: x = {value} is out of order after {float(x[row - 1])} in {table.place(row - 1)}. "
            "Sort the samples by x, upwards or downwards."
        )
    return descending


def _long_steps(x: FloatArray, table: Table) -> list[str]:
    steps = np.abs(np.diff(x / 4))
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    amid_even_steps = np.abs(before - after) < 0.01 * before
    rows = np.flatnonzero(amid_even_steps & (step > _SUSPECT_STEP * before)) + 2
    return [
        f"{WarningCode.LONG_STEP}: {table.place(row)}: x jumps from {x[row - 1]:g} to {x[row]:g}. "
        "If samples are missing there, the profile is only interpolated across them."
        for row in rows[:1].tolist()
    ]
