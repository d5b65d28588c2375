"""Whose record a PDU session goes into, also without a SUPI (TS 29.512 4.2.2.9)."""

from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_common.causes import Cause
from pcf_common.identities import spell_gpsi, spell_pei, spell_supi
from pcf_common.problems import Problem
from pcf_grpc.policy import Policy

MAX_SUPI_OCTETS = 256


def identify(context: SmPolicyContextData, policy: Policy, sm_policy_id: str) -> None:
    """Spells the identities as 3GPP does. `context.supi` then names the PDU session's record.

    A SUPI that was not authenticated may be a placeholder, or someone else's. Such a UE is known
    by its equipment instead, so that it can replace or use nothing of a subscriber's.
    """
    context.supi = spell_supi(context.supi)
    if context.gpsi:
        context.gpsi = spell_gpsi(context.gpsi)
    if context.pei:
        context.pei = spell_pei(context.pei)
    if not context.supi:
        if not policy.emergency.serves(context.dnn):
            raise Problem(Cause.MANDATORY_IE_MISSING, "/supi is missing", param="/supi")
        context.invalid_supi = True
    if context.invalid_supi:
        usable = context.pei.isascii() and 0 < len(context.pei) < MAX_SUPI_OCTETS // 2
        context.supi = f"unauthenticated-{context.pei if usable else sm_policy_id}"
    if (size := len(context.supi.encode())) > MAX_SUPI_OCTETS:
        detail = f"/supi has {size} octets; the limit is {MAX_SUPI_OCTETS}"
        raise Problem(Cause.MANDATORY_IE_INCORRECT, detail, param="/supi")
