"""The SCP and the NRF: whether they answer, hold the PCF's profile, and take its token."""

import json
from collections.abc import AsyncIterator

from pcf_cli.doctor.examination import Examination, objects_in, unreachable
from pcf_cli.doctor.findings import Finding
from sbi_adapter.nrf.discovery import DISCOVERY
from sbi_adapter.nrf.registration import MANAGEMENT, demands_tokens
from sbi_adapter.outbound.router import SCP, configured_hop
from sbi_adapter.transport.answer import Answer, NoAnswer

_UNFOUND = "The SMF and the AMF will not find the PCF."
_SEE_LOG = (
    "Start the PCF, and see its log for the NRF's reason. If that says it has registered, run this "
    "command on its host with the same sbi and api_root, from which its id is made."
)


async def check_scp(exam: Examination) -> AsyncIterator[Finding]:
    root = exam.settings.scp.api_root
    scp = configured_hop(root and f"{root}/{MANAGEMENT.name}/v1{_own_path(exam)}")
    if scp is None:
        return
    named = {"target-nf-type": "NRF", "service-names": MANAGEMENT.name}
    try:
        await exam.get(scp, {f"3gpp-sbi-discovery-{name}": text for name, text in named.items()})
    except NoAnswer as error:
        effect = "Nothing that goes through it will arrive."
        remedy = "Start the SCP, or correct scp.api_root."
        yield unreachable("scp", f"The SCP at {root}", error, effect, remedy)
    else:
        yield Finding("scp", "ok", f"The SCP at {root} answers.")


async def check_nrf(exam: Examination) -> AsyncIterator[Finding]:
    if not exam.neighbours.has_nrf:
        yield _without_nrf(exam)
        return
    root = exam.settings.nrf.api_root
    name = f"The NRF at {root}" if root else "The NRF behind the SCP"
    remedy = "Start the NRF" + (", or correct nrf.api_root." if root else ".")
    try:
        answer = await _own_profile(exam, with_token=False)
    except NoAnswer as error:
        yield unreachable("nrf", name, error, _UNFOUND, remedy)
        return
    if answer.status >= 500 and answer.status != 501:
        source = "" if root else f" from the {SCP}"
        finding = f"{name} is failing ({answer.summary}{source}). {_UNFOUND}"
        yield Finding("nrf", "failure", finding, remedy)
        return
    yield Finding("nrf", "ok", f"{name} answers.")
    is_guarded = answer.status in (401, 403)
    if is_guarded:
        exam.neighbours.tokens.needed.set()
        try:
            await exam.neighbours.tokens.issued_for(MANAGEMENT)
            answer = await _own_profile(exam, with_token=True)
        except NoAnswer as error:
            yield _without_token(exam, error)
            return
    exam.profile = answer.json_object() if answer.ok else {}
    if demands_tokens(exam.profile):
        exam.neighbours.tokens.needed.set()
    if registration := _registration(exam, answer):
        yield registration
    async for searched in _search_for_consumers(exam):
        yield searched


async def _own_profile(exam: Examination, *, with_token: bool) -> Answer:
    nrf = exam.neighbours.nrf(MANAGEMENT, with_token=with_token)
    answer = await nrf.request("GET", _own_path(exam))
    # Our own members would be taken for the marks of a core.
    exam.hear(answer if not answer.ok else _marks_alone(answer))
    return answer


def _marks_alone(answer: Answer) -> Answer:
    added = {"customInfo": answer.json_object().get("customInfo")}
    return Answer(answer.status, answer.headers, json.dumps(added).encode(), answer.url)


def _own_path(exam: Examination) -> str:
    return f"/nf-instances/{exam.neighbours.instance_id}"


def _without_nrf(exam: Examination) -> Finding:
    finding = "No NRF or SCP is set, so the PCF does not register."
    if exam.core and exam.core.needs_nrf:
        return Finding("nrf", "failure", f"{finding} {_UNFOUND}", "Set nrf.api_root.")
    remedy = f"Give the SMF and the AMF its address, {exam.root}, or set nrf.api_root."
    return Finding(
        "nrf", "warning" if exam.core and exam.core.searches else "note", finding, remedy
    )


def _without_token(exam: Examination, error: NoAnswer) -> Finding:
    finding = f"The NRF wants a token, and gives this PCF none ({error})."
    if "invalid_client" not in str(error):
        return Finding("token", "failure", finding, "See the NRF's log for its reason.")
    finding += f" So {exam.neighbours.instance_id} is not registered. {_UNFOUND}"
    remedy = _SEE_LOG if exam.settings.nrf.registration else "Remove nrf.registration."
    return Finding("registration", "failure", finding, remedy)


def _registration(exam: Examination, answer: Answer) -> Finding | None:
    """None if the NRF does not show profiles. The searches will tell."""
    instance_id = exam.neighbours.instance_id
    if answer.ok:
        status = exam.profile.get("nfStatus", "REGISTERED")
        if status == "REGISTERED":
            return Finding("registration", "ok", f"The PCF is registered as {instance_id}.")
        finding = f"The NRF holds the PCF as {str(status)[:32]}. {_UNFOUND}"
        return Finding("registration", "failure", finding, "Start the PCF.")
    if not exam.settings.nrf.registration:
        remedy = f"Give the SMF and the AMF its address, {exam.root}."
        return Finding("registration", "warning", "nrf.registration is off.", remedy)
    if answer.status == 404:
        finding = f"The NRF has no profile for this PCF, {instance_id}. {_UNFOUND}"
        return Finding("registration", "failure", finding, _SEE_LOG)
    return None


async def _search_for_consumers(exam: Examination) -> AsyncIterator[Finding]:
    tokens = exam.neighbours.tokens
    try:
        for nf_type in ("SMF", "AMF"):
            profiles, _ = await exam.neighbours.discovery.search(nf_type, {})
            exam.consumers[nf_type] = objects_in(profiles)
            exam.heard.append(json.dumps(profiles))
    except NoAnswer as error:
        if "HTTP 401" not in str(error):
            remedy = "Check that the settings name the NRF, with no path of an API."
            yield Finding("search", "failure", f"The NRF answers no search ({error}).", remedy)
        elif tokens.needed.is_set():
            finding = f"The NRF takes no token of this PCF for {DISCOVERY.name} ({error})."
            yield Finding("token", "failure", finding, "See the NRF's log for its reason.")
        else:
            yield _tokens_are_off()
        return
    exam.can_search = True
    if not tokens.needed.is_set():
        return
    if not (exam.settings.nrf.tokens or demands_tokens(exam.profile)):
        yield _tokens_are_off()
        return
    try:
        await tokens.issued_for(DISCOVERY)
    except NoAnswer as error:
        finding = f"The NRF gives no token for its own services ({error})."
        yield Finding("token", "warning", finding, "If it issues none at all, remove nrf.tokens.")
    else:
        yield Finding("token", "ok", "The NRF gives the PCF a token, and takes it.")


def _tokens_are_off() -> Finding:
    finding = "The NRF wants tokens, and the PCF sends none, so its requests will get 401."
    return Finding("token", "failure", finding, "Set nrf.tokens to true.")
