"""Which columns of a table go to which profile."""

import re

from fredcore.codes import WarningCode
from fredcore.errors import FredholmError
from fredcore.expression.tokens import spell_out
from service.intake.column_names import IMAGINARY, words_of
from service.intake.columns import (
    Table,
    asked_columns,
    find_abscissa,
    find_columns,
    require_no_counter,
    undecided,
    unused_columns,
)
from service.intake.reading import ProfileOptions, refusal

Roles = dict[str, int]
"""The position of the column for each of x and value, or of x, re and im."""

_ROLES = {1: ("x", "value"), 2: ("x", "re", "im")}
_UNIT = re.compile(r"\s*(\[.*|\(x\).*|\(t\).*)|\s+[(/].*")
_PARTS = "r|re|real|ℜ", "i|im|imag|imaginary|ℑ"


def choose_columns(table: Table, options: ProfileOptions) -> tuple[list[Roles], list[str]]:
    """The columns of each profile that is asked for, and warnings."""
    names = options.component_names
    if options.columns:
        x, *rest = asked_columns(table, options.columns)
        groups, warnings = _as_asked(x, rest, len(names) or 1), list[str]()
    elif named := _by_name(table, names):
        x, groups = named
        warnings = unused_columns(table, [x, *(position for group in groups for position in group)])
    elif len(names) > 1:
        x, groups, warnings = _by_position(table, names)
    else:
        (x, *rest), warnings = find_columns(table)
        groups = [rest]
    return [dict(zip(_ROLES[len(group)], [x, *group], strict=True)) for group in groups], warnings


def _grouped(positions: list[int], count: int) -> list[list[int]]:
    size = len(positions) // count
    return [positions[start : start + size] for start in range(0, len(positions), size)]


def _as_asked(x: int, rest: list[int], count: int) -> list[list[int]]:
    if len(rest) in (count, 2 * count) and len({x, *rest}) > len(rest):
        return _grouped(rest, count)
    if count == 1:
        raise refusal(
            "columns: name two different columns, x and the value, or three, x, re and im. "
            "For several profiles, also name them in the option components."
        )
    raise refusal(
        f"columns: for {count} components, name {count + 1} different columns, x and each value, "
        f"or {2 * count + 1}, x and each re and im."
    )


def _columns_called(table: Table, name: str) -> list[int]:
    """The one column of that name, or those of its real and imaginary parts; or none."""
    candidates = table.candidates()

    def matching(pattern: str, flags: re.RegexFlag, *, whole: bool = False) -> list[int]:
        titles = (table.names[at] if whole else table.own_name(at) for at in candidates)
        plain = (spell_out(_UNIT.sub("", title[:200])) for title in titles)
        return [
            at for at, title in zip(candidates, plain, strict=True) if re.fullmatch(pattern, title, flags)
        ]

    own = re.escape(spell_out(name))
    for flags in (re.NOFLAG, re.IGNORECASE):
        if len(found := matching(own, flags)) == 1:
            return found
        patterns = (rf"(.*[./])?((?i:{part})[\W_]*{own}\W*|{own}[\W_]*(?i:{part})\W*)" for part in _PARTS)
        real, imaginary = (matching(pattern, flags, whole=True) for pattern in patterns)
        if len(real) == len(imaginary) == 1:
            return real + imaginary
    return []


def _by_name(table: Table, names: list[str]) -> tuple[int, list[list[int]]] | None:
    groups = [_columns_called(table, name) for name in names]
    taken = [position for group in groups for position in group]
    rest = [position for position in table.candidates() if position not in taken]
    if not groups or not all(groups) or not rest or len(set(taken)) < len(taken):
        return None
    if len(taken) == 1:
        # One name only settles a doubt: there is none with two columns, or beside an imaginary part.
        has_part = any(IMAGINARY.search(words_of(table.own_name(position))) for position in rest)
        is_x = table.ordered and taken[0] == find_abscissa(table, table.candidates())
        if len(rest) == 1 or has_part or is_x or _may_be_real_part(table, taken[0]):
            return None
    return find_abscissa(table, rest), groups


def _may_be_real_part(table: Table, position: int) -> bool:
    """As u is under the header x,u,v: a complex pulse is often written u + iv, whatever a kernel calls it."""
    try:
        chosen, _ = find_columns(table)
    except FredholmError:
        return False
    return len(chosen) == 3 and chosen[1] == position


def _by_position(table: Table, names: list[str]) -> tuple[int, list[list[int]], list[str]]:
    candidates, count = table.candidates(), len(names)
    remedy = (
        "Set the option columns to x and then each component's value, or its re and im, as in columns=1,2,3."
    )
    if not table.ordered or any(_columns_called(table, name) for name in names):
        missing = next((name for name in names if not _columns_called(table, name)), names[-1])
        raise undecided(table, f"components: no column or variable is plainly {missing}", remedy)
    x = find_abscissa(table, candidates)
    rest = [position for position in candidates if position != x]
    if len(rest) not in (count, 2 * count):
        cause = f"components: {count} are named, but the columns beside x number {len(rest)}"
        raise undecided(table, cause, remedy)
    require_no_counter(table, x, rest[0])
    notes = []
    if len(rest) > count:
        # A first-order system is written u, u′, v, v′ or u, v, u′, v′.
        for functions, slopes in ((rest[::2], rest[1::2]), (rest[:count], rest[count:])):
            if all(table.holds_derivative(x, *pair) for pair in zip(functions, slopes, strict=True)):
                rest, notes = functions, ["the other columns are their derivatives"]
                break
    groups = _grouped(rest, count)
    if len(rest) == count and not notes and not any(table.names[position] for position in rest):
        return x, groups, unused_columns(table, candidates)
    sources = (" + i·".join(map(table.title, group)) for group in groups)
    taken = ", ".join(f"{name} is {source}" for name, source in zip(names, sources, strict=True))
    assumed = f"{WarningCode.COLUMNS_ASSUMED}: {'; '.join([taken, *notes])}. If not, set the option columns."
    return x, groups, [assumed, *unused_columns(table, candidates)]
