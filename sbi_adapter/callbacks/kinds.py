"""How each kind of `Notification.body` is sent."""

from typing import NamedTuple


class Callback(NamedTuple):
    # What 3GPP adds to the callback URI.
    suffix: str
    # For the 3gpp-Sbi-Callback header: the API and its operation (TS 29.500 Annex B).
    name: str


CALLBACKS = {
    "sm_policy_update": Callback("/update", "Npcf_SMPolicyControl_UpdateNotify"),
    "sm_policy_termination": Callback("/terminate", "Npcf_SMPolicyControl_UpdateNotify"),
    "am_policy_update": Callback("/update", "Npcf_AMPolicyControl_UpdateNotify"),
    "am_policy_termination": Callback("/terminate", "Npcf_AMPolicyControl_UpdateNotify"),
    "ue_policy_update": Callback("/update", "Npcf_UEPolicyControl_UpdateNotify"),
    "ue_policy_termination": Callback("/terminate", "Npcf_UEPolicyControl_UpdateNotify"),
    "bdt_warning": Callback("", "Npcf_BDTPolicyControl_Notify"),
    "policy_events": Callback("", "Npcf_EventExposure_Notify"),
    "app_session_events": Callback("/notify", "Npcf_PolicyAuthorization_Notify"),
    "app_session_termination": Callback("/terminate", "Npcf_PolicyAuthorization_Notify"),
}
