"""What can be set, with the defaults."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _parse_address(text: object) -> Address:
    host, _, port = str(text).rpartition(":")
    if not host or not (port.isascii() and port.isdigit()) or not 0 < int(port) < 65536:
        raise ValueError("must be HOST:PORT, such as 127.0.0.1:7777")
    return Address(host.removeprefix("[").removesuffix("]"), int(port))


HostPort = Annotated[Address, BeforeValidator(_parse_address), PlainSerializer(str)]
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
    """How long an AF may be silent about an app session before it is terminated. Default: ever."""


class Settings(Section):
    sbi: HostPort = Address("127.0.0.1", 7777)
    """Where the adapter serves 3GPP's REST APIs."""
    grpc: HostPort = Address("127.0.0.1", 50051)
    """Where the core serves gRPC, and where the adapter and the commands find it."""
    ops: HostPort = Address("127.0.0.1", 9090)
    """Where /healthz and /readyz are served."""
    api_root: str | None = None
    """The scheme and authority in Location headers. Default: from `sbi`."""
    database: str = "pcf.db"
    """The path of an SQLite database, which is created if it is missing."""
    policy: Path | None = None
    """The operator's policy file. Default: the built-in starter policy."""
    strict: bool = False
    """Refuse requests that break the OpenAPI instead of tolerating the known faults."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    timers: Timers = Timers()
