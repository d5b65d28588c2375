"""AM and UE policy associations, as the admin service shows them."""

from collections.abc import Collection, Iterable, Mapping

from pcf.store.v1.access_pb2 import AmfAssociation, AmfPolicy
from pcf.store.v1.subscriber_pb2 import Subscriber
from pcf.v1 import admin_sessions_pb2 as api
from pcf.v1 import am_policy_control_pb2 as n15
from pcf.v1.amf_policy_pb2 import POLICY_ASSOCIATION_RELEASE_CAUSE_OTHER
from pcf_common.messages import copy_of
from pcf_grpc.access import ursp_delivery
from pcf_grpc.access.facts import facts_for
from pcf_grpc.access.known_amfs import MAX_RELAYED_TACS, known_amf, tacs_of
from pcf_grpc.access.notifying import kind_of
from pcf_grpc.access.reconcile import change_for, derive_wanted, reconcile_all
from pcf_grpc.access.record import Tx
from pcf_grpc.access.termination import terminate
from pcf_grpc.admin.explanations import explanation_of
from pcf_grpc.admin.session_types.base import (
    BY_COMMAND,
    END,
    SessionType,
    Status,
    peer_lag,
    peer_status,
)
from pcf_grpc.admin.session_types.wording import inline, members
from pcf_grpc.engine.store import Store
from pcf_grpc.policy import Trace
from pcf_grpc.policy.facts.registration import request_of
from pcf_grpc.policy.terms import Rates
from pcf_grpc.policy.values.quantities import show_rates
from pcf_grpc.subscriber.kind import SUBSCRIBER
from pcf_grpc.subscriber.spellings import key_of


class _AmfAssociations(SessionType[Subscriber]):
    kind = SUBSCRIBER

    def ids(self, record: Subscriber) -> Collection[str]:
        associations = record.registration.associations
        return [id_ for id_, each in associations.items() if f"{kind_of(each)}_policy" == self.name]

    def created_at(self, record: Subscriber, session_id: str) -> float:
        return record.registration.associations[session_id].created_at

    async def find(self, store: Store, subject: str) -> Collection[str]:
        return [key_of(subject)]

    def concerns(self, record: Subscriber, session_id: str, subject: str) -> bool:
        return key_of(record.supi) == key_of(subject)

    def summary(self, record: Subscriber, session_id: str) -> api.SessionSummary:
        return api.SessionSummary(owner=record.supi)

    def is_ending(self, record: Subscriber, session_id: str) -> bool:
        return bool(record.registration.associations[session_id].expires_at)

    def status(self, tx: Tx, session_id: str) -> Status:
        association = tx.record.registration.associations[session_id]
        after = _next_policy(tx, session_id)
        return _status(tx, session_id, association.held[0] == after and not association.lag.since)

    def lag(self, tx: Tx, session_id: str) -> api.PeerLag | None:
        return peer_lag(tx.record.registration.associations[session_id].lag)

    def facts(self, record: Subscriber, session_id: str) -> dict[str, str]:
        association = record.registration.associations[session_id]
        reported = AmfAssociation(presence=association.presence, os_ids=association.os_ids)
        return members(request_of(association)) | members(reported)

    def held(self, record: Subscriber, session_id: str) -> dict[str, str]:
        association = record.registration.associations[session_id]
        return _values(association.held[0], association)

    def outlook(self, tx: Tx, session_id: str) -> dict[str, str]:
        after = _next_policy(tx, session_id)
        return _values(after, tx.record.registration.associations[session_id])

    def terminate(self, tx: Tx, session_id: str) -> None:
        association = tx.record.registration.associations[session_id]
        cause = POLICY_ASSOCIATION_RELEASE_CAUSE_OTHER
        terminate(tx, association, cause, BY_COMMAND)
        reconcile_all(tx)


