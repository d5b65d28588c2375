"""What can be set, with the defaults."""

import re
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

_HOST = r"(?:([A-Za-z0-9._-]{1,253})|\[([0-9A-Fa-f:.]{2,45})\])"
_HOST_PORT = re.compile(_HOST + r":([0-9]{1,5})")
_API_ROOT = re.compile(r"https?://" + _HOST + r"(?::([0-9]{1,5}))?(?:/[A-Za-z0-9._~-]+)*/?")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _parse_address(text: object) -> Address:
    match = _HOST_PORT.fullmatch(str(text))
    if match is None or not 0 < int(match[3]) < 65536:
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:7777 or [::1]:7777")
    return Address(match[1] or match[2], int(match[3]))


def _check_api_root(text: str) -> str:
    match = _API_ROOT.fullmatch(text)
    if match is None or not 0 < int(match[3] or 80) < 65536:
        raise ValueError("must be an http or https URL, such as http://pcf.example.org:7777")
    return text.removesuffix("/")


def _lower_case(text: object) -> object:
    return text.lower() if isinstance(text, str) else text


AnyCase = BeforeValidator(_lower_case)
HostPort = Annotated[Address, BeforeValidator(_parse_address), PlainSerializer(str)]
ApiRoot = Annotated[str, AfterValidator(_check_api_root)]
Seconds = Annotated[float, Field(gt=0, le=365 * 86400)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


class Timers(Section):
    """All in seconds."""

    notification: Seconds = 5
    """How long a consumer has to answer a notification before it is sent again."""
    notification_lifetime: Seconds = 3600
    """How long a notification is retried before its consumer is taken to have lost the context."""
    final_usage: Seconds = 3
    """How long the delete of a sponsored app session waits for the SMF's last usage report."""
    ended_context: Seconds = 300
    """How long a context is kept for its peer to delete, after a termination request."""
    idle_sm_policy: Seconds = 86400
    """How long an SMF may be silent about a PDU session before an empty update asks after it."""
    idle_app_session: Seconds | None = None
    """How long an AF may be silent before its app session is terminated. Default: no limit."""


class Settings(Section):
    sbi: HostPort = Address("127.0.0.1", 7777)
    """Where the adapter serves 3GPP's REST APIs."""
    grpc: HostPort = Address("127.0.0.1", 50051)
    """Where the core serves gRPC, and where the adapter and the commands find it."""
    ops: HostPort = Address("127.0.0.1", 9090)
    """Where /healthz and /readyz are served."""
    api_root: ApiRoot | None = None
    """The scheme and authority in Location headers. Default: from `sbi`."""
    database: Annotated[str, Field(min_length=1)] = "pcf.db"
    """The path of an SQLite file, created if it is missing, or a `postgresql://` URL."""
    policy: Path | None = None
    """The operator's policy file. Default: the built-in starter policy."""
    strict: bool = False
    """Refuse requests that break the OpenAPI instead of tolerating the known faults."""
    log_level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] = "info"
    """The least severe lines to log."""
    log_format: Annotated[Literal["auto", "json", "text"], AnyCase] = "auto"
    """With `auto`, text on a terminal and one JSON object a line elsewhere."""
    timers: Timers = Timers()
