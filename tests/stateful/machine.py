"""Random AFs and a failing network around one PDU session.

To cover a new feature, add what an AF may ask for to `requests.py`, or a `@rule` here.
"""

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from pcf.v1 import notification_pb2 as delivery
from pcf.v1 import policy_authorization_pb2 as n5
from pcf.v1.af_events_pb2 import EventsSubscReqData
from pcf.v1.app_session_pb2 import AppSessionContext, AppSessionContextUpdateDataPatch
from pcf.v1.sm_policy_decision_pb2 import SmPolicyDecision
from pcf_common.problems import Problem
from pcf_common.settings.model import Timers
from pcf_grpc.engine.late_tries import LAST_PAUSE
from pcf_grpc.policy import parse_policy
from pcf_grpc.sessions.sync.reconcile import is_owed
from sbi_adapter.codec import decode
from tests.stateful import requests
from tests.stateful.core import START, Core, as_json
from tests.stateful.pdu_session import FATES, STATUSES, PduSession
from tests.support import ROOT
from tests.support.decisions import changed

_STARTER = (ROOT / "pcf_grpc/policy/starter.yaml").read_text()
_POLICY = (
    _STARTER.replace("\nqos_profiles:\n", "\nqos_profiles:\n" + requests.ALTERNATIVES)
    + requests.AGREEMENTS
    + "pcc_rules: {pcscf: {flows: 203.0.113.5}}\nemergency: {dnn: sos, pcc_rules: pcscf}\n"
)
_ALLOWANCE = """
allowances:
  data: {volume: 6 KB, grant_volume: 1 KB, reset: daily, when_spent: {throttle: 1 Mbps}}
defaults:
  allowance: data
"""
ANY = st.integers(0, 11)
LOSSES = st.sampled_from([False, True, "request"])
# Enough for the longest chain of removals, retries and reports that one state can need.
MAX_ROUNDS = 100
# One for the back-off, and two for late tries. A refusal in the clean round, and the answer to its
# report, take one each.
MAX_PAUSES = 8

with_apps = precondition(lambda self: self.apps)
with_updates = precondition(lambda self: self.smf.sends_updates)


def pick(choices, index):
    choices = sorted(choices)
    return choices[index % len(choices)]


