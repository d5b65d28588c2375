"""Whether the UDR and the other neighbours in the settings answer."""

from collections.abc import AsyncIterator, Sequence
from typing import Any

from pcf_cli.doctor.examination import Examination, objects_in, unreachable
from pcf_cli.doctor.findings import Finding
from pcf_common.settings.outbound import NeighbourSettings
from sbi_adapter.neighbours import bsf, chf, nwdaf, udr
from sbi_adapter.neighbours.operations import NeighbourApi
from sbi_adapter.nrf.profile import snssai_of
from sbi_adapter.outbound.neighbour import Parameters
from sbi_adapter.transport.answer import Answer, NoAnswer
from sbi_adapter.transport.uri import parameter_text, path_of

# A CHF and an NWDAF have nothing to read, so any answer but a refusal will do.
_READS: Sequence[tuple[NeighbourApi, str, Parameters]] = (
    (bsf.API, "/pcfBindings", {"ipv4Addr": "192.0.2.1"}),
    (chf.API, "/subscriptions/pcf-doctor", {}),
    (nwdaf.API, "/subscriptions/pcf-doctor", {}),
)
_VERSIONS = ("v2", "v1")


async def check_udr(exam: Examination) -> AsyncIterator[Finding]:
    section = exam.settings.udr
    if not section.enabled:
        yield Finding("udr", "ok", "No UDR is set, so the policy alone decides.")
        return
    snssai, dnn = _some_session(exam)
    path = path_of("/policy-data/ues/{}/sm-data", exam.some_supi)
    query = {"snssai": snssai, "dnn": dnn}
    answer = await _read(exam, udr.API, section, path, query)
    if isinstance(answer, Finding):
        yield answer
    elif not _is_served(answer):
        yield await _not_served(exam, answer, path, query)
    elif not exam.supi:
        yield Finding("udr", "ok", "The UDR answers. To try a subscriber's data, give --supi.")
    else:
        data = f"policy data for {exam.supi}, DNN {dnn} and slice {parameter_text(snssai)}"
        if answer.status == 200:
            yield Finding("udr", "ok", f"The UDR has {data}.")
            return
        refuses = section.on_unknown == "refuse"
        effect = "will be refused" if refuses else "will be decided by the policy alone"
        finding = f"The UDR has no {data}. Such a PDU session {effect}."
        yield Finding("udr", "failure" if refuses else "warning", finding, "Add it to the UDR.")


async def _not_served(exam: Examination, answer: Answer, path: str, query: Parameters) -> Finding:
    section = exam.settings.udr
    finding = f"The UDR refuses a read of {answer.url.partition('?')[0]} ({_words(answer)})."
    failure = f"{finding} {_effect(udr.API, section)}"
    for version in _VERSIONS:
        trial = section.model_copy(update={"api_version": version})
        other = await _read(exam, udr.API, trial, path, query)
        if isinstance(other, Answer) and _is_served(other):
            return Finding("udr", "failure", failure, f"Set udr.api_version to {version}.")
    if answer.status == 400:
        # Open5GS's answer for a subscriber who lacks the slice or the DNN.
        remedy = f"Check that the subscriber has {parameter_text(query)}."
        return Finding("udr", "warning", finding, remedy)
    return Finding("udr", "failure", failure, "Check udr.api_root and udr.api_version.")


async def check_others(exam: Examination) -> AsyncIterator[Finding]:
    for api, path, query in _READS:
        section = getattr(exam.settings, api.neighbour)
        if section.enabled:
            answer = await _read(exam, api, section, path, query)
            is_up = Finding(api.neighbour, "ok", f"The {api.service.nf_type} answers.")
            yield answer if isinstance(answer, Finding) else is_up


async def _read(
    exam: Examination, api: NeighbourApi, section: NeighbourSettings, path: str, query: Parameters
) -> Answer | Finding:
    """A Finding if the neighbour cannot be reached, refuses the PCF, or fails."""
    check, name, effect = api.neighbour, f"The {api.service.nf_type}", _effect(api, section)
    remedy = f"Start it, or correct the {check} section of the settings."
    neighbour = exam.neighbours.get(api.service, section)
    discovery = {"supi": exam.supi} if api is udr.API else None
    try:
        answer = await neighbour.request("GET", path, query=query, discovery=discovery)
    except NoAnswer as error:
        if "invalid_scope" in str(error) or "invalid_client" in str(error):
            finding = f"The NRF gives no token for {api.service.name} ({error}). {effect}"
            remedy = f"Have a {api.service.nf_type} register that service, or remove {check}."
            return Finding(check, "failure", finding, remedy)
        return unreachable(check, name, error, effect, remedy)
    if answer.status == 401:
        has_token = exam.neighbours.tokens.needed.is_set()
        what = "refuses the PCF's token" if has_token else "wants a token"
        remedy = "Give it this NRF's key." if has_token else "Set nrf.api_root and nrf.tokens."
        return Finding(check, "failure", f"{name} {what} ({_words(answer)}). {effect}", remedy)
    if answer.cause == "NRF_NOT_REACHABLE":
        return unreachable(check, name, NoAnswer(answer.summary, "NRF"), effect, remedy)
    if answer.is_transient:
        return Finding(check, "failure", f"{name} is failing ({_words(answer)}). {effect}", remedy)
    return answer


def _is_served(answer: Answer) -> bool:
    """Open5GS gives 400 for another version."""
    return answer.ok or (answer.status == 404 and not answer.is_wrong_path)


def _effect(api: NeighbourApi, section: NeighbourSettings) -> str:
    if getattr(section, "on_failure", None) == "refuse":
        return f"Requests that need it will be refused, as {api.neighbour}.on_failure says."
    return "The PCF will decide without it."


def _words(answer: Answer) -> str:
    title = answer.json_object().get("title")
    return f"{answer.summary}: {title[:100]}" if type(title) is str else answer.summary


def _some_session(exam: Examination) -> tuple[Any, str]:
    """A slice and a DNN: from the settings, or else the first that an SMF has registered."""
    snssai, dnn = {"sst": 1}, "internet"
    for profile in exam.consumers.get("SMF", [])[:1]:
        snssai = next(iter(objects_in(profile.get("sNssais"))), snssai)
        info = profile.get("smfInfo")
        for item in objects_in(info.get("sNssaiSmfInfoList") if type(info) is dict else None)[:1]:
            dnn = next((str(d.get("dnn")) for d in objects_in(item.get("dnnSmfInfoList"))), dnn)
    nrf = exam.settings.nrf
    return snssai_of(nrf.slices[0]) if nrf.slices else snssai, (*nrf.dnns, dnn)[0]
