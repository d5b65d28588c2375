"""Whether the NRF returns this PCF, and no rival, for the queries of the core's consumers."""

import asyncio
from collections.abc import AsyncIterator, Mapping

from pcf_cli.doctor.examination import Examination, objects_in
from pcf_cli.doctor.findings import Finding
from pcf_cli.doctor.own import is_this_product
from pcf_common.settings.cores import KnownCore, Search
from sbi_adapter.codec import JsonObject
from sbi_adapter.nrf.profile import is_own_kind
from sbi_adapter.nrf.search_result import api_root_of, read_search_result
from sbi_adapter.outbound.neighbour import Service
from sbi_adapter.outbound.router import Hop
from sbi_adapter.transport.answer import NoAnswer
from sbi_adapter.transport.uri import Uri, query_of

_MAX_LOCALITIES = 4
_MAX_RIVALS = 16
_STANDARD = [
    Search(
        nf_type,
        service,
        {"service-names": service, "supi": "{supi}", "preferred-locality": "{locality}"},
    )
    for nf_type, service in (("SMF", "npcf-smpolicycontrol"), ("AMF", "npcf-am-policy-control"))
]
_EFFECTS = {"SMF": "no PDU session will get its policy here", "AMF": "no UE will register"}


async def check_searches(exam: Examination) -> AsyncIterator[Finding]:
    if not exam.can_search or not (exam.profile or exam.settings.nrf.registration):
        return
    rivals: dict[str, JsonObject] = {}
    for search in exam.core.searches if exam.core else _STANDARD:
        check = f"{search.nf_type.lower()} search"
        for query in _queries(exam, search):
            try:
                found = await _ask(exam, query)
                rivals |= {_id(each): each for each in found if not _is_us(exam, each)}
                yield await _judged(exam, check, search, query, found)
            except NoAnswer as error:
                finding = f"The NRF does not let this PCF ask as the {search.nf_type} ({error})."
                yield Finding(check, "warning", finding)
    others = [_rival(exam, each) for each in [*rivals.values()][:_MAX_RIVALS]]
    for other in await asyncio.gather(*others):
        yield other


def _queries(exam: Examination, search: Search) -> list[dict[str, str]]:
    """One for each locality that such consumers have. free5GC's AMF does not register its own."""
    localities = _localities(exam, search.nf_type) or _localities(exam, "SMF")
    queries = []
    for locality in localities or [(exam.core and exam.core.locality) or ""]:
        facts = {"supi": exam.some_supi, "locality": locality}
        filled = {name: text.format_map(facts) for name, text in search.parameters.items()}
        query = {"requester-nf-type": search.nf_type} | {n: t for n, t in filled.items() if t}
        if query not in queries:
            queries.append(query)
    return queries


def _localities(exam: Examination, nf_type: str) -> list[str]:
    named = (profile.get("locality") for profile in exam.consumers[nf_type])
    return [*dict.fromkeys(each for each in named if each and type(each) is str)][:_MAX_LOCALITIES]


async def _ask(exam: Examination, query: Mapping[str, str]) -> list[JsonObject]:
    profiles, _ = await exam.neighbours.discovery.search(
        "PCF", {"requester-nf-instance-id": None, **query}
    )
    return objects_in(profiles)


async def _judged(
    exam: Examination, check: str, search: Search, query: dict[str, str], found: list[JsonObject]
) -> Finding:
    asked = f"the {search.nf_type}'s query (target-nf-type=PCF&{query_of(query)})"
    ours = [each for each in found if _is_us(exam, each)]
    if not ours:
        finding = f"The NRF does not return this PCF for {asked}, so {_EFFECTS[search.nf_type]}."
        return Finding(check, "failure", finding, await _why_not(exam, query))
    offers = read_search_result(ours, Service("PCF", search.service, "v1"))
    if not offers:
        finding = f"The NRF returns this PCF for {asked}, but with no usable {search.service}."
        return Finding(check, "failure", finding, "See the NRF's log, and restart the PCF.")
    roots = [each.instance.api_root for each in offers]
    if exam.root.endpoint not in (Uri.parse(root).endpoint for root in roots):
        finding = f"The NRF gives the {search.nf_type} {roots[0]} for this PCF, not {exam.root}."
        return Finding(check, "warning", finding, "Restart the PCF with these settings.")
    return Finding(check, "ok", f"The NRF returns this PCF for {asked}.")


async def _why_not(exam: Examination, query: dict[str, str]) -> str:
    """Leaves out one parameter after another, until the PCF is found."""
    nrf, query = exam.settings.nrf, dict(query)
    remedies = {
        "preferred-locality": "Set nrf.locality to {}, and restart the PCF.",
        "supi": "Make nrf.supi_ranges hold {}, and restart the PCF.",
    }
    if nrf.locality == query.get("preferred-locality"):
        remedies["preferred-locality"] = "Restart the PCF: it registered without the locality {}."
    for name, remedy in remedies.items():
        if name in query:
            value = query.pop(name)
            if any(_is_us(exam, each) for each in await _ask(exam, query)):
                return remedy.format(value)
    if not exam.profile:
        return "Have the PCF register first."
    return "Check nrf.plmns, nrf.slices and nrf.dnns against what the core serves."


async def _rival(exam: Examination, profile: JsonObject) -> Finding:
    root = api_root_of(profile)
    name = f"Another PCF is registered, {_id(profile)} at {root or 'no address'}"
    removal = (exam.core or KnownCore).removal.format(_id(profile))
    if root and Uri.parse(root).endpoint == exam.root.endpoint:
        if is_own_kind(profile):
            return Finding("other pcf", "ok", f"{name}. It is a replica behind the same address.")
        finding = f"{name}. That is now this PCF's address, so requests for it arrive here."
        return Finding("other pcf", "warning", finding, f"It is left over: {removal}.")
    try:
        if root is None:
            raise NoAnswer("it has no address")
        is_replica = await is_this_product(exam, Hop(Uri.parse(root)))
    except NoAnswer as error:
        finding = f"{name}, and does not answer ({error}). A consumer that chooses it will fail."
        return Finding("other pcf", "failure", finding, f"If it has stopped: {removal}.")
    if is_replica:
        return Finding("other pcf", "ok", f"{name}. It runs this same program.")
    finding = f"{name}, likely the core's own. Sessions that go to it will not get this policy."
    return Finding("other pcf", "failure", finding, f"Stop it. If it stays listed: {removal}.")


def _id(profile: JsonObject) -> str:
    return str(profile.get("nfInstanceId"))[:64].lower()


def _is_us(exam: Examination, profile: JsonObject) -> bool:
    return _id(profile) == exam.neighbours.instance_id
