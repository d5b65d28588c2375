"""Who an emergency session belongs to (TS 29.512 4.2.2.9; TS 29.514 4.2.2.18)."""

from pcf.store.v1.subscriber_pb2 import AppSession, SmAssociation
from pcf.v1.app_session_pb2 import AF_REQUESTED_DATA_UE_IDENTITY, UeIdentityInfo
from pcf.v1.sm_policy_report_pb2 import SmPolicyContextData
from pcf_common.causes import Cause
from pcf_common.emergency import is_emergency_urn
from pcf_common.problems import Problem
from pcf_grpc.policy import Policy
from pcf_grpc.subscriber.context import Tx

MAX_SUPI_OCTETS = 256


def identify(context: SmPolicyContextData, policy: Policy, sm_policy_id: str) -> None:
    """Leaves in `context.supi` the name of the record that the PDU session goes into.

    A SUPI that was not authenticated may be a placeholder, or someone else's. Such a UE is known
    by its equipment instead, so that it can replace or use nothing of a subscriber's.
    """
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


def subscribed_associations(tx: Tx) -> list[SmAssociation]:
    """Those that the UDR and the CHF have a say in, which emergency sessions are not."""
    return [
        association
        for association in tx.record.sm_associations.values()
        if not tx.policy.emergency.serves(association.context.dnn)
    ]


def disclose_identities(session: AppSession, context: SmPolicyContextData) -> None:
    request = session.request
    if request.af_req_data == AF_REQUESTED_DATA_UE_IDENTITY and is_emergency_urn(request.serv_urn):
        supi = "" if context.invalid_supi else context.supi
        identities = UeIdentityInfo(supi=supi, gpsi=context.gpsi, pei=context.pei)
        if identities.ByteSize():
            session.response.ue_ids.append(identities)
