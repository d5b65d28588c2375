"""The NRF, and what the PCF tells it."""

import re
from typing import Annotated, Literal
from uuid import UUID

from pydantic import AfterValidator, Field

from pcf_common.settings.outbound import Timeout
from pcf_common.settings.section import ApiRoot, Section, matching

Plmn = Annotated[str, matching(r"[0-9]{3}-[0-9]{2,3}", "MCC-MNC, such as 001-01")]
Slice = Annotated[
    str,
    matching(
        r"(25[0-5]|2[0-4][0-9]|1?[0-9]?[0-9])(-[0-9A-Fa-f]{6})?", "SST or SST-SD, such as 1-00000a"
    ),
    AfterValidator(str.lower),
]
Dnn = Annotated[str, matching(r"[A-Za-z0-9._-]{1,100}", "a DNN, such as internet")]


def _check_range(text: str) -> str:
    match = re.fullmatch(r"([0-9]{5,15})-([0-9]{5,15})", text)
    # NRFs compare the ends as text.
    if match is None or len(match[1]) != len(match[2]) or match[1] > match[2]:
        raise ValueError(
            "must be FIRST-LAST, with as many digits in each, "
            "such as 001010000000000-001010000099999"
        )
    return text


Ranges = Annotated[tuple[Annotated[str, AfterValidator(_check_range)], ...], Field(max_length=1024)]
Scope = Annotated[
    str, matching(r"n[a-z0-9]{2,8}-[a-z0-9-]{1,64}", "a service's name, such as nsmf-callback")
]
Scopes = Annotated[tuple[Scope, ...], Field(max_length=4)]


class CallbackScopes(Section):
    """The scopes of the tokens to try, in turn, in notifications. Default: they carry none."""

    smf: Scopes = ()
    """For an address at which the NRF lists an SMF."""
    amf: Scopes = ()
    """For an address at which the NRF lists an AMF."""
    nef: Scopes = ()
    """For an address at which the NRF lists an NEF."""


class Nrf(Section):
    api_root: ApiRoot | None = None
    """Where the NRF is. Default: behind the SCP if there is one, and otherwise none."""
    registration: bool = True
    """Whether to register this PCF."""
    instance_id: UUID | None = None
    """The NF instance id. Default: made from the host's name, `sbi` and `api_root`."""
    plmns: tuple[Plmn, ...] = ()
    """The PLMNs in the profile, as MCC-MNC. Default: the NRF's own."""
    slices: tuple[Slice, ...] = ()
    """The slices in the profile, as SST or SST-SD. Default: any."""
    dnns: tuple[Dnn, ...] = ()
    """The DNNs in the profile. Default: any."""
    supi_ranges: Ranges = ()
    """The IMSIs in the profile, as FIRST-LAST. Default: any."""
    gpsi_ranges: Ranges = ()
    """The MSISDNs in the profile, as FIRST-LAST. Default: any."""
    group_id: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    """The PCF group in the profile: those PCFs that serve the same subscribers."""
    locality: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    """The locality in the profile, which consumers may prefer."""
    priority: Annotated[int, Field(ge=0, le=65535)] = 0
    """The priority in the profile. Consumers choose the lowest."""
    api_prefix: Literal["url", "path"] = "url"
    """What `apiPrefix` holds: the whole API root, for free5GC and SD-Core, or 3GPP's path alone."""
    heartbeat: Annotated[int, Field(ge=1, le=3600)] = 10
    """The seconds between heartbeats that are proposed. The NRF decides."""
    tokens: bool = False
    """Get OAuth2 access tokens from the NRF, and send them to neighbours."""
    callback_scopes: CallbackScopes = CallbackScopes()
    timeout: Timeout = 3
    """Seconds for one request to the NRF."""
