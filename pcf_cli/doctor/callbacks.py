"""Whether notifications will reach the SMFs and AMFs that the NRF lists."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from functools import partial

from pcf_cli.doctor.examination import SECONDS, Examination, unreachable
from pcf_cli.doctor.findings import Finding
from sbi_adapter.nrf.search_result import api_root_of
from sbi_adapter.outbound.router import JSON, Hop, Outgoing, configured_hop, time_limit
from sbi_adapter.transport.answer import Answer, NoAnswer
from sbi_adapter.transport.uri import Uri

_MAX_CONSUMERS = 16
# No consumer has a context of this name, so a notification for it has no effect.
_NO_CONTEXT = "pcf-doctor"
_EFFECTS = {
    "SMF": "Calls and changes of policy will not reach its PDU sessions.",
    "AMF": "Changes of policy will not reach its UEs.",
}


async def check_callbacks(exam: Examination) -> AsyncIterator[Finding]:
    checks = []
    for nf_type, profiles in exam.consumers.items():
        roots = [*dict.fromkeys(filter(None, map(api_root_of, profiles)))][:_MAX_CONSUMERS]
        checks += [_check(exam, nf_type, Uri.parse(root)._replace(path="")) for root in roots]
        # Other NRFs may hide their consumers from a PCF, as Open5GS's does.
        if not roots and exam.core and exam.core.needs_nrf:
            finding = f"The NRF lists no {nf_type}, so notifications to one could not be tried."
            remedy = f"Start the {nf_type}, or restart it if the NRF has restarted since."
            yield Finding(f"{nf_type.lower()} callback", "warning", finding, remedy)
    for checked in await asyncio.gather(*checks):
        yield checked


async def _check(exam: Examination, nf_type: str, origin: Uri) -> Finding:
    check, name = f"{nf_type.lower()} callback", f"The {nf_type} at {origin}"
    settings = exam.settings.scp
    scp = configured_hop(settings.api_root) if settings.callbacks else None
    paths = exam.core.guarded_callbacks.get(nf_type) if exam.core else None
    remedy = "Start it, or let this host reach it."
    try:
        if paths and exam.neighbours.tokens.needed.is_set():
            answer = await _notify_nothing(exam, nf_type, origin, paths, scp)
        else:
            paths, answer = None, await exam.get(Hop(origin._replace(path="/")), scp=scp)
    except NoAnswer as error:
        return unreachable(check, name, error, _EFFECTS[nf_type], remedy)
    if answer.status in (502, 503, 504):
        finding = f"{name} is failing ({answer.summary}). {_EFFECTS[nf_type]}"
        return Finding(check, "failure", finding, remedy)
    if not paths or answer.is_wrong_path:
        return Finding(check, "ok", f"{name} answers.")
    if answer.status not in (401, 403):
        return Finding(check, "ok", f"{name} lets the PCF's notifications in.")
    reason = exam.neighbours.callback_tokens.why_refused(nf_type, origin)
    finding = f"{name} refuses notifications ({answer.summary}: {reason}). {_EFFECTS[nf_type]}"
    if exam.settings.core != exam.core_name:
        return Finding(check, "failure", finding, f"Set core to {exam.core_name}.")
    remedy = (
        f"Check nrf.callback_scopes.{nf_type.lower()}, that the {nf_type} registers that service, "
        "and that it has this NRF's certificate."
    )
    return Finding(check, "failure", finding, remedy)


async def _notify_nothing(
    exam: Examination, nf_type: str, origin: Uri, paths: Sequence[str], scp: Hop | None
) -> Answer:
    """The token is checked only on a real route, and before the context is looked for."""
    for path in paths:
        uri = origin._replace(path=path.format(_NO_CONTEXT))
        send = partial(exam.router.send, target=Hop(uri), scp=scp)
        async with time_limit(SECONDS) as deadline:
            request = Outgoing("POST", {"content-type": JSON}, b"{}", deadline)
            answer = await exam.neighbours.callback_tokens.send(request, nf_type, uri, send)
        if not answer.is_wrong_path:
            break
    return answer
