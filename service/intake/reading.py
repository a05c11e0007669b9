"""What a user may say about a profile's file, and what the reader says it understood."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.jobs.results import Warnings
from fredcore.spec.base import Reply

DecimalMark = Literal["point", "comma"]
FileFormat = Literal["text", "mat", "npy", "npz", "json", "hdf5", "xlsx", "xlsb", "xls", "ods", "mathematica"]

MOST_COMPONENTS = 32


class ProfileOptions(BaseModel):
    """Needed only where a file can be read in more than one way."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    columns: str | None = Field(default=None, max_length=1000, examples=["1,3", "t,re,im"])
    """The columns or variables of x and the value, or of x, re and im: names, or positions from 1.
    With `components`: x, and then the value of each, or the re and im of each."""
    decimal: DecimalMark | None = None
    """The decimal mark of a text file. The other mark may then group thousands."""
    components: str | None = Field(default=None, max_length=1000, examples=["u,v"])
    """The names of the profiles that the file holds. Each takes the column of its name, or else the next."""
    sheet: str | None = Field(default=None, max_length=200)
    """The sheet of a workbook: its name, or its position from 1."""
    recentre: bool = False
    """Roll a periodic grid so that the peak is in the middle."""

    @property
    def component_names(self) -> list[str]:
        return _names_in(self.components)

    @field_validator("components")
    @classmethod
    def _check_components(cls, components: str | None) -> str | None:
        names = _names_in(components)
        if len(names) > MOST_COMPONENTS:
            raise ValueError(f"one file may give {MOST_COMPONENTS} profiles at most.")
        if len(set(names)) < len(names) or not all(name.isidentifier() for name in names):
            raise ValueError("write different names, separated by commas, as in u,v.")
        return components


def _names_in(components: str | None) -> list[str]:
    return [name.strip() for name in components.split(",")] if components else []


class ProfileReading(Reply):
    """What was understood of a profile's file."""

    format: FileFormat
    samples: int
    x_min: float
    x_max: float
    is_complex: bool
    descending: bool
    """Whether x ran downwards in the file. It is kept ascending."""
    fft_order: bool = False
    """Whether x ran upwards from the middle of its range, and then on from its lowest value."""
    shift: float | None = None
    """How far along x the option `recentre` moved the peak."""
    columns: dict[str, str]
    """The column or variable that was taken for each of x and value, or of x, re and im."""
    sheet: str | None = None
    encoding: str | None = None
    separator: Literal["tab", "semicolon", "comma", "bar", "space"] | None = None
    decimal: DecimalMark | None = None
    first_line: int | None = None
    """The line or row where the samples begin. What stands above was taken for a title or a header."""
    warnings: Warnings = Field(default_factory=list)


def refusal(detail: str) -> FredholmError:
    return FredholmError(ProblemCode.INVALID_PROFILE, detail)
