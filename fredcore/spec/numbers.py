"""Numbers as requests and replies write them."""

import cmath
import math
import numbers
import re
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, PlainSerializer, PlainValidator, TypeAdapter

from fredcore.arrays import Array, ComplexArray, FloatArray
from fredcore.errors import FredholmError
from fredcore.expression import constant_value

_FORMS = 'write a number, {"re": 1, "im": 2} or a constant expression such as "1+2i"'
_DIGITS = r"[0-9]{1,40}(?:\.[0-9]{1,40})?(?:[eE][-+]?[0-9]{1,3})?"
_PLAIN_TEXT = re.compile(rf"(-?{_DIGITS})(?:([-+]{_DIGITS})[ij])?")
_PLAIN = {float, int}
_Places = Annotated[list[Annotated[float, Field(strict=True)]], Field(min_length=2)]


class ComplexNumber(BaseModel, extra="forbid"):
    re: float
    im: float


class ComplexList(BaseModel, extra="forbid"):
    re: list[float]
    im: list[float]


def _is_real(value: Any) -> bool:
    return type(value) in _PLAIN or (isinstance(value, numbers.Real) and not isinstance(value, bool))


def _convert(value: Any) -> complex:
    if isinstance(value, str):
        # R writes every complex number so, and the parser would take a minute for a million of them.
        if (plain := _PLAIN_TEXT.fullmatch(value)) and cmath.isfinite(
            number := complex(float(plain[1]), float(plain[2] or 0))
        ):
            return number
        try:
            return complex(constant_value(value, "number"))
        except FredholmError as error:
            raise ValueError(error.detail.removeprefix("number").lstrip(":, ")) from None
    if isinstance(value, dict) and value.keys() == {"re", "im"} and all(map(_is_real, value.values())):
        return complex(value["re"], value["im"])
    if isinstance(value, numbers.Complex) and not isinstance(value, bool):
        return complex(value)
    raise ValueError(f"this is not a number: {_FORMS}.")


def to_complex(value: Any) -> complex:
    try:
        number = _convert(value)
    except OverflowError:
        raise ValueError("this number is past the range of a double.") from None
    if not cmath.isfinite(number):
        raise ValueError("this number must be finite.")
    return number + 0j  # a negative zero would choose the other side of a branch cut


def to_real(value: Any) -> float:
    number = to_complex(value)
    if number.imag:
        raise ValueError("this number must be real.")
    return number.real


def _to_end(value: Any) -> float:
    entry = to_entry(value)
    is_infinite = isinstance(entry, str) and re.fullmatch(r"\s*[-+]?(inf|Inf|Infinity)\s*", entry)
    return float(value) if is_infinite else to_real(entry)


def _plain_array(values: Any, kinds: str) -> Array | None:
    """The finite numbers of an array or a list, unless some item needs a closer look."""
    if isinstance(values, list | tuple) and _PLAIN.issuperset(map(type, values)):
        with suppress(OverflowError):
            values = np.array(values, np.float64)
    is_plain = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in kinds
    return values if is_plain and np.isfinite(values).all() else None


def _frozen(values: Array, dtype: type) -> Array:
    # Adding zero copies, and clears the sign of a negative zero.
    array: Array = values.astype(dtype, copy=False) + 0
    array.flags.writeable = False
    return array


def _to_complex_array(value: Any) -> ComplexArray:
    if isinstance(value, dict) and value.keys() == {"re", "im"} and isinstance(value["re"], list):
        if not isinstance(value["im"], list) or len(value["re"]) != len(value["im"]):
            raise ValueError('"re" and "im" must be lists of one length.')
        real, imag = _plain_array(value["re"], "f"), _plain_array(value["im"], "f")
        if real is not None and imag is not None:
            return _frozen(real + 1j * imag, np.complex128)
        value = [{"re": a, "im": b} for a, b in zip(value["re"], value["im"], strict=True)]
    if (plain := _plain_array(value, "iufc")) is not None:
        return _frozen(plain, np.complex128)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        raise ValueError('write a list of numbers, or {"re": [...], "im": [...]}.')
    converted = np.empty(len(value), np.complex128)
    for position, item in enumerate(value):
        try:
            converted[position] = to_complex(item)
        except ValueError as error:
            raise ValueError(f"at position {position}: {error}") from None
    return _frozen(converted, np.complex128)


def _to_places(value: Any) -> FloatArray:
    plain = _plain_array(value, "iuf")
    if plain is None or len(plain) < 2:
        plain = np.array(TypeAdapter(_Places, config={"allow_inf_nan": False}).validate_python(value))
    return _frozen(plain, np.float64)


def _write_complex(value: complex) -> ComplexNumber:
    return ComplexNumber(re=value.real, im=value.imag)


def _write_complex_list(values: Any) -> ComplexList:
    array = np.asarray(values, np.complex128)
    return ComplexList.model_construct(re=array.real.tolist(), im=array.imag.tolist())


def to_entry(value: Any) -> complex | str:
    """A number, or an expression, which stays text until the kernel's names are known."""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and cmath.isinf(value):
        return "inf" if value > 0 else "-inf"
    if value is None:
        raise ValueError(
            'null is no value: write a number or an expression, and "inf" or "-inf" for infinity.'
        )
    return to_complex(value)


def write_entry(value: complex | str) -> float | ComplexNumber | str:
    if isinstance(value, str):
        return value
    return _write_complex(value) if value.imag else value.real


WrittenNumber = float | ComplexNumber | str

Number = Annotated[
    complex, PlainValidator(to_complex, json_schema_input_type=WrittenNumber), PlainSerializer(_write_complex)
]
Real = Annotated[
    float,
    PlainValidator(to_real, json_schema_input_type=float | str),
    PlainSerializer(float, return_type=float),
]
End = Annotated[
    float,
    PlainValidator(_to_end, json_schema_input_type=float | str),
    PlainSerializer(lambda end: end if math.isfinite(end) else str(end), return_type=float | str),
]
"""A real number, "-inf" or "inf"."""
_WrittenList = list[WrittenNumber] | ComplexList
NumberList = Annotated[
    list[complex],
    PlainValidator(lambda value: _to_complex_array(value).tolist(), json_schema_input_type=_WrittenList),
    PlainSerializer(_write_complex_list),
]
NumberArray = Annotated[
    ComplexArray,
    PlainValidator(_to_complex_array, json_schema_input_type=_WrittenList),
    PlainSerializer(_write_complex_list),
]
"""A `NumberList` that may run to millions, and so is held as a read-only array."""
PlaceArray = Annotated[
    FloatArray,
    PlainValidator(_to_places, json_schema_input_type=_Places),
    PlainSerializer(lambda places: places.tolist(), return_type=_Places),
]
"""Two or more real numbers, likewise."""
Entry = Annotated[
    complex | str,
    PlainValidator(to_entry, json_schema_input_type=WrittenNumber),
    PlainSerializer(write_entry),
]
Count = Annotated[int, Field(strict=True, ge=1)]
RealPair = Annotated[list[Real], Field(min_length=2, max_length=2)]
