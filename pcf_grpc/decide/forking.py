"""The media of a SIP call that has several early dialogues (TS 29.514 B.3.1)."""

from collections.abc import Mapping

from pcf.store.v1.subscriber_pb2 import AppSession
from pcf.v1.app_session_pb2 import AppSessionContextReqData
from pcf.v1.media_pb2 import FLOW_USAGE_RTCP, MediaComponent, MediaSubComponent
from pcf.v1.traffic_pb2 import FLOW_STATUS_REMOVED
from pcf_grpc.decide.service_flows import GATES, open_directions

_COMPONENT_RATES = ("mar_bw_dl", "mar_bw_ul", "mir_bw_dl", "mir_bw_ul", "rr_bw", "rs_bw")


def media_of(session: AppSession) -> Mapping[str, MediaComponent]:
    """The components that its rules are derived from."""
    return session.forked_media or session.request.med_components


def request_of(session: AppSession) -> AppSessionContextReqData:
    """Its request, with those components."""
    if not session.forked_media:
        return session.request
    request = AppSessionContextReqData()
    request.CopyFrom(session.request)
    for key, component in session.forked_media.items():
        request.med_components[key].CopyFrom(component)
    return request


def add_dialogue(session: AppSession) -> None:
    """Widens `forked_media` to cover the request as it stands."""
    for key, latest in session.request.med_components.items():
        if latest.f_status != FLOW_STATUS_REMOVED:
            forked = session.forked_media[key]
            forked.CopyFrom(_covering(latest, forked))


def _covering(latest: MediaComponent, earlier: MediaComponent) -> MediaComponent:
    """The filters of both, each gate as open as either's, and the higher rates, not their sum."""
    both = MediaComponent()
    both.CopyFrom(latest)
    for name in _COMPONENT_RATES:
        if getattr(earlier, name) > getattr(both, name):
            setattr(both, name, getattr(earlier, name))
    for key, old in earlier.med_sub_comps.items():
        if old.f_status == FLOW_STATUS_REMOVED:
            continue
        is_kept = key in latest.med_sub_comps
        sub = both.med_sub_comps[key]
        directions = open_directions(earlier, old)
        if is_kept and sub.f_status != FLOW_STATUS_REMOVED:
            directions |= open_directions(latest, sub)
            _add_flows(sub, latest, old, earlier)
        else:
            sub.CopyFrom(old)
        sub.f_status = GATES[directions]
    return both


def _add_flows(
    sub: MediaSubComponent, latest: MediaComponent, old: MediaSubComponent, earlier: MediaComponent
) -> None:
    sub.f_descs[:] = dict.fromkeys((*old.f_descs, *sub.f_descs))
    sub.ethf_descs.extend([flow for flow in old.ethf_descs if flow not in sub.ethf_descs])
    for name in ("mar_bw_dl", "mar_bw_ul"):
        own, old_own = getattr(sub, name), getattr(old, name)
        if own and old_own:
            setattr(sub, name, max(own, old_own))
        elif own or old_own:
            # One dialogue leaves the rate to its component.
            inherited = (
                0
                if sub.flow_usage == FLOW_USAGE_RTCP
                else getattr(earlier if own else latest, name)
            )
            setattr(sub, name, max(own, old_own, inherited))
