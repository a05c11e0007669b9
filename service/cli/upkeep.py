"""`fredholm migrate` and `fredholm prune`."""

import re
from contextlib import closing
from pathlib import Path

import click

from service.cli import options
from service.logs import configure_logging
from service.settings import load_settings
from service.store import pruning
from service.store.database import Database
from service.store.schema import START_PATIENCE_SECONDS, prepare
from service.store.tables import REVISION


class Quantity(click.ParamType[float]):
    """A number with a unit."""

    def __init__(self, name: str, units: dict[str, int]) -> None:
        self.name = name
        self._units = units

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> float:
        factors = {unit.lower(): factor for unit, factor in self._units.items()}
        written = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", value.strip().lower())
        if written is None or (written[2] not in factors and float(written[1]) != 0):
            self.fail(f'"{value}" is not a number followed by one of {", ".join(self._units)}.', param, ctx)
        return float(written[1]) * factors.get(written[2], 0)


AGE = Quantity("age", {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 7 * 86_400})
SIZE = Quantity("size", {"B": 1, "kB": 10**3, "MB": 10**6, "GB": 10**9, "TB": 10**12})


@click.command()
@options.data_dir
def migrate(data_dir: Path | None) -> None:
    """Bring the database up to this version's schema."""
    settings = load_settings(data_dir=data_dir)
    configure_logging("migrate", "warning")
    changed = prepare(settings, START_PATIENCE_SECONDS)
    click.echo(f"{'Migrated to' if changed else 'Already at'} schema {REVISION}.")


@click.command()
@click.option("--older-than", type=AGE, help="Remove what has not been asked for in this long, as in 90d.")
@click.option("--max-size", type=SIZE, help="Remove the least recently used down to this size, as in 10GB.")
@click.option("--dry-run", is_flag=True, help="Only say what would go.")
@options.data_dir
def prune(older_than: float | None, max_size: float | None, dry_run: bool, data_dir: Path | None) -> None:
    """Remove old jobs, cached grids and profiles."""
    if older_than is None and max_size is None:
        raise click.UsageError("Give --older-than, --max-size or both.")
    settings = load_settings(data_dir=data_dir)
    prepare(settings)
    with closing(Database.of(settings)) as database:
        pruned = pruning.prune(database, older_than=older_than, most_bytes=max_size, dry_run=dry_run)
        click.echo(
            f"{'Would remove' if dry_run else 'Removed'} {pruned.jobs:,} jobs, {pruned.grids:,} cached grids"
            f" and {pruned.profiles:,} profiles: {pruned.freed_bytes / 1e6:,.1f} MB,"
            f" leaving {pruned.kept_bytes / 1e6:,.1f} MB."
        )
        if pruned.freed_bytes and not dry_run:
            pruning.compact(database)
