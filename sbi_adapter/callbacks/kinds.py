"""How each kind of `Notification.body` is sent."""

from typing import NamedTuple


class Callback(NamedTuple):
    # What 3GPP adds to the callback URI.
    suffix: str
    # For the 3gpp-Sbi-Callback header: the API and its operation (TS 29.500 Annex B).
    name: str
    # The type of network function that takes it. An AF may instead, which no NRF lists.
    nf_type: str


CALLBACKS = {
    "sm_policy_update": Callback("/update", "Npcf_SMPolicyControl_UpdateNotify", "SMF"),
    "sm_policy_termination": Callback("/terminate", "Npcf_SMPolicyControl_UpdateNotify", "SMF"),
    "am_policy_update": Callback("/update", "Npcf_AMPolicyControl_UpdateNotify", "AMF"),
    "am_policy_termination": Callback("/terminate", "Npcf_AMPolicyControl_UpdateNotify", "AMF"),
    "ue_policy_update": Callback("/update", "Npcf_UEPolicyControl_UpdateNotify", "AMF"),
    "ue_policy_termination": Callback("/terminate", "Npcf_UEPolicyControl_UpdateNotify", "AMF"),
    "bdt_warning": Callback("", "Npcf_BDTPolicyControl_Notify", "NEF"),
    "policy_events": Callback("", "Npcf_EventExposure_Notify", "NEF"),
    "app_session_events": Callback("/notify", "Npcf_PolicyAuthorization_Notify", "NEF"),
    "app_session_termination": Callback("/terminate", "Npcf_PolicyAuthorization_Notify", "NEF"),
}
