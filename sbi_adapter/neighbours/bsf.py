"""Nbsf_Management (TS 29.521 4.2.2). A binding is never patched: Open5GS's BSF would not answer."""

from contextlib import suppress

from pcf.v1 import bsf_pb2 as pb
from pcf.v1 import neighbour_mbs_pb2 as mbs
from pcf_common.identities import supi_key
from sbi_adapter.codec import JsonObject, Malformed
from sbi_adapter.neighbours.operations import Call, Declined, NeighbourApi
from sbi_adapter.outbound.neighbour import Service
from sbi_adapter.transport.uri import Uri, origin_of

BSF = Service("BSF", "nbsf-management", "v1")
API = NeighbourApi("bsf", BSF)


@API.operation(pb.RegisterPcfBindingRequest)
async def register_pcf_binding(
    call: Call, request: pb.RegisterPcfBindingRequest
) -> pb.RegisterPcfBindingResponse:
    if not (call.earlier_uri and await _is_bound(call, request.binding)):
        binding = call.encode(request.binding) | _this_pcf(call)
        call.note_created(await call.send("POST", "/pcfBindings", json=binding))
    return pb.RegisterPcfBindingResponse()


async def _is_bound(call: Call, binding: pb.PcfBinding) -> bool:
    """Looks the binding up by UE address (4.2.4.2), as a restarted BSF may have reused its URI."""
    if binding.ipv4_addr:
        address = {"ipv4Addr": binding.ipv4_addr, "ipDomain": binding.ip_domain}
    elif binding.ipv6_prefix:
        address = {"ipv6Prefix": binding.ipv6_prefix.partition("/")[0] + "/128"}
    else:
        address = {"macAddr48": binding.mac_addr48}
    query = {name: value for name, value in (address | {"dnn": binding.dnn}).items() if value}
    answer = await call.send("GET", "/pcfBindings", query=query, also=(400, 404))
    if answer.status == 400 and answer.cause != "MULTIPLE_BINDING_INFO_FOUND":
        raise Declined(answer)
    holder = str(answer.json_object().get("supi", binding.supi))
    is_anothers = supi_key(holder) != supi_key(binding.supi)
    return answer.status not in (204, 404) and not is_anothers


@API.operation(mbs.RegisterPcfMbsBindingRequest)
async def register_pcf_mbs_binding(
    call: Call, request: mbs.RegisterPcfMbsBindingRequest
) -> mbs.RegisterPcfMbsBindingResponse:
    own = _this_pcf(call)
    answer = await call.send(
        "POST", "/pcf-mbs-bindings", json=call.encode(request) | own, also=(403,)
    )
    if answer.status != 403:
        call.note_created(answer)
        return mbs.RegisterPcfMbsBindingResponse()
    if answer.cause != "EXISTING_BINDING_INFO_FOUND":
        raise Declined(answer)
    scheme = Uri.parse(call.api_root).scheme
    theirs = _api_roots(answer.json_object(), scheme)
    if not theirs:
        raise Malformed("names no PCF")
    # The existing binding is our own if the answer to an earlier registration was lost.
    if set(theirs).intersection(_api_roots(own, scheme)):
        return mbs.RegisterPcfMbsBindingResponse()
    return mbs.RegisterPcfMbsBindingResponse(other_pcf=mbs.ServingPcf(api_root=theirs[0]))


def _api_roots(binding: JsonObject, scheme: str) -> list[str]:
    """The API roots of a binding's PCF, with our scheme. The FQDN is first, as TLS needs a name."""
    points = binding.get("pcfIpEndPoints")
    points = [each for each in points if type(each) is dict] if type(points) is list else []
    places = [(binding.get("pcfFqdn"), points[0].get("port") if points else None)]
    places += ((p.get("ipv4Address") or p.get("ipv6Address"), p.get("port")) for p in points)
    roots = []
    for host, port in places:
        if type(host) is str and (port is None or type(port) is int):
            with suppress(ValueError):
                roots.append(Uri.parse(origin_of(scheme, host, port)).origin)
    return roots


def _this_pcf(call: Call) -> JsonObject:
    """The members of a binding that say where to find us."""
    root = Uri.parse(call.api_root)
    name = {} if root.ip_family else {"pcfFqdn": root.host}
    return {"pcfId": call.instance_id, "pcfIpEndPoints": [root.ip_end_point], **name}
