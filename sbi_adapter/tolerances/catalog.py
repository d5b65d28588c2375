"""Every fault that is tolerated."""

from collections.abc import Callable
from enum import Enum


class Fault(Enum):
    """The name, in lower case, is the metric's label. The value is strict mode's error text."""

    # Faults of the request as a whole.
    DELETE_METHOD = "an app session is deleted with POST to its /delete"
    PATCH_AS_JSON = "a PATCH must be application/merge-patch+json"
    MISSING_BODY = "must be a JSON object"
    BARE_PATCH = "must be inside ascReqData"
    UNREADABLE_TIMESTAMP = 'must be a time such as "Sun, 04 Aug 2019 08:49:37.845 GMT"'

    # Faults that any member can have.
    MEMBER_CASE = "is in the wrong case"
    NULL_MEMBER = "must not be null"
    EMPTY_STRING = "must not be an empty string"
    EMPTY_COLLECTION = "must have at least one element"
    EMPTY_OBJECT = "must not be an empty object"

    # Faults of particular members.
    MISSING_NUMBER = "is required, though its entry has a key"
    KEY_DIFFERS = "must equal the key of its entry"
    EXTRA_FLOW_DESCRIPTIONS = "must have at most two elements"
    SEVERAL_UE_ADDRESSES = "must have only one of ueIpv4, ueIpv6 and ueMac"
    MISSING_FEATURES = 'is required; "0" means no features'
    MISSING_EVENTS = "must name at least one event"
    MISSING_PREEMPTION = "is required in an ARP"
    SD_SPELLING = "must be six hexadecimal digits"
    PREFIX_WITHOUT_LENGTH = "must end with a slash and the length of the prefix"
    IPV6_SPELLING = "must be hexadecimal, in lower case and without leading zeros (RFC 5952)"
    MAC_SPELLING = "must be six pairs of hexadecimal digits joined by hyphens"
    RATE_SPELLING = 'must be a number, a space and bps, Kbps, Mbps, Gbps or Tbps: "64 Kbps"'
    IDENTITY_SPELLING = 'must be spelt as in TS 29.571, such as "imsi-" or "msisdn-" and digits'
    DNAI_ALONE = "must have routeInfo or routeProfId"

    # Only the core knows the UE's addresses, so it finds this one, and refuses it in strict mode.
    REVERSED_FILTER = "must not have the UE at its far end"


# The members that lead from the body to a value.
Path = tuple[str | int, ...]
# Counts a fault or, in strict mode, raises its refusal.
Tolerate = Callable[[Fault, Path], None]
