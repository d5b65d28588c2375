"""Nudr_DataRepository: access and mobility policy data, and UE policy sets (TS 29.519 5.2)."""

from pcf.v1 import amf_neighbours_pb2 as pb
from sbi_adapter.neighbours.operations import Call, NeighbourApi
from sbi_adapter.neighbours.udr import UDR
from sbi_adapter.transport.uri import path_of

API = NeighbourApi("udr", UDR)


@API.operation(pb.GetAccessDataRequest)
async def get_access_data(call: Call, request: pb.GetAccessDataRequest) -> pb.GetAccessDataResponse:
    answer = await call.send(
        "GET",
        path_of("/policy-data/ues/{}/{}", request.supi, request.data),
        discovery={"supi": request.supi},
        also=(404,),
    )
    data = None if answer.status in (204, 404) else call.body_of(answer, pb.AccessData)
    return pb.GetAccessDataResponse(data=data)
