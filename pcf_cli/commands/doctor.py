"""`pcf doctor`."""

import re
from typing import Annotated

import typer

from pcf_cli.terminal import options
from pcf_cli.terminal.errors import CommandError

commands = typer.Typer()


@commands.command()
def doctor(
    config: options.Config = None,
    core: options.Core = None,
    sbi: options.Sbi = None,
    ops: options.Ops = None,
    api_root: options.ApiRoot = None,
    supi: Annotated[
        str | None,
        typer.Option("--supi", metavar="SUPI", help="A subscriber to ask the NRF and UDR about."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Check a running PCF against its 5G core, and say what will fail. Changes nothing."""
    from pcf_cli.doctor.run import run_doctor

    settings = options.settings_from(config, core=core, sbi=sbi, ops=ops, api_root=api_root)
    if supi is not None:
        if not re.fullmatch(r"(imsi-)?[0-9]{5,15}|(nai|gci|gli)-[!-~]{1,250}", supi):
            raise CommandError("--supi: must be a SUPI, such as imsi-001010000000001")
        supi = f"imsi-{supi}" if supi.isdigit() else supi
    run_doctor(settings, supi, as_json)
