"""The UDR, BSF and CHF. Each is optional."""

from typing import Annotated, Literal

from pydantic import Field

from pcf_common.settings.outbound import NeighbourSettings
from pcf_common.settings.section import AnyCase

# A request may wait for two neighbours in turn, and must still be answered in time.
Timeout = Annotated[float, Field(gt=0, le=2.5)]
Choice = Annotated[Literal["continue", "refuse"], AnyCase]
Interval = Annotated[float, Field(ge=1, le=86400)]
CounterId = Annotated[str, Field(min_length=1, max_length=128)]


class Udr(NeighbourSettings):
    timeout: Timeout = 2
    """Seconds for one request, with its discovery, token and redirects."""
    on_failure: Choice = "continue"
    """If it is slow, down or answers nonsense: continue without its data, or refuse the request."""
    on_unknown: Choice = "continue"
    """If it has no data for a subscriber's PDU session."""
    subscribe: bool = True
    """Subscribe to changes of the data of live PDU sessions. Open5GS's UDR cannot do this."""
    poll_interval: Interval | None = None
    """Seconds between readings of each live PDU session's data. Default: only when notified."""
    traffic_influence: bool = False
    """Read AFs' traffic influence data, and route PDU sessions by it."""
    combined_influence_filters: bool = False
    """Also name the DNN and slice when subscribing to influence data. free5GC's UDR needs this."""
    sponsors: bool = False
    """Accept a sponsor only for the providers that the UDR lists."""
    mbs: bool = False
    """Read the limits of MBS sessions."""
    bdt: bool = False
    """Share background data transfer policies with other PCFs."""


class Bsf(NeighbourSettings):
    timeout: Timeout = 2
    """Seconds for one request, with its discovery, token and redirects."""
    poll_interval: Interval | None = None
    """Seconds between checks that it still has each PDU session's binding. Default: none."""
    mbs: bool = False
    """Register MBS sessions too, and redirect an MB-SMF to the PCF that already serves one."""
    on_failure: Choice = "continue"
    """If it cannot say who serves an MBS session: serve it here, or refuse the request."""


class Chf(NeighbourSettings):
    timeout: Timeout = 2
    """Seconds for one request, with its discovery, token and redirects."""
    on_failure: Choice = "continue"
    """If it is slow, down or answers nonsense: continue without counters, or refuse the session."""
    policy_counters: Annotated[tuple[CounterId, ...], Field(max_length=64)] = ()
    """The ids of the policy counters to follow. Default: all that the subscriber has."""
    subscribers: Annotated[Literal["all", "marked"], AnyCase] = "all"
    """With `marked`, only those whose data in the UDR has subscSpendingLimits."""
