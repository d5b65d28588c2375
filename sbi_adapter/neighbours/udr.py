"""Nudr_DataRepository: policy data and traffic influence data (TS 29.519 5.2, 6.2)."""

from itertools import product
from typing import Any

from pcf.v1 import udr_pb2 as pb
from pcf_common.dnns import network_identifier
from pcf_common.identities import supi_key
from sbi_adapter.codec import Malformed, parse_json
from sbi_adapter.neighbours.operations import Call, NeighbourApi
from sbi_adapter.outbound.neighbour import Service
from sbi_adapter.transport.uri import path_of

UDR = Service("UDR", "nudr-dr", "v2")
API = NeighbourApi("udr", UDR)

ANY_UE = "AnyUE"
_INFLUENCE_DATA = "/application-data/influenceData"


@API.operation(pb.GetSmPolicyDataRequest)
async def get_sm_policy_data(
    call: Call, request: pb.GetSmPolicyDataRequest
) -> pb.GetSmPolicyDataResponse:
    for dnn in _names_of(request.dnn):
        answer = await call.send(
            "GET",
            path_of("/policy-data/ues/{}/sm-data", request.supi),
            query={"snssai": call.encode(request.snssai), "dnn": dnn},
            discovery={"supi": request.supi},
            also=(404,),
        )
        if answer.status not in (204, 404):
            return pb.GetSmPolicyDataResponse(data=call.body_of(answer, pb.SmPolicyData))
    return pb.GetSmPolicyDataResponse()


def _names_of(dnn: str) -> list[str]:
    """A UDR compares text, and may have a full DNN's data under its network identifier."""
    return list(dict.fromkeys((dnn, network_identifier(dnn))))


@API.operation(pb.PutUsageMonDataRequest)
async def put_usage_mon_data(
    call: Call, request: pb.PutUsageMonDataRequest
) -> pb.PutUsageMonDataResponse:
    """Uses PUT, because free5GC's UDR expects a non-standard body in a PATCH."""
    await call.send(
        "PUT",
        path_of("/policy-data/ues/{}/sm-data/{}", request.supi, request.data.limit_id),
        json=call.encode(request.data) | {"suppFeat": "0"},
        discovery={"supi": request.supi},
    )
    return pb.PutUsageMonDataResponse()


@API.operation(pb.SubscribeToPolicyDataRequest)
async def subscribe_to_policy_data(
    call: Call, request: pb.SubscribeToPolicyDataRequest
) -> pb.SubscribeToPolicyDataResponse:
    resource = path_of("/policy-data/ues/{}/{}", request.supi, request.data)
    subscription = {
        "notificationUri": call.api_root + request.notification_uri,
        "monitoredResourceUris": [call.uri_of(UDR, resource)],
        "supportedFeatures": "0",
    }
    call.note_created(
        await call.send(
            "POST",
            "/policy-data/subs-to-notify",
            json=subscription,
            discovery={"supi": request.supi},
        )
    )
    return pb.SubscribeToPolicyDataResponse()


@API.operation(pb.GetSponsorDataRequest)
async def get_sponsor_data(
    call: Call, request: pb.GetSponsorDataRequest
) -> pb.GetSponsorDataResponse:
    path = path_of("/policy-data/sponsor-connectivity-data/{}", request.sponsor_id)
    answer = await call.send("GET", path, also=(404,))
    if answer.status in (204, 404):
        return pb.GetSponsorDataResponse()
    return call.body_of(answer, pb.GetSponsorDataResponse)


@API.operation(pb.GetInfluenceDataRequest)
async def get_influence_data(
    call: Call, request: pb.GetInfluenceDataRequest
) -> pb.GetInfluenceDataResponse:
    """Queries by SUPI, then by groups: one query that names both matches nothing (6.2.5.3.1)."""
    groups = [ANY_UE, *request.internal_group_ids]
    snssais = [call.encode(request.snssai)]
    sessions = [{"dnns": dnn, "snssais": snssais} for dnn in _names_of(request.dnn)]
    response = pb.GetInfluenceDataResponse()
    ues: list[dict[str, Any]] = [{"supis": request.supi}, {"internal-Group-Ids": groups}]
    for session, whose in product(sessions, ues):
        answer = await call.send("GET", _INFLUENCE_DATA, query=session | whose, also=(404,))
        entries = None if answer.status in (204, 404) else parse_json(answer.body)
        # Go writes an empty list as null.
        if entries is not None and type(entries) is not list:
            raise Malformed("must be an array")
        for entry in entries or ():
            if _is_for(entry, request.supi, groups):
                data = call.decode(entry, pb.TrafficInfluData)
                if data not in response.data:
                    response.data.append(data)
    return response


def _is_for(entry: Any, supi: str, groups: list[str]) -> bool:
    """Whether an entry applies to this UE. free5GC's UDR ignores the query's filter on groups."""
    if type(entry) is not dict:
        raise Malformed("must hold objects")
    own = {group.lower() for group in groups}
    named = entry.get("interGroupIdList") or [entry.get("interGroupId")]
    in_groups = type(named) is list and all(type(g) is str and g.lower() in own for g in named)
    return supi_key(str(entry["supi"])) == supi_key(supi) if entry.get("supi") else in_groups


@API.operation(pb.SubscribeToInfluenceDataRequest)
async def subscribe_to_influence_data(
    call: Call, request: pb.SubscribeToInfluenceDataRequest
) -> pb.SubscribeToInfluenceDataResponse:
    subscription = call.encode(request.subscription)
    call.note_created(
        await call.send("POST", f"{_INFLUENCE_DATA}/subs-to-notify", json=subscription)
    )
    return pb.SubscribeToInfluenceDataResponse()
