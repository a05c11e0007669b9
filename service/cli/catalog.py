"""`fredholm catalog`: the named kernels, and example jobs to start from."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from service.cli.terminal import inert, paragraph, say, table

if TYPE_CHECKING:
    from fredcore.catalog import CatalogEntry

_LONGEST_LINE = 100


@click.command()
@click.argument("name", required=False)
@click.option("--example", metavar="N", type=click.IntRange(min=1), help="Print that kernel's example job N.")
def catalog(name: str | None, example: int | None) -> None:
    """List the named kernels, or show the one called NAME."""
    # Imported late: the numerical libraries would slow the start of every other command.
    from fredcore.catalog import entries
    from fredcore.errors import suggestion

    known = entries()
    if name is None and example is not None:
        raise click.UsageError("--example needs the NAME of a kernel.")
    if name is None:
        say(table([(entry.name, entry.title) for entry in known.values()], indent=""))
        say(["", "fredholm catalog NAME describes one, and lists its example jobs."], aside=True)
    elif name not in known:
        hint = suggestion(name, known) or f" It has {', '.join(known)}."
        raise click.UsageError(f'The catalog has no kernel "{inert(name[:80])}".{hint}')
    elif example is None:
        say(_describe(known[name]))
    elif example > len(known[name].examples):
        raise click.UsageError(f"The last example of {name} is number {len(known[name].examples)}.")
    else:
        click.echo(_readable_json(known[name].examples[example - 1].job))


def _describe(entry: "CatalogEntry") -> Iterator[str]:
    from fredcore.errors import format_number

    yield from (f"{entry.name}: {entry.title}", "", *paragraph(entry.description))
    yield from ("", *paragraph(entry.convention), "", "Kernel")
    fields = {"kind": entry.kernel.kind} | entry.kernel.model_dump(mode="json", exclude_defaults=True)
    yield from table([(name, json.dumps(value, ensure_ascii=False)) for name, value in fields.items()])
    defaults = {name: f" = {format_number(value)}" for name, value in entry.defaults.items()}
    parameters = [
        (name + defaults.get(name, ""), item.description) for name, item in entry.parameters.items()
    ]
    for heading, rows in (
        ("Parameters", parameters),
        ("Profiles", list(entry.profiles.items())),
        ("Examples", [(str(number), example.title) for number, example in enumerate(entry.examples, 1)]),
    ):
        if rows:
            yield from ("", heading, *table(rows))
    yield from ("", f"fredholm catalog {entry.name} --example 1 | fredholm run -")


def _readable_json(data: Any, indent: str = "") -> str:
    """A field to a line, with what is short kept together."""
    compact = json.dumps(data)
    if not isinstance(data, dict) or (indent and len(compact) + len(indent) < _LONGEST_LINE - 20):
        return compact
    inner = f"{indent}  "
    fields = (f"{inner}{json.dumps(name)}: {_readable_json(value, inner)}" for name, value in data.items())
    return "{\n" + ",\n".join(fields) + f"\n{indent}}}"
