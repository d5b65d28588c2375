"""AMFs that fall short of TS 29.507, known by the callback URI that they give."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pcf.store.v1.access_pb2 import AmfAssociation, AmfPolicy
from pcf.v1 import am_policy_control_pb2 as n15
from pcf_common.messages import copy_of

# As many as NGAP carries (TS 38.413 9.3.1.85).
MAX_RELAYED_TACS = 16
# No cell has it (TS 23.003 19.4.2.3).
_RESERVED_TAC = "fffffe"


@dataclass(frozen=True, kw_only=True)
class KnownAmf:
    title: str = "the AMF"
    takes_notifications: bool = True
    # It copies a service area's TACs into NGAP and NAS as they come. See `fitted`.
    relays_tacs: bool = False
    # What it does in place of enforcing each of these settings.
    ignores: Mapping[str, str] = field(default_factory=dict)


_STANDARD = KnownAmf()
_BY_CALLBACK = {
    # Its parser refuses every body for this resource, and its handler does nothing but answer.
    re.compile(r"/namf-callback/v1/[^/]+/am-policy-notify\Z"): KnownAmf(
        title="Open5GS's AMF",
        takes_notifications=False,
        ignores={
            "allow": "takes no notification, so the UE stays until its next registration",
            "rfsp": "ignores the RFSP index",
            "service_area": "ignores the service area",
        },
    ),
    # SD-Core's AMF, which began as a copy of it, gives the same URI.
    re.compile(r"/namf-callback/v1/am-policy/\Z"): KnownAmf(
        title="free5GC's AMF",
        relays_tacs=True,
        ignores={"allow": "serves a UE that has no association, with no restriction"},
    ),
}


def known_amf(association: AmfAssociation) -> KnownAmf:
    uri = association.am.notification_uri
    return next((amf for path, amf in _BY_CALLBACK.items() if path.search(uri)), _STANDARD)


def tacs_of(restriction: n15.ServiceAreaRestriction) -> list[str]:
    """Those that stand for a tracking area, once each."""
    tacs = dict.fromkeys(tac for area in restriction.areas for tac in area.tacs)
    return [tac for tac in tacs if tac != _RESERVED_TAC]


def fitted(association: AmfAssociation, held: Sequence[AmfPolicy], wanted: AmfPolicy) -> AmfPolicy:
    """`wanted`, with its service area in a form that the AMF can pass on.

    With no TAC, or too many, free5GC's AMF cannot encode any message for the UE. And it tells the
    UE that there is one TAC more than there are areas.
    """
    replaces = any(each.HasField("serv_area_res") for each in (association.am, *held))
    if not (replaces or wanted.HasField("serv_area_res")) or not known_amf(association).relays_tacs:
        return wanted
    wanted = copy_of(wanted)
    restriction = wanted.serv_area_res
    if any(area.area_code for area in restriction.areas):
        return wanted
    tacs = tacs_of(restriction)[:MAX_RELAYED_TACS]
    if not tacs and restriction.restriction_type != n15.RESTRICTION_TYPE_ALLOWED_AREAS:
        wanted.ClearField("serv_area_res")
        if not replaces:
            return wanted
        restriction = wanted.serv_area_res
        restriction.restriction_type = n15.RESTRICTION_TYPE_NOT_ALLOWED_AREAS
    first, *others = tacs or [_RESERVED_TAC]
    del restriction.areas[:]
    restriction.areas.add(tacs=[first, others[0] if others else first])
    restriction.areas.extend(n15.Area(tacs=[tac]) for tac in others[1:])
    return wanted
