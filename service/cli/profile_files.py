"""`--profile NAME=FILE` and the options that go with it."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.expression.tokens import spell_out
from fredcore.spec import messages
from service.cli.runner import Data, Runner
from service.cli.terminal import say
from service.intake import ProfileOptions
from service.intake.reading import DecimalMark

_SAMPLES = ("id", "x", "values")


@dataclass(frozen=True)
class ProfileFiles:
    """The command's arguments."""

    profiles: dict[str, Path]
    """By one name, or by several with commas between them."""
    columns: tuple[str, ...]
    sheet: tuple[str, ...]
    outside: tuple[str, ...]
    decimal: DecimalMark | None
    recentre: bool


def attach_profiles(request: Data, files: ProfileFiles, runner: Runner) -> None:
    kernel = request.get("kernel")
    # A malformed kernel is left for the models to refuse.
    is_sound = isinstance(kernel, dict) and isinstance(kernel.get("profiles", {}), dict)
    profiles: Data = dict(request["kernel"].get("profiles", {})) if is_sound else {}
    _check(files, has_own=bool(profiles))
    if files.profiles and kernel is None and request.get("law"):
        raise _refusal("--profile belongs to a kernel, and a law has none. Leave it out.")
    if files.outside and not files.profiles:
        profiles = {
            name: _fields_of(profile) | {"outside": files.outside[0]} for name, profile in profiles.items()
        }
    for position, (names, path) in enumerate(files.profiles.items()):
        try:
            added = _add(runner, path, files, names, position)
        except FredholmError as error:
            raise type(error)(error.code, f"{path}: {error.detail}") from None
        outside = {"outside": _nth(files.outside, position)} if files.outside else {}
        for name, (samples, reading) in added.items():
            say([_describe(name, reading)], aside=True)
            written = _fields_of(profiles.get(spell_out(name)))
            kept = {key: value for key, value in written.items() if key not in _SAMPLES}
            profiles[spell_out(name)] = samples | kept | outside
        warnings = dict.fromkeys(warning for _, reading in added.values() for warning in reading["warnings"])
        say((f"Warning: {warning}" for warning in warnings), aside=True)
    if is_sound and profiles:
        request["kernel"]["profiles"] = profiles


def _add(
    runner: Runner, path: Path, files: ProfileFiles, names: str, position: int
) -> dict[str, tuple[Any, Data]]:
    """A file that is given under several names holds a component for each, if it has the columns."""
    content, own = path.read_bytes(), _options(files, names, position)
    together = ",".join(others for others, other in files.profiles.items() if other.samefile(path))
    if together != names and not files.columns and len(files.sheet) < 2:
        with suppress(FredholmError):
            added = runner.add_profiles(content, _options(files, together, position))
            return {name: added[name] for name in own.component_names}
    return runner.add_profiles(content, own)


def _fields_of(profile: Any) -> Data:
    return profile if isinstance(profile, dict) else {}


def _check(files: ProfileFiles, *, has_own: bool) -> None:
    count = len(files.profiles)
    for option in ("columns", "sheet", "decimal", "recentre"):
        if getattr(files, option) and not count:
            raise _refusal(f"--{option} describes the file of a --profile, and there is none.")
    if files.outside and not count and not has_own:
        raise _refusal("--outside describes a profile, and the job has none. Add --profile NAME=FILE.")
    for option in ("columns", "sheet", "outside"):
        if len(getattr(files, option)) not in (0, 1, count):
            raise _refusal(f"give --{option} once, or once for each --profile.")


def _refusal(detail: str) -> FredholmError:
    return FredholmError(ProblemCode.INVALID_OPTION, detail)


def _nth(given: tuple[str, ...], position: int) -> str | None:
    return given[position % len(given)] if given else None


def _options(files: ProfileFiles, names: str, position: int) -> ProfileOptions:
    given = {
        "components": names,
        "columns": _nth(files.columns, position),
        "sheet": _nth(files.sheet, position),
        "decimal": files.decimal,
        "recentre": files.recentre,
    }
    try:
        return ProfileOptions.model_validate(given)
    except ValidationError as error:
        raise _refusal(messages.refusal(error, given).detail) from None


def _describe(name: str, reading: Data) -> str:
    kind = "complex" if reading["is_complex"] else "real"
    sources = ", ".join(f"{role} from {column}" for role, column in reading["columns"].items())
    extent = f"[{reading['x_min']:g}, {reading['x_max']:g}]"
    order = ", sorted from FFT order" if reading.get("fft_order") else ""
    sheet = f", in the sheet {reading['sheet']}" if reading.get("sheet") else ""
    return f"Profile {name}: {reading['samples']:,} {kind} samples on {extent}{order}; {sources}{sheet}."
