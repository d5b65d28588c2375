"""Npcf_PolicyAuthorization (TS 29.514 5.3)."""

from starlette.responses import Response

from pcf.v1 import policy_authorization_pb2 as pb
from pcf_common.features import AfFeature
from sbi_adapter.inbound.api import Api
from sbi_adapter.inbound.exchange import Exchange
from sbi_adapter.tolerances import Fault
from sbi_adapter.transport.responses import json_response, no_content

API = Api("npcf-policyauthorization", "v1", AfFeature.supported())

_SUBSCRIPTION = "/events-subscription"


def _uri_of(exchange: Exchange, app_session_id: str) -> str:
    return f"{exchange.api_root}{API.prefix}/app-sessions/{app_session_id}"


@API.route("POST", "/app-sessions")
async def create_app_session(exchange: Exchange) -> Response:
    request = await exchange.read(pb.CreateAppSessionRequest)
    request.match_identities = request.refuse_reversed_filters = exchange.tolerances.strict
    created = await exchange.core.call(request, pb.CreateAppSessionResponse)
    exchange.tolerances.count_repaired(Fault.REVERSED_FILTER, created.reversed_filters)
    location = _uri_of(exchange, created.app_session_id)
    if created.already_exists:
        return Response(status_code=303, headers={"location": location})
    if created.subscription_only:
        location += _SUBSCRIPTION
    return json_response(exchange.encode(created.context), 201, location)


# Declared before /app-sessions/{id}, which would take "pcscf-restoration" for an id.
@API.route("POST", "/app-sessions/pcscf-restoration")
async def restore_pcscf(exchange: Exchange) -> Response:
    request = await exchange.read(pb.RestorePcscfRequest)
    await exchange.core.call(request, pb.RestorePcscfResponse)
    return no_content()


@API.route("GET", "/app-sessions/{id}")
async def get_app_session(exchange: Exchange) -> Response:
    request = pb.GetAppSessionRequest(app_session_id=exchange.path_params["id"])
    found = await exchange.core.call(request, pb.GetAppSessionResponse)
    return json_response(exchange.encode(found.context))


@API.route("PATCH", "/app-sessions/{id}")
async def update_app_session(exchange: Exchange) -> Response:
    request = await exchange.read(pb.UpdateAppSessionRequest)
    request.app_session_id = exchange.path_params["id"]
    request.refuse_reversed_filters = exchange.tolerances.strict
    updated = await exchange.core.call(request, pb.UpdateAppSessionResponse)
    exchange.tolerances.count_repaired(Fault.REVERSED_FILTER, updated.reversed_filters)
    # Never 204, which 3GPP allows and several AFs take for a failure.
    return json_response(exchange.encode(updated.context))


@API.route("DELETE", "/app-sessions/{id}", fault=Fault.DELETE_METHOD)
@API.route("POST", "/app-sessions/{id}/delete")
async def delete_app_session(exchange: Exchange) -> Response:
    request = await exchange.read(pb.DeleteAppSessionRequest)
    request.app_session_id = exchange.path_params["id"]
    deleted = await exchange.core.call(request, pb.DeleteAppSessionResponse)
    report = exchange.encode(deleted.context)
    return json_response(report) if report else no_content()


@API.route("PUT", "/app-sessions/{id}" + _SUBSCRIPTION)
async def put_events_subscription(exchange: Exchange) -> Response:
    request = await exchange.read(pb.PutEventsSubscriptionRequest)
    request.app_session_id = exchange.path_params["id"]
    put = await exchange.core.call(request, pb.PutEventsSubscriptionResponse)
    # EventsSubscPutData has the members of both (4.2.6.2).
    document = exchange.encode(put.ev_subsc) | exchange.encode(put.evs_notif)
    if put.created:
        location = _uri_of(exchange, request.app_session_id) + _SUBSCRIPTION
        return json_response(document, 201, location)
    return json_response(document)


@API.route("DELETE", "/app-sessions/{id}" + _SUBSCRIPTION)
async def delete_events_subscription(exchange: Exchange) -> Response:
    request = pb.DeleteEventsSubscriptionRequest(app_session_id=exchange.path_params["id"])
    await exchange.core.call(request, pb.DeleteEventsSubscriptionResponse)
    return no_content()
