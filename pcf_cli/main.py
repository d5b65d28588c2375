"""The `pcf` command: one line for each module of `commands/`."""

from typing import Annotated

import typer

from pcf_cli import __version__
from pcf_cli.commands import bench, db, demo, doctor, policy, run, sessions, status, subscribers
from pcf_cli.terminal.errors import exit_on_error

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    # Typer's tracebacks can show local variables, and so passwords.
    pretty_exceptions_enable=False,
)
app.add_typer(run.commands)
app.add_typer(status.commands)
app.add_typer(doctor.commands)
app.add_typer(demo.commands)
app.add_typer(bench.commands)
app.add_typer(policy.commands, name="policy")
app.add_typer(sessions.commands)
app.add_typer(subscribers.commands, name="subscribers")
app.add_typer(db.commands, name="db")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pcf {__version__}")
        raise typer.Exit


@app.callback()
def _pcf(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A 5G Policy Control Function."""


def main() -> None:
    with exit_on_error():
        app(prog_name="pcf")
