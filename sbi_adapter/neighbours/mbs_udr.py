"""Nudr_DataRepository: the policy data of MBS sessions (TS 29.519 5.2.16)."""

from pcf.v1 import neighbour_mbs_pb2 as pb
from sbi_adapter.codec import JsonObject
from sbi_adapter.neighbours.operations import Call, NeighbourApi
from sbi_adapter.neighbours.udr import UDR
from sbi_adapter.transport.uri import parameter_text, path_of

API = NeighbourApi("udr", UDR)


@API.operation(pb.GetMbsPolicyDataRequest)
async def get_mbs_policy_data(
    call: Call, request: pb.GetMbsPolicyDataRequest
) -> pb.GetMbsPolicyDataResponse:
    keys: list[JsonObject] = [{"mbsSessionId": call.encode(request.mbs_session_id)}]
    if request.af_app_id:
        keys.append({"afAppId": request.af_app_id})
    for key in keys:
        # 3GPP does not say how an object is written in a path; this is how it is in a query.
        path = path_of("/policy-data/mbs-session-pol-data/{}", parameter_text(key))
        answer = await call.send("GET", path, also=(404,))
        if answer.status not in (204, 404):
            return pb.GetMbsPolicyDataResponse(data=call.body_of(answer, pb.MbsSessPolCtrlData))
    return pb.GetMbsPolicyDataResponse()
