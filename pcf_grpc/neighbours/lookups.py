"""Asking a neighbour, and waiting for its answer."""

import random
import time

from google.protobuf.message import Message

from pcf_common.limits import SBI_CONSUMER
from pcf_grpc.delivery.consumers import Consumers
from pcf_grpc.neighbours.calls import M, Reply, call_to, reply_in


class Lookups:
    def __init__(self, consumers: Consumers) -> None:
        self._consumers = consumers

    async def ask(
        self, neighbour: str, request: Message, response_type: type[M], timeout: float
    ) -> Reply[M]:
        """Makes one try, and never raises. Await it before a transaction, not inside one."""
        call = call_to(neighbour, request)
        call.id = f"{random.getrandbits(64):016x}"
        answer = await self._consumers.send(SBI_CONSUMER, call, time.time() + timeout)
        return reply_in(answer, response_type)