class AmAssociations(_AmfAssociations):
    name = "am_policy"

    def unenforced(self, tx: Tx, session_id: str) -> Mapping[str, Iterable[str]]:
        association = tx.record.registration.associations[session_id]
        amf = known_amf(association)
        habits = dict(amf.ignores)
        area = tx.inputs.policy.access(facts_for(tx, association)).service_area
        if amf.relays_tacs and area is not None and len(tacs_of(area)) > MAX_RELAYED_TACS:
            habits["service_area"] = f"gets only the first {MAX_RELAYED_TACS} tracking areas"
        return {
            END if setting == "allow" else setting: [f"{amf.title} {habit}"]
            for setting, habit in habits.items()
        }

    def explain(self, tx: Tx, session_id: str) -> api.ExplainSessionResponse:
        association, trace = tx.record.registration.associations[session_id], Trace()
        terms = tx.inputs.policy.access(facts_for(tx, association), trace)
        held, wanted = self.held(tx.record, session_id), self.outlook(tx, session_id)
        noted = {value.setting for value in trace.values}
        for name in sorted(wanted.keys() & {"rfsp", "ue_ambr"} - noted):
            trace.note(name, wanted[name], "an earlier decision, which cannot be withdrawn")
        explanation, amf = explanation_of(trace), known_amf(association)
        reasons = self.unenforced(tx, session_id)
        for value in explanation.values:
            if value.setting in wanted:
                is_held = held.get(value.setting) == wanted[value.setting]
                value.status = _status(tx, session_id, is_held)
                value.not_enforced.extend(reasons.get(value.setting, ()))
                if value.not_enforced and (is_held or not amf.takes_notifications):
                    value.status = api.PEER_STATUS_NOT_ENFORCED
                elif not is_held and not amf.takes_notifications:
                    why = f"{amf.title} takes no notification"
                    value.not_enforced.append(f"it waits for the UE's next registration: {why}")
            elif value.setting == "ue_ambr":
                value.value += " (not sent: the AMF lacks UE-AMBR_Authorization)"
            elif value.setting == "allow" and terms.standing.denial and END in reasons:
                value.status = api.PEER_STATUS_NOT_ENFORCED
                value.not_enforced.extend(reasons[END])
        return explanation


class UeAssociations(_AmfAssociations):
    name = "ue_policy"

    def status(self, tx: Tx, session_id: str) -> Status:
        return max(super().status(tx, session_id), self._ursp_status(tx, session_id))

    def explain(self, tx: Tx, session_id: str) -> api.ExplainSessionResponse:
        association, trace = tx.record.registration.associations[session_id], Trace()
        terms = tx.inputs.policy.ue_policy(facts_for(tx, association), trace)
        explanation, status = explanation_of(trace), self._ursp_status(tx, session_id)
        for value in explanation.values:
            if line := terms.rules.get(value.setting.partition(".")[2]):
                value.value, value.status = line, status
        return explanation

    def _ursp_status(self, tx: Tx, session_id: str) -> Status:
        association = tx.record.registration.associations[session_id]
        terms = tx.inputs.policy.ue_policy(facts_for(tx, association))
        state = tx.record.registration.delivery
        sections = ursp_delivery.missing(state, terms)
        return peer_status(
            not sections, any(ursp_delivery.is_refused(state, each) for each in sections)
        )


def _next_policy(tx: Tx, session_id: str) -> AmfPolicy:
    association = tx.record.registration.associations[session_id]
    return change_for(association, association.held, derive_wanted(tx, association)[1])[1]


def _status(tx: Tx, session_id: str, is_held: bool) -> Status:
    association = tx.record.registration.associations[session_id]
    return peer_status(is_held, association.HasField("refused") and not association.lag.unreachable)


def _values(policy: AmfPolicy, association: AmfAssociation) -> dict[str, str]:
    values = members(policy, ("serv_area_res", "ue_ambr"))
    if policy.HasField("serv_area_res"):
        values["service_area"] = _area_text(policy.serv_area_res, association)
    if policy.HasField("ue_ambr"):
        values["ue_ambr"] = show_rates(Rates(policy.ue_ambr.uplink, policy.ue_ambr.downlink))
    rules = sorted(association.ursp_rules.items())
    return values | {f"URSP rule {name}": line for name, line in rules}


def _area_text(restriction: n15.ServiceAreaRestriction, association: AmfAssociation) -> str:
    """As the policy has it, whatever form the AMF needed."""
    has_codes = any(area.area_code for area in restriction.areas)
    if known_amf(association).relays_tacs and not has_codes:
        restriction, tacs = copy_of(restriction), tacs_of(restriction)
        del restriction.areas[:]
        if tacs:
            restriction.areas.add(tacs=tacs)
        elif restriction.restriction_type != n15.RESTRICTION_TYPE_ALLOWED_AREAS:
            restriction.Clear()
    return inline(restriction) or "unrestricted"
