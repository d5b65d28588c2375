"""An AMF's create, get, update and delete (4.2.2, 4.2.3 and 4.2.5 of TS 29.507 and TS 29.525)."""

import zlib

from pcf.store.v1.access_pb2 import AmfAssociation, AmfPolicy
from pcf.v1 import am_policy_control_pb2 as am
from pcf.v1 import ue_policy_control_pb2 as ue
from pcf_common.causes import Cause
from pcf_common.identities import spell_supi
from pcf_common.problems import Problem
from pcf_grpc.access import ursp_delivery
from pcf_grpc.access.compare import PolicyUpdate, am_triggers, ue_triggers
from pcf_grpc.access.derive import select_dnn
from pcf_grpc.access.facts import facts_for
from pcf_grpc.access.notifying import can_be_notified, kind_of, resource_uri, unanswered
from pcf_grpc.access.reconcile import change_for, derive_wanted, may_hold, reconcile, reconcile_all
from pcf_grpc.access.record import Tx
from pcf_grpc.access.reports import Report, take_first_facts, take_report
from pcf_grpc.access.termination import remove
from pcf_grpc.engine import lag
from pcf_grpc.engine.ids import not_found
from pcf_grpc.engine.ownership import is_visible
from pcf_grpc.policy.facts.registration import request_of

# For AM and UE policy each. A UE has two AMFs at most, and each may be handing it over.
MAX_ASSOCIATIONS = 4
# Lets an answer arrive before the notification that finishes its work.
_FOLLOW_UP_SECONDS = 0.1


def create(tx: Tx, new: AmfAssociation) -> AmfPolicy:
    """Stores `new`, which has its id, request and UDR data, and returns the policy for the AMF."""
    # The association keeps the AMF's own spelling, by which that AMF finds the UE.
    tx.record.supi = spell_supi(request_of(new).supi)
    _make_room(tx, new)
    associations = tx.record.registration.associations
    # It is the newest even if another replica's clock is ahead.
    created_at = max([tx.now, *(each.created_at + 0.001 for each in associations.values())])
    association = associations[new.id]
    association.CopyFrom(new)
    association.created_at, association.heard_at = created_at, tx.now
    take_first_facts(tx, association)
    standing, wanted = derive_wanted(tx, association)
    if denial := standing.denial:
        cause = Cause.USER_UNKNOWN if denial.user_unknown else Cause.POLICY_CONTEXT_DENIED
        raise Problem(cause, denial.reason, private=tx.record.supi)
    association.held.append(wanted)
    reconcile_all(tx)
    return wanted


def find(tx: Tx, kind: str, pol_asso_id: str) -> AmfAssociation:
    association = tx.record.registration.associations.get(pol_asso_id)
    if association is None or kind_of(association) != kind:
        raise not_found(Cause.POLICY_ASSOCIATION_NOT_FOUND, pol_asso_id)
    return association


def am_body(policy: AmfPolicy, features: str) -> am.AmPolicyAssociation:
    values = {field.name: value for field, value in policy.ListFields()}
    values["triggers"] = am_triggers(policy)
    return am.AmPolicyAssociation(supp_feat=features, **values)


def ue_body(policy: AmfPolicy, features: str) -> ue.UePolicyAssociation:
    return ue.UePolicyAssociation(
        supp_feat=features, triggers=ue_triggers(policy), pras=policy.pras
    )


