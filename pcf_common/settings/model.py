"""What can be set, with the defaults."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pcf_common.settings.amf import Amf
from pcf_common.settings.cores import CORES, CoreName
from pcf_common.settings.neighbours import Bsf, Chf, Udr
from pcf_common.settings.nrf import Nrf
from pcf_common.settings.nwdaf import Nwdaf
from pcf_common.settings.outbound import NeighbourSettings, Outbound, Scp
from pcf_common.settings.overload import Overload
from pcf_common.settings.section import (
    Address,
    AnyCase,
    ApiRoot,
    HostPort,
    Seconds,
    Section,
    laid_over,
)
from pcf_common.settings.security import Security
from pcf_common.settings.smf import Smf
from pcf_common.settings.telemetry import Tracing
from pcf_common.settings.tls import Tls


class Timers(Section):
    """All in seconds."""

    notification: Seconds = 5
    """How long a consumer has to answer a notification before it is sent again."""
    notification_lifetime: Seconds = 3600
    """How long a notification is retried. An SMF or an AMF is then tried only now and then."""
    unreachable_context: Seconds = 259200
    """How long an SMF or an AMF may be unreachable and silent before its context is removed."""
    final_report: Seconds = 3
    """How long an app session's delete waits for the SMF to report usage, location or a cause."""
    ended_context: Seconds = 300
    """How long a context is kept for its peer to delete, after a termination request."""
    idle_sm_policy: Seconds = 86400
    """How long an SMF may be silent about a PDU session before it is probed by an empty update."""
    idle_amf_policy: Seconds = 86400
    """The same for an AMF and a UE."""
    ue_policy_command: Seconds = 16
    """T3501: how long a UE has to answer a command with URSP rules before it is sent again."""
    ue_policy_retry: Seconds = 60
    """The pause after a UE was not reached. It doubles each time, up to an hour."""
    idle_app_session: Seconds | None = None
    """How long an AF may be silent before its app session is terminated. Default: no limit."""
    idle_mbs_session: Seconds | None = None
    """How long all peers of an MBS session may be silent before it is removed. Default: none."""


class Settings(Section):
    core: Annotated[CoreName, AnyCase] | None = None
    """The 5G core that this PCF joins. It chooses the defaults of the settings that it needs."""
    sbi: HostPort = Address("127.0.0.1", 7777)
    """Where the adapter serves 3GPP's REST APIs."""
    grpc: HostPort = Address("127.0.0.1", 50051)
    """Where the core serves gRPC, and where the adapter and the commands find it."""
    ops: HostPort = Address("127.0.0.1", 9090)
    """Where probes and metrics are served."""
    api_root: ApiRoot | None = None
    """The scheme and authority in Location headers. Default: from `sbi`."""
    database: Annotated[str, Field(min_length=1)] = "pcf.db"
    """The path of an SQLite file, created if it is missing, or a `postgresql://` URL."""
    policy: Path | None = None
    """The operator's policy file, which is watched. Default: the stored or the starter policy."""
    rollout_rate: Annotated[int, Field(ge=1, le=1_000_000)] = 1000
    """The most subscribers and MBS sessions that a new policy revision reaches in a second."""
    strict: bool = False
    """Refuse requests that break the OpenAPI instead of tolerating the known faults."""
    workers: Annotated[int, Field(ge=1, le=16)] = 1
    """How many of the adapter's processes serve requests and send notifications."""
    log_level: Annotated[Literal["debug", "info", "warning", "error"], AnyCase] = "info"
    """The least severe lines to log."""
    log_format: Annotated[Literal["auto", "json", "text"], AnyCase] = "auto"
    """With `auto`, text on a terminal and one JSON object a line elsewhere."""
    timers: Timers = Timers()
    smf: Smf = Smf()
    nrf: Nrf = Nrf()
    scp: Scp = Scp()
    udr: Udr = Udr()
    bsf: Bsf = Bsf()
    chf: Chf = Chf()
    amf: Amf = Amf()
    nwdaf: Nwdaf = Nwdaf()
    outbound: Outbound = Outbound()
    tls: Tls = Tls()
    tracing: Tracing = Tracing()
    security: Security = Security()
    overload: Overload = Overload()

    @model_validator(mode="before")
    @classmethod
    def _over_those_of_the_core(cls, given: Any) -> Any:
        core = CORES.get(str(given.get("core")).lower()) if isinstance(given, dict) else None
        return laid_over(core.settings, given) if core else given

    @model_validator(mode="after")
    def _has_tls_files_if_needed(self) -> Self:
        for name, interface in (("sbi", self.security.sbi), ("grpc", self.security.grpc)):
            if interface.tls != "none" and self.tls.certificate is None:
                raise ValueError(f"security.{name}.tls needs tls.certificate and tls.key")
            if interface.tls == "mutual" and self.tls.ca is None:
                raise ValueError(f"security.{name}.tls: mutual needs tls.ca")
        return self

    @model_validator(mode="after")
    def _has_an_nrf_if_needed(self) -> Self:
        needs = [
            f"{name}.discover"
            for name, section in self
            if isinstance(section, NeighbourSettings) and section.discover
        ]
        needs += ["nrf.tokens"] if self.nrf.tokens else []
        if needs and not (self.nrf.api_root or self.scp.api_root):
            raise ValueError(f"{needs[0]} needs nrf.api_root or scp.api_root")
        return self
