"""`fredholm keys`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import click
from sqlalchemy import Connection

from service.cli import options
from service.settings import load_settings
from service.store import keys as key_store
from service.store.database import Database
from service.store.schema import prepare


@click.group()
def keys() -> None:
    """Manage API keys. Once one exists, every request needs a key."""


@keys.command()
@click.argument("name")
@click.option("--admin", is_flag=True, help="May cancel and delete everyone's jobs.")
@options.data_dir
def add(name: str, admin: bool, data_dir: Path | None) -> None:
    """Make a key for NAME and print it."""
    with _transaction(data_dir) as connection:
        key = key_store.add(connection, name, admin=admin)
    click.echo(key)
    click.echo(
        'Send it as "Authorization: Bearer KEY". It is not stored, and cannot be shown again.', err=True
    )


@keys.command("list")
@options.data_dir
def list_keys(data_dir: Path | None) -> None:
    """List the names that have keys."""
    with _transaction(data_dir) as connection:
        found = key_store.every(connection)
    if not found:
        click.echo("There are no keys.", err=True)
    width = max((len(key.name) for key in found), default=0)
    for key in found:
        revoked = "" if key.revoked_at is None else f"  revoked {_day(key.revoked_at)}"
        click.echo(
            f"{key.name:{width}}  {'admin' if key.admin else 'user '}  made {_day(key.created_at)}{revoked}"
        )


@keys.command()
@click.argument("name")
@click.option("--forget", is_flag=True, help="Drop the record too. With no record left, no key is needed.")
@options.data_dir
def revoke(name: str, forget: bool, data_dir: Path | None) -> None:
    """Stop NAME's key from working. Its jobs stay."""
    with _transaction(data_dir) as connection:
        key_store.revoke(connection, name, forget=forget)
        left = key_store.every(connection)
    click.echo(f'Revoked the key of "{name}".')
    if left and all(key.revoked_at is not None for key in left):
        click.echo(
            "No key works now, so every request is refused. Add one, or go back to no keys by revoking"
            " each name with --forget.",
            err=True,
        )


@contextmanager
def _transaction(data_dir: Path | None) -> Iterator[Connection]:
    settings = load_settings(data_dir=data_dir)
    prepare(settings)
    with closing(Database.of(settings)) as database, database.writing() as connection:
        yield connection


def _day(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).date().isoformat()
