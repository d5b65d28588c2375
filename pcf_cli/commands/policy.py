"""`pcf policy`."""

from pathlib import Path
from typing import Annotated

import typer

from pcf_cli.terminal import options

commands = typer.Typer(help="Write, test and change the operator's policy.", no_args_is_help=True)

File = Annotated[Path, typer.Argument(help="A policy file.")]
Comment = Annotated[str, typer.Option("--comment", "-m", help="A note for the history.")]
Wait = Annotated[bool, typer.Option(help="Wait until the rollout has finished.")]


@commands.command()
def init(
    file: Annotated[Path, typer.Argument(help="The file to create.")] = Path("policy.yaml"),
) -> None:
    """Write the starter policy, with its comments, to a new file."""
    from pcf_cli.admin import policy_files

    policy_files.write_starter(file)


@commands.command()
def schema() -> None:
    """Print the policy's JSON Schema, for editors."""
    from pcf_grpc.policy.schema import json_schema

    print(json_schema(), end="")


@commands.command()
def check(
    files: Annotated[list[Path], typer.Argument(help="Policy files.")],
    config: options.Config = None,
    core: options.Core = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the mistakes in policy files, and what the SMF would not enforce. Needs no server."""
    from pcf_cli.admin import policy_files

    policy_files.check(files, options.settings_from(config, core=core).smf.profile, as_json)


@commands.command("test")
def run_tests(
    file: File,
    cases: Annotated[
        Path | None, typer.Argument(help="The cases. For NAME.yaml, NAME.tests.yaml by default.")
    ] = None,
    config: options.Config = None,
    core: options.Core = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a policy's test cases. Needs no server."""
    from pcf_cli.admin import policy_files

    policy_files.run_tests(
        file, cases, options.settings_from(config, core=core).smf.profile, as_json
    )


@commands.command()
def diff(
    file: File,
    config: options.Config = None,
    grpc: options.Grpc = None,
    as_json: options.AsJson = False,
) -> None:
    """Show which live sessions a policy would change, and how. Changes nothing."""
    from pcf_cli.admin.channel import admin_service
    from pcf_cli.admin.diff import show_diff
    from pcf_cli.admin.revisions import checked_file

    with admin_service(config, grpc) as admin:
        show_diff(admin, checked_file(file), as_json)


@commands.command()
def apply(
    file: File,
    comment: Comment = "",
    wait: Wait = True,
    config: options.Config = None,
    grpc: options.Grpc = None,
    as_json: options.AsJson = False,
) -> None:
    """Put a policy in force, for live sessions too."""
    from pcf.v1.admin_policy_pb2 import ApplyPolicyRequest
    from pcf_cli.admin.channel import TIMEOUT, admin_service
    from pcf_cli.admin.revisions import checked_file, report_revision

    with admin_service(config, grpc) as admin:
        request = ApplyPolicyRequest(file=checked_file(file), comment=comment)
        report_revision(admin, admin.ApplyPolicy(request, timeout=TIMEOUT), wait, as_json)


@commands.command()
def rollback(
    revision: Annotated[
        int | None,
        typer.Argument(min=1, max=2**63, metavar="[REVISION]", help="Default: the one before."),
    ] = None,
    comment: Comment = "",
    wait: Wait = True,
    config: options.Config = None,
    grpc: options.Grpc = None,
    as_json: options.AsJson = False,
) -> None:
    """Put an earlier revision's text in force again, as a new revision."""
    from pcf.v1.admin_policy_pb2 import RollBackPolicyRequest
    from pcf_cli.admin.channel import TIMEOUT, admin_service
    from pcf_cli.admin.revisions import report_revision

    with admin_service(config, grpc) as admin:
        request = RollBackPolicyRequest(number=revision or 0, comment=comment)
        report_revision(admin, admin.RollBackPolicy(request, timeout=TIMEOUT), wait, as_json)


@commands.command()
def history(
    config: options.Config = None, grpc: options.Grpc = None, as_json: options.AsJson = False
) -> None:
    """List the revisions, and show how far the latest has been rolled out."""
    from pcf_cli.admin.channel import admin_service
    from pcf_cli.admin.revisions import show_history

    with admin_service(config, grpc) as admin:
        show_history(admin, as_json)


@commands.command()
def show(
    revision: Annotated[
        int | None,
        typer.Argument(min=1, max=2**63, metavar="[REVISION]", help="Default: the one in force."),
    ] = None,
    config: options.Config = None,
    grpc: options.Grpc = None,
) -> None:
    """Print the text of a revision."""
    from pcf_cli.admin.channel import admin_service
    from pcf_cli.admin.revisions import show_text

    with admin_service(config, grpc) as admin:
        show_text(admin, revision or 0)
