"""Nchf_SpendingLimitControl (TS 29.594 4.2.2.2)."""

from pcf.v1 import chf_pb2 as pb
from sbi_adapter.neighbours.operations import Call, NeighbourApi
from sbi_adapter.outbound.neighbour import Service

API = NeighbourApi("chf", Service("CHF", "nchf-spendinglimitcontrol", "v1"))


@API.operation(pb.SubscribeToSpendingLimitsRequest)
async def subscribe_to_spending_limits(
    call: Call, request: pb.SubscribeToSpendingLimitsRequest
) -> pb.SubscribeToSpendingLimitsResponse:
    context = request.context
    answer = await call.send(
        "POST", "/subscriptions", json=call.encode(context), discovery={"supi": context.supi}
    )
    call.note_created(answer)
    return pb.SubscribeToSpendingLimitsResponse(status=call.body_of(answer, pb.SpendingLimitStatus))
