"""Patches from a P-CSCF whose call is forked (TS 29.514 4.2.3.16, B.3)."""

from pcf.store.v1.subscriber_pb2 import AppSession
from pcf.v1.app_session_pb2 import (
    SIP_FORKING_INDICATION_SEVERAL_DIALOGUES,
    AppSessionContextUpdateData,
)
from pcf_grpc.decide.forking import add_dialogue
from pcf_grpc.decide.merge_patch import merge_patch


def apply_patch(session: AppSession, patch: AppSessionContextUpdateData) -> None:
    if patch.sip_fork_ind == SIP_FORKING_INDICATION_SEVERAL_DIALOGUES:
        add_dialogue(session)
        merge_patch(session.request, patch)
        add_dialogue(session)
        return
    merge_patch(session.request, patch)
    if session.forked_media and _is_final_answer(patch):
        session.ClearField("forked_media")
        _drop_what_is_not_named(session, patch)


def _is_final_answer(patch: AppSessionContextUpdateData) -> bool:
    """A patch that says nothing of media, such as a subscription, leaves the fork alone."""
    nulled = any(null.field in ("sip_fork_ind", "med_components") for null in patch.nulls)
    return bool(patch.sip_fork_ind or patch.med_components or nulled)


def _drop_what_is_not_named(session: AppSession, patch: AppSessionContextUpdateData) -> None:
    """The final answer gives all of its media, so the rest was another dialogue's."""
    components = session.request.med_components
    for key in list(components) if patch.med_components else ():
        if key not in patch.med_components:
            del components[key]
        elif named := patch.med_components[key].med_sub_comps:
            subs = components[key].med_sub_comps
            for sub_key in [sub_key for sub_key in subs if sub_key not in named]:
                del subs[sub_key]