class PolicyMachine(RuleBasedStateMachine):
    policy = parse_policy(_POLICY)
    dnn = "internet"
    service_urn = None
    lasting_records = 0
    has_rules_of_its_own = False

    def __init__(self, smf_type):
        super().__init__()
        self.core = Core(self.policy)
        self._smf_type = smf_type
        self._attach()

    def _attach(self):
        self.smf = self._smf_type()
        self.session = PduSession(self.core, self.smf, self.dnn)
        self.session.has_rules_of_its_own = self.has_rules_of_its_own
        self.apps = {}
        """The `ascReqData` of each app session as its AF sees it, until it is deleted."""
        self.terminated = set()
        self.forks = {}
        """The flows of the earlier dialogues of each call that is forked."""
        self.may_have_preempted = False

    # The AFs.

    @initialize(request=requests.creates)
    def start_with_a_call(self, request):
        self.af_creates(request, deliver=True)

    @precondition(lambda self: len(self.apps) < 4)
    @rule(request=requests.creates, deliver=st.booleans())
    def af_creates(self, request, deliver):
        request = changed({}, request | {"ueIpv4": self.session.ipv4, "servUrn": self.service_urn})
        context = decode({"ascReqData": request}, AppSessionContext)
        if created := self._ask("CreateAppSession", context=context):
            self.apps[created.app_session_id] = request
            self._note_priority()
        if deliver:
            self.deliver_all()

    @with_apps
    @rule(index=ANY, patch=requests.media_patches, deliver=st.booleans())
    def af_changes_media(self, index, patch, deliver):
        self.af_patches(index, patch, deliver)

    @with_apps
    @rule(index=ANY, patch=requests.other_patches, deliver=st.booleans())
    def af_patches(self, index, patch, deliver):
        app_id = pick(self.apps, index)
        body = decode({"ascReqData": patch}, AppSessionContextUpdateDataPatch, patch=True)
        if self._ask("UpdateAppSession", app_session_id=app_id, patch=body):
            self._note_patch(app_id, patch)
        if deliver:
            self.deliver_all()

    @with_apps
    @rule(index=ANY, patch=requests.media_patches, deliver=st.booleans())
    def af_adds_a_dialogue(self, index, patch, deliver):
        self.af_patches(index, patch | {"sipForkInd": "SEVERAL_DIALOGUES"}, deliver)

    def _note_patch(self, app_id, patch):
        before = self.apps[app_id]
        request = self.apps[app_id] = changed(before, patch)
        if request.pop("sipForkInd", None):
            if requests.has_media(before) or requests.has_media(request):
                self.forks.setdefault(app_id, set()).update(requests.flows_in(before))
        elif "medComponents" in patch and self.forks.pop(app_id, None) is not None:
            request["medComponents"] = requests.as_final_answer(request, patch)
        self._note_priority()

    def _note_priority(self):
        """Only these rates together reach the subscriber's limit."""
        asked = str(self.apps)
        self.may_have_preempted |= "resPrio" in asked and ("70 Mbps" in asked or bool(self.forks))

    @rule()
    def p_cscf_fails(self):
        self._ask("RestorePcscf", restoration={"ue_ipv4": self.session.ipv4})

    @with_apps
    @rule(index=ANY, subscription=st.none() | requests.subscriptions)
    def af_subscribes(self, index, subscription):
        app_id = pick(self.apps, index)
        if subscription is None:
            self._ask("DeleteEventsSubscription", app_session_id=app_id)
        else:
            body = decode(subscription, EventsSubscReqData)
            self._ask("PutEventsSubscription", app_session_id=app_id, ev_subsc=body)

    @with_apps
    @rule(index=ANY, asked=st.none() | requests.subscriptions)
    def af_deletes(self, index, asked=None):
        app_id = pick(self.apps, index)
        body = asked and decode(asked, EventsSubscReqData)
        self._ask("DeleteAppSession", app_session_id=app_id, ev_subsc=body)
        self.forks.pop(app_id, None)
        del self.apps[app_id]

    def _ask(self, name, **fields):
        """None if it is refused, which must leave the policy as it was."""
        before = self.session.wanted()
        try:
            return self.core.call(name, getattr(n5, f"{name}Response"), **fields)
        except Problem:
            assert self.session.wanted() == before
            return None

    # The SMF.

    @with_updates
    @rule(news=requests.smf_news, lost=LOSSES)
    def smf_reports_news(self, news, lost):
        self.session.update(news, lost=lost)

    @with_updates
    @rule(index=ANY, kind=st.sampled_from(["lost", "unchanged", "allocated"]), lost=LOSSES)
    def smf_reports_a_rule(self, index, kind, lost):
        self.session.finish_update()
        if rule_ids := [each.id for each in self.smf.rules]:
            self.session.report_rule(pick(rule_ids, index), kind, lost)

    @with_updates
    @rule(index=ANY, volume=st.sampled_from([100, 600, 5000]), lost=LOSSES)
    def smf_reports_usage(self, index, volume, lost):
        self.session.finish_update()
        if um_ids := self.smf.decision.get("umDecs"):
            self.session.report_usage(pick(um_ids, index), volume, lost)

    @precondition(lambda self: self.smf.refuses_ambr)
    @rule(lost=LOSSES)
    def smf_reports_the_session_rule(self, lost):
        self.session.finish_update()
        self.session.report_session_rule(lost)

    @precondition(lambda self: self.session.unanswered)
    @rule(gives_up=st.booleans())
    def smf_retries(self, gives_up=False):
        if gives_up:
            self.session.abandon_update()
        self.session.finish_update()

    @rule(status=st.sampled_from(STATUSES), applies=st.booleans())
    def smf_answers_all_alike(self, status, applies):
        self.session.outage = status, applies

    @rule(what=st.sampled_from(["pccRules", "sessRules"]))
    def smf_fails_each_statement(self, what):
        self.smf.fails.add(what)

    @rule()
    def smf_recovers(self):
        self.session.outage = None
        self.smf.fails.clear()

    @rule()
    def smf_restarts(self):
        self.session.forget()

    # The network, the clock and the process.

    @rule(fate=st.sampled_from(FATES))
    def notification_arrives(self, fate):
        for key, notification in self.core.deliverable():
            if notification.HasField("sm_policy_update"):
                self.session.notify(key, notification, fate)
                continue
            if notification.HasField("app_session_termination"):
                self.terminated.add(notification.resource_id)
            accepted = delivery.NotificationAnswer(outcome=delivery.OUTCOME_ACCEPTED)
            self.core.answer(key, notification, accepted)

    @precondition(lambda self: self.session.held_up)
    @rule(index=ANY)
    def late_try_arrives(self, index):
        self.session.take_late_try(index)

    @rule(seconds=st.sampled_from([1, 6, 70, 400, 90_000]))
    def time_passes(self, seconds):
        self.session.pass_time(seconds)

    @rule()
    def pcf_restarts(self):
        self.core.restart()
        self.session.late_answer = None

    # What must hold.

    @invariant()
    def the_smf_has_all_that_the_pcf_is_certain_of(self):
        session = self.session
        has_untold_news = session.unanswered and not session.has_arrived
        if not (session.is_forgotten or has_untold_news) and (found := self._association()):
            association, in_flight = found
            late = SmPolicyDecision(nulls=association.late_tries.keys)
            uncertain = map(as_json, (association.in_doubt, late, *in_flight))
            self.smf.assert_holds_the_rest(as_json(association.accepted), uncertain)

    @rule()
    def deliver_all(self):
        """One clean round: the faults end, the longest pause passes, and all is answered."""
        self.smf_recovers()
        self._answer_all()
        while self.session.held_up:
            self.late_try_arrives(0)
        if self.session.is_forgotten:
            self.core.pass_time(Timers().idle_sm_policy)
            self._answer_all()
            assert self._association() is None
        for _ in range(MAX_PAUSES):
            if not (found := self._association()):
                break
            if is_owed(found[0]):
                self.core.pass_time(max(found[0].lag.retry_at - self.core.now, 0))
            elif found[0].HasField("late_tries"):
                self.core.pass_time(LAST_PAUSE * Timers().notification)
            else:
                break
            self._answer_all()
        else:
            raise AssertionError("the PCF never finds the SMF in step")
        if found is None:
            self._attach_again()
        self.smf.assert_holds(self.session.wanted())
        self.session.may_have_missed = False
        self._assert_rules_match_requests()

    def _answer_all(self):
        for _ in range(MAX_ROUNDS):
            self.session.finish_update()
            if not self.core.deliverable():
                return
            self.notification_arrives("answered")
        raise AssertionError("the PCF and the SMF never stop talking")

    def _association(self):
        return self.core.association(self.session.id)

    def _attach_again(self):
        """Only the SMF's word, or days of silence, ends an association."""
        is_old = self.core.now - START > Timers().unreachable_context
        assert self.session.was_disowned or is_old
        assert self.apps.keys() <= self.terminated
        while self.apps:
            self.af_deletes(0)
        self._attach()

    def _assert_rules_match_requests(self):
        """Unlike `wanted`, this does not take the PCF's word for anything."""
        live = {id_: request for id_, request in self.apps.items() if id_ not in self.terminated}
        if not live and not self.session.has_rules_of_its_own:
            assert len(self.smf.rules) <= self.smf.default_rules
            for name in ("qosDecs", "traffContDecs", "chgDecs", "umDecs", "praInfos", "qosMonDecs"):
                assert len(self.smf.decision.get(name, {})) <= self.smf.default_rules
            assert set(self.smf.decision["policyCtrlReqTriggers"]) == {"SE_AMBR_CH", "DEF_QOS_CH"}
        if not self.session.has_failed:
            asked = {flow for request in live.values() for flow in requests.flows_in(request)}
            asked = asked.union(*(self.forks.get(id_, ()) for id_ in live))
            held = requests.flows_held(self.smf.rules)
            assert held <= asked if self.may_have_preempted else held == asked

    def teardown(self):
        try:
            self.deliver_all()
            while self.apps:
                self.af_deletes(0)
            self.deliver_all()
            self.session.delete()
            self.core.pass_time(1000)
            assert len(self.core.rows()) <= self.lasting_records
        finally:
            self.core.close()


class CountedMachine(PolicyMachine):
    """The same on a PDU session whose usage counts toward an allowance."""

    policy = parse_policy(_POLICY.replace("\ndefaults:\n", _ALLOWANCE))
    # What has been counted outlives the PDU session.
    lasting_records = 1
    has_rules_of_its_own = True

    def __init__(self, smf_type):
        super().__init__(smf_type)
        assert self.smf.decision["umDecs"]


class EmergencyMachine(PolicyMachine):
    """The same on an emergency PDU session, where all else but the P-CSCF is blocked."""

    dnn = "sos"
    service_urn = "urn:service:sos"
    has_rules_of_its_own = True

    def __init__(self, smf_type):
        super().__init__(smf_type)
        in_order = sorted(self.smf.rules, key=lambda rule: rule.data["precedence"])
        assert [rule.gate for rule in in_order] == ["ENABLED", "DISABLED"]
