"""How a module declares the operations of a neighbour's API."""

import time
from collections.abc import Awaitable, Callable, Container
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from google.protobuf.message import Message

from pcf.v1.neighbour_pb2 import NeighbourResult
from pcf_common.settings.outbound import NeighbourSettings
from sbi_adapter.codec import JsonObject, decode, encode, parse_json
from sbi_adapter.outbound.neighbour import Neighbour, Service
from sbi_adapter.tolerances import Tolerances
from sbi_adapter.transport.answer import Answer

M = TypeVar("M", bound=Message)


class Declined(Exception):
    """The neighbour answered with a status that the operation does not take."""

    def __init__(self, answer: Answer, reason: str = "") -> None:
        super().__init__(reason or answer.summary)
        self.answer = answer


@dataclass
class Call:
    """One try of an operation. Whatever it raises becomes the outcome that the core is told."""

    neighbour: Neighbour
    settings: NeighbourSettings
    # This PCF's API root and NF instance id.
    api_root: str
    instance_id: str
    # In seconds since the epoch.
    deadline: float
    # Whether requests carry the PCF's access token.
    has_token: bool
    # The URI that an earlier copy of this request created, if the core wants it checked.
    earlier_uri: str
    tolerances: Tolerances
    result: NeighbourResult = field(default_factory=NeighbourResult)

    async def send(
        self, method: str, target: str, *, also: Container[int] = (), **options: Any
    ) -> Answer:
        """As `Neighbour.request`, but raises Declined unless the status is 2xx or in `also`."""
        seconds = self.deadline - time.time()
        answer = await self.neighbour.request(
            method, target, seconds=seconds, needs_path=method == "GET", **options
        )
        self.result.status, self.result.cause = answer.status, answer.cause
        # Whatever a 404 to a DELETE means, there is nothing left to delete.
        if answer.is_wrong_path and method != "DELETE":
            raise Declined(answer, self.neighbour.wrong_path(answer))
        if not answer.ok and answer.status not in also:
            raise Declined(answer)
        return answer

    def note_created(self, answer: Answer) -> None:
        """Reports the created resource's URI and expiry to the core, which deletes it later."""
        self.result.location = answer.location or ""
        self.result.MergeFrom(
            decode({"expiry": answer.json_object().get("expiry")}, NeighbourResult)
        )

    def uri_of(self, service: Service, path: str) -> str:
        """The URI of a neighbour's resource; only its path, if the neighbour is discovered."""
        version = self.settings.api_version or service.version
        return f"{self.settings.api_root or ''}/{service.name}/{version}{path}"

    def encode(self, message: Message) -> JsonObject:
        return encode(message, self.api_root)

    def decode(self, document: Any, message_type: type[M]) -> M:
        """With the tolerances of a request, and with none in strict mode. Raises Malformed."""
        if type(document) is dict and not self.tolerances.strict:
            descriptor: Any = message_type.DESCRIPTOR
            self.tolerances.repair_answer(document, descriptor)
        return decode(document, message_type)

    def body_of(self, answer: Answer, message_type: type[M]) -> M:
        return self.decode(parse_json(answer.body), message_type)


Perform = Callable[[Call, M], Awaitable[Message]]


class Operation(NamedTuple):
    request_type: type[Message]
    perform: Perform[Any]


@dataclass(frozen=True)
class NeighbourApi:
    # The section of the settings that says where it is, such as "udr".
    neighbour: str
    service: Service
    operations: list[Operation] = field(default_factory=list)

    def operation(self, request_type: type[M]) -> Callable[[Perform[M]], Perform[M]]:
        def register(perform: Perform[M]) -> Perform[M]:
            self.operations.append(Operation(request_type, perform))
            return perform

        return register
