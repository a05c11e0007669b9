"""The bases of all models: `Spec` for what requests hold, and `Reply` for what is answered."""

from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from fredcore.errors import suggestion


class FieldError(ValueError):
    """Raised by a model's validator to blame one of its fields."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    known = cls.model_fields
                    hint = suggestion(str(key), known) or f" The fields here are {', '.join(known)}."
                    raise FieldError(str(key)[:80], f"no such field.{hint}")
        return data


class ArraySpec(Spec):
    """One with arrays among its fields, which pydantic cannot compare."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(value, getattr(other, name)) for name, value in self
        )


class Reply(BaseModel):
    """A model that Fredholm writes. Reading one ignores unknown fields, which a later version may add."""

    model_config = ConfigDict(
        frozen=True, use_attribute_docstrings=True, json_schema_serialization_defaults_required=True
    )
