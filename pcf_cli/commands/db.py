"""`pcf db`."""

from collections.abc import Coroutine
from pathlib import Path
from typing import Annotated, Any

import typer

from pcf_cli import options
from pcf_cli.errors import CommandError

commands = typer.Typer(help="Back up the database, or move it to PostgreSQL.", no_args_is_help=True)


@commands.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The SQLite file to create.")],
    config: options.Config = None,
    database: options.Database = None,
) -> None:
    """Save a snapshot of the database, SQLite or PostgreSQL, while it serves."""
    from pcf_grpc.store.transfer import back_up

    count = _run(back_up(options.settings_from(config, database=database).database, file))
    print(f"saved {_records(count)} to {file}")


@commands.command()
def copy(
    file: Annotated[Path, typer.Argument(help="A stopped core's SQLite database, or a backup.")],
    config: options.Config = None,
    database: options.Database = None,
) -> None:
    """Copy an SQLite file into the empty PostgreSQL database that --database names."""
    from pcf_grpc.store.transfer import copy_to_postgres

    count = _run(copy_to_postgres(file, options.settings_from(config, database=database).database))
    print(f"copied {_records(count)} from {file}")


def _run(transfer: Coroutine[Any, Any, int]) -> int:
    import asyncio

    from pcf_grpc.store import StoreError

    try:
        return asyncio.run(transfer)
    except StoreError as error:
        raise CommandError(str(error)) from None


def _records(count: int) -> str:
    return f"{count:,} record{'' if count == 1 else 's'}"
