"""The flags that commands share, and the settings that follow from them.

A flag that stands for a setting is plain text and defaults to None, so that the settings' own
checks and precedence apply to it.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pcf_cli.terminal.errors import CommandError

if TYPE_CHECKING:
    from pcf_common.settings import Settings

Config = Annotated[
    Path | None,
    Option("--config", metavar="FILE", envvar="PCF_CONFIG", help="A YAML file of settings."),
]
Core = Annotated[
    str | None,
    Option("--core", metavar="NAME", help="The 5G core to join: open5gs, free5gc, sd-core or oai."),
]
Sbi = Annotated[
    str | None,
    Option("--sbi", metavar="HOST:PORT", help="Where REST is served. Default: 127.0.0.1:7777."),
]
Grpc = Annotated[
    str | None,
    Option("--grpc", metavar="HOST:PORT", help="Where the core is. Default: 127.0.0.1:50051."),
]
Ops = Annotated[
    str | None,
    Option("--ops", metavar="HOST:PORT", help="Probes and metrics. Default: 127.0.0.1:9090."),
]
ApiRoot = Annotated[
    str | None,
    Option("--api-root", metavar="URL", help="How peers reach this PCF, for Location headers."),
]
Database = Annotated[
    str | None,
    Option(
        "--database",
        metavar="PATH_OR_URL",
        help="An SQLite file, or a postgresql:// URL. Default: pcf.db.",
    ),
]
Policy = Annotated[
    str | None,
    Option("--policy", metavar="FILE", help="The operator's policy. Edits reach live sessions."),
]
Strict = Annotated[
    bool | None,
    Option("--strict/--no-strict", help="Refuse requests that break the OpenAPI."),
]
Workers = Annotated[
    str | None,
    Option("--workers", metavar="COUNT", help="How many processes serve REST: 1 (default) to 16."),
]
LogLevel = Annotated[
    str | None,
    Option("--log-level", metavar="LEVEL", help="debug, info (default), warning or error."),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON, for programs.")]


def settings_from(config: Path | None, **flags: object) -> "Settings":
    """The settings, with each flag passed under its setting's name: `grpc=grpc`."""
    from pcf_common.logs import configure_logging
    from pcf_common.settings.loading import load_settings
    from pcf_common.settings.sources import SettingsError

    configure_logging("command", "warning")
    try:
        return load_settings(config, flags)
    except SettingsError as error:
        raise CommandError(str(error)) from None
