"""A refusal, and its form as a gRPC status."""

from collections.abc import Sequence
from typing import Self

import grpc
from google.protobuf import any_pb2, symbol_database
from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2

from pcf.v1.problem_pb2 import InvalidParam, ProblemDetails
from pcf_common.causes import Cause

_GRPC_CODES = {
    400: grpc.StatusCode.INVALID_ARGUMENT,
    401: grpc.StatusCode.UNAUTHENTICATED,
    403: grpc.StatusCode.PERMISSION_DENIED,
    404: grpc.StatusCode.NOT_FOUND,
    429: grpc.StatusCode.RESOURCE_EXHAUSTED,
    501: grpc.StatusCode.UNIMPLEMENTED,
    503: grpc.StatusCode.UNAVAILABLE,
    504: grpc.StatusCode.DEADLINE_EXCEEDED,
}
# gRPC carries a status in trailers, which clients limit to 8 KiB.
_LONGEST_TEXT = 500


class Problem(Exception):
    """A request is refused, and nothing has changed.

    `param` is a JSON pointer to the part of the body at fault. `extension` is a message whose
    members 3GPP adds to the ProblemDetails. `private` is for the log alone: it may speak of other
    subscribers.
    """

    def __init__(
        self,
        cause: Cause,
        detail: str,
        *,
        param: str | None = None,
        retry_after: int | None = None,
        extension: Message | None = None,
        private: str = "",
    ) -> None:
        self.cause = cause
        self.detail = _shortened(detail)
        self.param = param and _shortened(param)
        self.retry_after = retry_after
        self.extension = extension
        self.private = private
        super().__init__(f"{cause.name}: {self.detail}")

    @property
    def grpc_code(self) -> grpc.StatusCode:
        if self.cause is Cause.SYSTEM_FAILURE:
            return grpc.StatusCode.INTERNAL
        return _GRPC_CODES.get(self.cause.http_status, grpc.StatusCode.FAILED_PRECONDITION)

    def problem_details(self) -> ProblemDetails:
        invalid = [InvalidParam(param=self.param, reason=self.detail)] if self.param else []
        return ProblemDetails(
            status=self.cause.http_status,
            cause=self.cause.name,
            detail=self.detail,
            invalid_params=invalid,
        )

    def to_status(self) -> status_pb2.Status:
        status = status_pb2.Status(code=self.grpc_code.value[0], message=str(self))
        status.details.add().Pack(self.problem_details())
        if self.retry_after is not None:
            retry = error_details_pb2.RetryInfo()
            retry.retry_delay.FromSeconds(self.retry_after)
            status.details.add().Pack(retry)
        if self.extension is not None:
            status.details.add().Pack(self.extension)
        return status

    @classmethod
    def from_status(cls, status: status_pb2.Status) -> Self:
        problem = cls(Cause.SYSTEM_FAILURE, status.message)
        for detail in _unpacked(status.details):
            if isinstance(detail, ProblemDetails):
                problem = cls(
                    Cause.__members__.get(detail.cause, Cause.SYSTEM_FAILURE),
                    detail.detail,
                    param=detail.invalid_params[0].param if detail.invalid_params else None,
                )
            elif isinstance(detail, error_details_pb2.RetryInfo):
                problem.retry_after = detail.retry_delay.seconds
            else:
                problem.extension = detail
        return problem


def json_pointer(*members: str | int) -> str:
    """The pointer to a member, or a suffix to add to another pointer (RFC 6901)."""
    return "".join("/" + str(member).replace("~", "~0").replace("/", "~1") for member in members)


def _shortened(text: str) -> str:
    """Cuts text that quotes a request, and makes it safe to encode."""
    octets = text.encode(errors="replace")
    if len(octets) > _LONGEST_TEXT:
        octets = octets[: _LONGEST_TEXT - 3] + b"..."
    return octets.decode(errors="ignore")


def _unpacked(details: Sequence[any_pb2.Any]) -> list[Message]:
    symbols = symbol_database.Default()
    return [symbols.GetSymbol(detail.TypeName()).FromString(detail.value) for detail in details]
