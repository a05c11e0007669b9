"""Options that several commands share. Each overrides the setting of the same name."""

from pathlib import Path

import click

data_dir = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="For SQLite, unless FREDHOLM_DATABASE_URL is set.  [default: ~/.local/share/fredholm]",
)
host = click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
port = click.option("--port", type=click.IntRange(0, 65535), help="0 picks a free one.  [default: 8000]")
workers = click.option(
    "--workers", type=click.IntRange(min=1), help="Jobs computed at once.  [default: one for each core]"
)
allow_anonymous = click.option(
    "--allow-anonymous",
    is_flag=True,
    default=None,
    help="While no API key exists, serve all who can reach the address, even beyond this machine.",
)
