"""Nudr_DataRepository: background data transfer data (TS 29.519 5.2.8, 5.2.9)."""

from pcf.v1 import bdt_udr_pb2 as pb
from sbi_adapter.codec import parse_json
from sbi_adapter.neighbours.operations import Call, NeighbourApi
from sbi_adapter.neighbours.udr import UDR
from sbi_adapter.transport.uri import path_of

API = NeighbourApi("udr", UDR)

_ALL = "/policy-data/bdt-data"


@API.operation(pb.GetBdtDataRequest)
async def get_bdt_data(call: Call, request: pb.GetBdtDataRequest) -> pb.GetBdtDataResponse:
    path = path_of(_ALL + "/{}", request.bdt_ref_id) if request.bdt_ref_id else _ALL
    answer = await call.send("GET", path, also=(404,))
    if answer.status in (204, 404):
        return pb.GetBdtDataResponse()
    found = parse_json(answer.body)
    return call.decode({"data": [found] if request.bdt_ref_id else found}, pb.GetBdtDataResponse)


@API.operation(pb.PutBdtDataRequest)
async def put_bdt_data(call: Call, request: pb.PutBdtDataRequest) -> pb.PutBdtDataResponse:
    path = path_of(_ALL + "/{}", request.data.bdt_ref_id)
    answer = await call.send("PUT", path, json=call.encode(request.data) | {"suppFeat": "0"})
    call.result.location = answer.location or path
    return pb.PutBdtDataResponse()
