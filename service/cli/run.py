"""`fredholm run`: one job, from a file to a summary, data files and pictures."""

import signal
from pathlib import Path
from typing import Any, BinaryIO

import click

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def _named_files(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for item in given:
        name, _, path = item.partition("=")
        if not name or not path or name in files:
            raise click.BadParameter("write NAME=FILE, once for each profile, as in u=pulse.csv.")
        files[name] = _FILE.convert(str(Path(path).expanduser()), option, context)
    return files


@click.command()
@click.argument("job", type=click.File("rb"))
@click.option("--url", metavar="URL", help="The server to run it on. Without one, it runs in this process.")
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
    help="Take the kernel's profile NAME from a text, MAT or NumPy file. May be repeated.",
)
@click.option(
    "--columns",
    metavar="LIST",
    multiple=True,
    help="Its columns of x and the value, or of x, re and im: 1,3 or t,re,im. Once, or for each --profile.",
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="Its decimal mark.")
def run(job: BinaryIO, **options: Any) -> None:
    """Run the request in the file JOB, or on standard input if JOB is -.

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
        from service.cli.running import Order, carry_out

        code = int(carry_out(Order(job, **options)))
    except KeyboardInterrupt:
        click.echo("Cancelled.", err=True)
        code = 128 + signal.SIGINT
    raise click.exceptions.Exit(code)
