"""The commands that run until they are stopped."""

import os
import socket
import sys
from contextlib import closing
from typing import Any

import click

from service.cli import options
from service.environment import environment_with, python_module
from service.loading import loading_for_good


@click.command()
@options.host
@options.port
@options.data_dir
@options.workers
@options.allow_anonymous
def serve(**given: Any) -> None:
    """Run the API, the workers and a broker together."""
    with loading_for_good():
        from service.supervisor import supervise

    supervise(given)


@click.command()
@options.host
@options.port
@options.data_dir
@options.allow_anonymous
@click.option("--socket-fd", type=int, hidden=True)
def api(socket_fd: int | None, **given: Any) -> None:
    """Run the HTTP API alone."""
    with loading_for_good():
        from service.api.server import run_api
        from service.settings import load_settings

    run_api(load_settings(**given), socket_fd)


@click.command()
@options.data_dir
@options.workers
@click.option("--check", is_flag=True, help="Start nothing; succeed only if a worker on this host is live.")
def worker(check: bool, **given: Any) -> None:
    """Run a worker alone."""
    if not check:
        os.execve(sys.executable, python_module("worker"), environment_with(**given))
    from service.settings import load_settings
    from service.store import workers
    from service.store.database import Database

    with closing(Database.of(load_settings(**given))) as database, database.reading() as connection:
        if not any(found.host == socket.gethostname() for found in workers.live(connection)):
            raise click.ClickException("no worker on this host is live.")
