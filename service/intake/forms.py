"""What may stand at each place of a request, as the models' JSON schema tells it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pydantic import TypeAdapter

Schema = Mapping[str, Any]


@dataclass
class Record:
    """One kind of object."""

    fields: dict[str, "Form"]
    tags: dict[str, Any]
    """The fields that have one fixed value, by which the members of a union are told apart."""
    others: "Form | None"
    """The form of the values, if users choose the keys."""


@dataclass
class Form:
    """All the alternatives at one place."""

    scalars: set[str] = field(default_factory=set)
    """JSON's names of types: null, boolean, integer, number, string."""
    records: list[Record] = field(default_factory=list)
    items: "Form | None" = None
    """The form of the items, if a list may stand here."""
    fewest_items: int = 0

    @property
    def takes_number(self) -> bool:
        return "number" in self.scalars or "integer" in self.scalars

    @property
    def takes_complex(self) -> bool:
        return self.takes_number and bool(self.records)


@cache
def form_of(model: Any) -> Form:
    schema = TypeAdapter(model).json_schema()
    return _compile(schema, schema.get("$defs", {}))


def _alternatives(schema: Schema, definitions: Schema) -> Iterator[Schema]:
    if "$ref" in schema:
        yield from _alternatives(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    elif members := schema.get("anyOf") or schema.get("oneOf"):
        for member in members:
            yield from _alternatives(member, definitions)
    else:
        yield schema


def _compile(schema: Schema, definitions: Schema) -> Form:
    form = Form()
    for alternative in _alternatives(schema, definitions):
        match alternative.get("type"):
            case "array":
                form.items = _compile(alternative.get("items", {}), definitions)
                form.fewest_items = alternative.get("minItems", 0)
            case "object":
                form.records.append(_compile_record(alternative, definitions))
            case str(name):
                form.scalars.add(name)
    return form


def _compile_record(schema: Schema, definitions: Schema) -> Record:
    properties, others = schema.get("properties", {}), schema.get("additionalProperties")
    return Record(
        fields={name: _compile(inner, definitions) for name, inner in properties.items()},
        tags={name: inner["const"] for name, inner in properties.items() if "const" in inner},
        others=_compile(others, definitions) if isinstance(others, dict) else None,
    )
