"""Named kernels. Each is a JSON file in this folder, written in the public language."""

import json
from collections.abc import Collection, Mapping
from functools import cache
from importlib.resources import files
from typing import Annotated, Any

from pydantic import Field

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError, suggestion
from fredcore.spec.base import Spec
from fredcore.spec.kernels import (
    BirmanSchwingerKernel,
    DrumKernel,
    ExpressionKernel,
    OdeKernel,
    SecondOrderKernel,
    WaveKernel,
)
from fredcore.spec.numbers import Number

__all__ = ["CatalogEntry", "CatalogExample", "CatalogParameter", "entries", "find"]


class CatalogParameter(Spec):
    description: str
    default: Number | None = None
    """Null if a job must give a value, or scan it."""


class CatalogExample(Spec):
    title: str
    job: dict[str, Any]
    """A whole request, ready to POST."""


class CatalogEntry(Spec):
    name: str
    title: str
    description: str
    convention: str
    """The equation, signs and normalisation that the determinant refers to."""
    kernel: Annotated[
        ExpressionKernel | BirmanSchwingerKernel | SecondOrderKernel | OdeKernel | WaveKernel | DrumKernel,
        Field(discriminator="kind"),
    ]
    parameters: dict[str, CatalogParameter]
    profiles: dict[str, str] = Field(default_factory=dict)
    """The sampled functions that a job must give, and what each is."""
    examples: list[CatalogExample]

    @property
    def defaults(self) -> dict[str, complex]:
        return {name: item.default for name, item in self.parameters.items() if item.default is not None}


@cache
def entries() -> Mapping[str, CatalogEntry]:
    """All entries by name, in the order of their files."""
    paths = sorted((path for path in files(__name__).iterdir() if path.name.endswith(".json")), key=str)
    loaded = [CatalogEntry.model_validate(json.loads(path.read_text(encoding="utf-8"))) for path in paths]
    return {entry.name: entry for entry in loaded}


def find(name: str, profiles: Collection[str]) -> CatalogEntry:
    """The entry that a request names, if it gives just the profiles that the entry needs."""
    known = entries()
    if (entry := known.get(name)) is None:
        detail = f'there is no "{name[:80]}".{suggestion(name, known)} The catalog has {", ".join(known)}.'
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.name")
    for missing in sorted(entry.profiles.keys() - profiles):
        form = f'{{"{missing}": {{"x": [...], "values": [...]}}}} or {{"{missing}": {{"id": "..."}}}}'
        detail = f'{name} needs the profile "{missing}". {entry.profiles[missing]} Give {form}.'
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.profiles")
    for extra in sorted(profiles - entry.profiles.keys()):
        detail = f"{name} does not use this profile. Remove it, or write the kernel out."
        raise FredholmError(ProblemCode.INVALID_SPEC, detail, field=f"kernel.profiles.{extra[:80]}")
    return entry