def update_am(
    tx: Tx, pol_asso_id: str, report: am.AmPolicyAssociationUpdateRequest
) -> am.AmPolicyUpdate:
    association = find(tx, "am", pol_asso_id)
    asked = report.smf_sel_info
    if report.HasField("smf_sel_info") and not (asked.dnn and asked.HasField("snssai")):
        detail = "/smfSelInfo must have the dnn and the snssai that the UE asked for"
        raise Problem(Cause.ERROR_REQUEST_PARAMETERS, detail, param="/smfSelInfo")
    before = AmfPolicy(smf_sel_info=association.held[0].smf_sel_info)
    change = _update(tx, association, report)
    assert isinstance(change, am.AmPolicyUpdate)

    # 4.2.3.1: each value that the AMF has reported is answered with the authorized one.
    after = association.held[0]
    if report.HasField("serv_area_res"):
        change.serv_area_res.CopyFrom(after.serv_area_res)
    if report.HasField("rfsp"):
        change.rfsp = after.rfsp
    if report.HasField("ue_ambr") and after.HasField("ue_ambr"):
        change.ue_ambr.CopyFrom(after.ue_ambr)
    if asked.dnn:
        terms = tx.inputs.policy.access(facts_for(tx, association))
        change.smf_sel_info.dnn = select_dnn(terms, asked, before.smf_sel_info)
        change.smf_sel_info.snssai.CopyFrom(asked.snssai)
        # One member cannot be both this answer and null, so a notification removes it.
        for index in [n for n, null in enumerate(change.nulls) if null.field == "smf_sel_info"]:
            del change.nulls[index]
            after.smf_sel_info.CopyFrom(before.smf_sel_info)
    reconcile(tx, association, _FOLLOW_UP_SECONDS)
    return change


def update_ue(
    tx: Tx, pol_asso_id: str, report: ue.UePolicyAssociationUpdateRequest
) -> ue.UePolicyUpdate:
    association = find(tx, "ue", pol_asso_id)
    if report.connect_state == ue.CM_STATE_CONNECTED:
        ursp_delivery.take_connection(tx)
    change = _update(tx, association, report)
    assert isinstance(change, ue.UePolicyUpdate)
    reconcile(tx, association, _FOLLOW_UP_SECONDS)
    return change


def delete(tx: Tx, kind: str, pol_asso_id: str) -> None:
    remove(tx, find(tx, kind, pol_asso_id))
    reconcile_all(tx)


def _update(tx: Tx, association: AmfAssociation, report: Report) -> PolicyUpdate:
    association.heard_at = tx.now
    checksum = zlib.crc32(report.SerializeToString(deterministic=True))
    if checksum == association.last_update:
        may_hold(association, [*association.held, *association.held_before_update])
    elif not can_be_notified(association):
        # That this AMF has moved on is the only sign there can be that it had the last answer.
        del association.held[1:]
    association.last_update = checksum
    association.ClearField("held_before_update")
    in_flight = unanswered(tx, association)
    if in_flight and association.HasField("sent"):
        may_hold(association, [*association.held, association.sent])
        association.crossed = True

    if take_report(association, report):
        # The new AMF has the policy from the old, with or without what was in flight.
        tx.log(association.id, "moved to another AMF")
        for notification in in_flight:
            tx.discard(notification.id)
        association.ClearField("sent")
        # A termination sent to the old AMF is void: the policy decides again for the new one.
        association.expires_at = 0
        association.ClearField("lag")

    _, wanted = derive_wanted(tx, association)
    change, after = change_for(association, association.held, wanted)
    # The answer may be lost, so the AMF may still hold any of the others.
    may_hold(association, [after, *association.held])
    association.ClearField("refused")
    if len(association.held) > 1:
        lag.expect_answer_to_arrive(tx, association.lag)
    return change


def _make_room(tx: Tx, new: AmfAssociation) -> None:
    """Removes the associations that `new` replaces, and any over the limit.

    An AMF that has restarted, or whose answer was lost, creates again without deleting.
    """

    def place(association: AmfAssociation) -> tuple[str, str, int]:
        request = request_of(association)
        return request.notification_uri, request.guami.amf_id.lower(), request.access_type

    def rank(old: AmfAssociation) -> tuple[bool, bool]:
        """The lowest is removed first. `new` is never the successor of another owner's."""
        return not is_visible(tx.stored, old.id), place(old) != place(new)

    associations = tx.record.registration.associations.values()
    alike = [each for each in associations if kind_of(each) == kind_of(new)]
    alike.sort(key=lambda each: (rank(each), each.created_at))
    for index, old in enumerate(alike):
        if not any(rank(old)) or len(alike) - index >= MAX_ASSOCIATIONS:
            tx.log(old.id, "replaced by %s", resource_uri(new))
            remove(tx, old)
