"""`pcf demo`."""

import typer

commands = typer.Typer()


@commands.command()
def demo() -> None:
    """Start a PCF on free ports, play its peers against it, and show what it decides."""
    from pcf_cli.demo import run_demo

    run_demo()
