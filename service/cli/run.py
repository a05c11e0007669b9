"""`fredholm run`: one job, from a file to a summary, data files and pictures."""

import signal
from dataclasses import fields
from pathlib import Path
from typing import Any, BinaryIO

import click

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _named_files(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    taken: list[str] = []
    for item in given:
        names, _, path = item.partition("=")
        taken += map(str.strip, names.split(","))
        if not path or not all(taken) or len(set(taken)) < len(taken):
            raise click.BadParameter(
                "write NAME=FILE, once for each profile, as in u=pulse.csv or u,v=both.csv."
            )
        files[names] = _FILE.convert(str(Path(path).expanduser()), option, context)
    return files


@click.command()
@click.argument("job", type=click.File("rb"))
@click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    help="Set a parameter, or a field such as rtol or contour.re. May be repeated.",
)
@click.option("--url", metavar="URL", help="The server to run it on. Without one, it runs in this process.")
@click.option("--remote", is_flag=True, help="Run it on the server that FREDHOLM_URL names.")
@click.option(
    "--api-key", metavar="KEY", envvar="FREDHOLM_API_KEY", show_envvar=True, help="For that server."
)
@click.option(
    "--out",
    "outputs",
    type=click.Path(dir_okay=False, readable=False, path_type=Path),
    multiple=True,
    help="Write the result (.json, .csv, .npz, .mat) or its picture (.png, .svg). May be repeated.",
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print the whole result as JSON, in place of the summary."
)
@click.option(
    "--profile",
    "profiles",
    metavar="NAME=FILE",
    multiple=True,
    callback=_named_files,
    help="Take the kernel's profile NAME from a file, or several, as in u,v=FILE. May be repeated.",
)
@click.option(
    "--columns",
    metavar="LIST",
    multiple=True,
    help="Its columns of x and the value, or of x, re and im: 1,3 or t,re,im. Once, or for each --profile.",
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="Its decimal mark.")
@click.option(
    "--sheet",
    metavar="NAME",
    multiple=True,
    help="Its sheet, by name or position. Once, or for each --profile.",
)
@click.option("--recentre", is_flag=True, help="Roll its periodic grid so that the peak is in the middle.")
@click.option(
    "--outside",
    type=click.Choice(["zero", "constant", "periodic"]),
    multiple=True,
    help="What it is beyond its samples. Once, or for each --profile; with none, for the job's own profiles.",
)
def run(job: BinaryIO, **options: Any) -> None:
    """Run the request in the file JOB, or on standard input if JOB is -. It is JSON, YAML or TOML.

    \b
    Exit codes:
      0    done, and converged
      1    failed: the job gave no result
      2    refused: the request or the command is at fault
      3    done, but not converged; the result is still written
      130  cancelled by Ctrl-C
    """
    try:
        # Imported late: the numerical libraries would slow the start of every other command.
        from service.cli.profile_files import ProfileFiles
        from service.cli.running import Order, carry_out

        files = ProfileFiles(**{field.name: options.pop(field.name) for field in fields(ProfileFiles)})
        code = int(carry_out(Order(job, files=files, **options)))
    except KeyboardInterrupt:
        click.echo("Cancelled.", err=True)
        code = 128 + signal.SIGINT
    raise click.exceptions.Exit(code)
