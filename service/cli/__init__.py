"""The `fredholm` command. A subcommand's module is imported only when it is used."""

from importlib import import_module
from typing import Any

import click

from fredcore import __version__
from service.environment import shun_current_folder
from service.errors import SetupError, StoreUnavailableError

_MODULES = {
    "serve": "processes",
    "run": "run",
    "catalog": "catalog",
    "api": "processes",
    "worker": "processes",
    "migrate": "upkeep",
    "keys": "keys",
    "prune": "upkeep",
}


class LazyGroup(click.Group):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        shun_current_folder()
        return super().__call__(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{_MODULES[cmd_name]}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SetupError as error:
            raise click.ClickException(str(error)) from None
        except StoreUnavailableError as error:
            raise click.ClickException(f"the database is unavailable: {error}") from None


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="fredholm")
def main() -> None:
    """Fredholm determinants with honest error estimates. Start with `fredholm serve`."""
