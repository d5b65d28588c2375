"""Nnwdaf_EventsSubscription (TS 29.520 4.2.2.2)."""

from pcf.v1 import nwdaf_pb2 as pb
from sbi_adapter.codec import JsonObject
from sbi_adapter.neighbours.operations import Call, NeighbourApi
from sbi_adapter.outbound.neighbour import Service
from sbi_adapter.transport.answer import Answer

API = NeighbourApi("nwdaf", Service("NWDAF", "nnwdaf-eventssubscription", "v1"))

# Feature 8 (5.1.8).
_NETWORK_PERFORMANCE = "80"


@API.operation(pb.SubscribeToSliceLoadRequest)
async def subscribe_to_slice_load(
    call: Call, request: pb.SubscribeToSliceLoadRequest
) -> pb.SubscribeToSliceLoadResponse:
    event: JsonObject = {
        "event": "SLICE_LOAD_LEVEL",
        # The OpenAPI's spelling of what the text calls snssais.
        "snssaia": [call.encode(snssai) for snssai in request.snssais],
        "loadLevelThreshold": request.threshold,
    }
    answer = await _subscribe(call, request.notification_uri, event, "0")
    return call.body_of(answer, pb.SubscribeToSliceLoadResponse)


@API.operation(pb.SubscribeToNetworkPerformanceRequest)
async def subscribe_to_network_performance(
    call: Call, request: pb.SubscribeToNetworkPerformanceRequest
) -> pb.SubscribeToNetworkPerformanceResponse:
    period = call.encode(request.period)
    event: JsonObject = {
        "event": "NETWORK_PERFORMANCE",
        "tgtUe": {"anyUe": True},
        "nwPerfRequs": [call.encode(threshold) for threshold in request.thresholds],
        "extraReportReq": {"startTs": period["startTime"], "endTs": period["stopTime"]},
        "networkArea": call.encode(request.area),
    }
    answer = await _subscribe(call, request.notification_uri, event, _NETWORK_PERFORMANCE)
    return call.body_of(answer, pb.SubscribeToNetworkPerformanceResponse)


async def _subscribe(call: Call, path: str, event: JsonObject, features: str) -> Answer:
    subscription = {
        "eventSubscriptions": [
            event | {"notificationMethod": "THRESHOLD", "matchingDir": "CROSSED"}
        ],
        "evtReq": {"immRep": True, "notifMethod": "ON_EVENT_DETECTION"},
        "notificationURI": call.api_root + path,
        "supportedFeatures": features,
    }
    answer = await call.send("POST", "/subscriptions", json=subscription)
    call.note_created(answer)
    return answer
