"""Runs the checks in turn. Each may use what the earlier ones have learnt."""

import asyncio
import logging
from contextlib import aclosing

from pcf_cli.doctor import callbacks, core, neighbours, nrf, own, searches
from pcf_cli.doctor.examination import Examination
from pcf_cli.doctor.findings import Finding, show_findings
from pcf_cli.ports import reachable
from pcf_cli.terminal.errors import CommandError
from pcf_common.credentials import Credentials, CredentialsError
from pcf_common.settings import Settings
from sbi_adapter.identity.nf_instance import own_api_root
from sbi_adapter.nrf.clients import Neighbours
from sbi_adapter.outbound.destinations import Destinations
from sbi_adapter.outbound.router import Router
from sbi_adapter.transport.client import Client

CHECKS = (
    own.check_running,
    own.check_api_root,
    nrf.check_scp,
    nrf.check_nrf,
    core.check_core,
    own.check_own_tokens,
    searches.check_searches,
    callbacks.check_callbacks,
    neighbours.check_udr,
    neighbours.check_others,
    core.give_notes,
)


def run_doctor(settings: Settings, supi: str | None, as_json: bool) -> None:
    """Raises CommandError if a check fails."""
    # The findings say all that the adapter's parts would log.
    logging.disable(logging.WARNING)
    try:
        findings, core_name = asyncio.run(_examine(settings, supi))
    except CredentialsError as error:
        raise CommandError(str(error)) from None
    finally:
        logging.disable(logging.NOTSET)
    show_findings(findings, core_name, as_json)
    if any(finding.result == "failure" for finding in findings):
        raise CommandError


async def _examine(settings: Settings, supi: str | None) -> tuple[list[Finding], str | None]:
    http1 = (*settings.outbound.http1, reachable(settings.ops))
    async with aclosing(Client(Credentials(settings.tls), http1=http1)) as client:
        router = Router(client, Destinations(settings.outbound))
        root = await own_api_root(settings)
        exam = Examination(
            settings, router, Neighbours(settings, router), root, supi, settings.core
        )
        findings = [each.in_plain_words() for check in CHECKS async for each in check(exam)]
        return findings, exam.core_name
