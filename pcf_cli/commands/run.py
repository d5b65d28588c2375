"""`pcf serve`, `pcf core` and `pcf adapter`."""

import typer

from pcf_cli.terminal import options

commands = typer.Typer()


@commands.command()
def serve(
    config: options.Config = None,
    core: options.Core = None,
    sbi: options.Sbi = None,
    grpc: options.Grpc = None,
    ops: options.Ops = None,
    api_root: options.ApiRoot = None,
    database: options.Database = None,
    policy: options.Policy = None,
    strict: options.Strict = None,
    workers: options.Workers = None,
    log_level: options.LogLevel = None,
) -> None:
    """Run the core and the adapter, and restart either if it dies."""
    from pcf_cli.processes.supervisor import supervise

    settings = options.settings_from(
        config,
        core=core,
        sbi=sbi,
        grpc=grpc,
        ops=ops,
        api_root=api_root,
        database=database,
        policy=policy,
        strict=strict,
        workers=workers,
        log_level=log_level,
    )
    supervise(settings)


@commands.command()
def core(
    config: options.Config = None,
    core: options.Core = None,
    grpc: options.Grpc = None,
    database: options.Database = None,
    policy: options.Policy = None,
    log_level: options.LogLevel = None,
) -> None:
    """Run the gRPC core alone."""
    from pcf_cli.processes.process import CORE

    settings = options.settings_from(
        config, core=core, grpc=grpc, database=database, policy=policy, log_level=log_level
    )
    CORE.run(settings)


@commands.command()
def adapter(
    config: options.Config = None,
    core: options.Core = None,
    sbi: options.Sbi = None,
    grpc: options.Grpc = None,
    ops: options.Ops = None,
    api_root: options.ApiRoot = None,
    strict: options.Strict = None,
    workers: options.Workers = None,
    log_level: options.LogLevel = None,
) -> None:
    """Run the REST adapter alone, in front of the core at --grpc."""
    from pcf_cli.processes.adapter import adapter_for

    settings = options.settings_from(
        config,
        core=core,
        sbi=sbi,
        grpc=grpc,
        ops=ops,
        api_root=api_root,
        strict=strict,
        workers=workers,
        log_level=log_level,
    )
    adapter_for(settings).run(settings)
