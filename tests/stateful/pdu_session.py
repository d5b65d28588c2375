"""The N7 exchanges of a model SMF, with the ways in which each can go wrong."""

import json
from itertools import count

from prometheus_client import CollectorRegistry

from pcf.v1 import notification_pb2 as delivery
from pcf.v1 import sm_policy_control_pb2 as n7
from pcf.v1 import sm_policy_report_pb2 as reports
from pcf_common.causes import Cause
from pcf_common.problems import Problem
from sbi_adapter.callbacks.answers import interpret
from sbi_adapter.codec import decode
from sbi_adapter.tolerances import Tolerances
from sbi_adapter.transport.answer import Answer
from tests.stateful.core import as_json
from tests.stateful.smfs import Open5gsSmf, rule_report, stated_rules
from tests.support import sm_context

# What can become of a try. One that is given up was the last of `timers.notification_lifetime`.
FATES = ("answered", "answer lost", "answer late", "collides", "given up", "held up")
# For how long a try can be held up: less than the pauses in `late_tries.py` together.
_LONGEST_HOLD_UP = 55
# None is no answer at all. 404 is left to an SMF that has really forgotten.
STATUSES = (None, 307, 400, 401, 403, 405, 408, 409, 413, 415, 429, 500, 501, 502, 503, 504)

_SESSION_RULE_FAILED = {"sessRuleReports": [{"ruleIds": ["1"], "ruleStatus": "ACTIVE"}]}
_TOLERANCES = Tolerances(CollectorRegistry(), strict=False)


class PduSession:
    def __init__(self, core, smf, dnn="internet"):
        self.core, self.smf = core, smf
        self.ipv4 = "10.0.0.1"
        self.unanswered = None
        """The update that has had no answer. It is sent again before any other."""
        self.has_arrived = False
        """Whether the PCF has seen that update."""
        self.late_answer = None
        """A notification's id and the answer that is on its way."""
        self.held_up = []
        """The tries that are still on their way, each with its change and when it was sent."""
        self.outage = None
        """The status that each notification gets, and whether it is applied all the same."""
        self.is_forgotten = False
        self.was_disowned = False
        """It has given the status that means an unknown context, truly or not."""
        self.has_failed = False
        self.has_rules_of_its_own = False
        """It has been a multi-access session, or has had mobile data off."""
        self.may_have_missed = False
        """It has lost or refused some of a change, so the next may refer to what it lacks."""
        self._keys = count()
        context = sm_context(
            supi="imsi-001010000000001",
            ipv4Address=self.ipv4,
            dnn=dnn,
            notificationUri="http://smf.test" + smf.callback_path,
            suppFeat=smf.features,
        )
        created = core.call(
            "CreateSmPolicy",
            n7.CreateSmPolicyResponse,
            context=decode(context, reports.SmPolicyContextData),
            user_agent=smf.user_agent,
        )
        self.id = created.sm_policy_id
        smf.apply(as_json(created.decision))

    def wanted(self):
        """None once the PCF has removed the association."""
        found = self._call("GetSmPolicy")
        return found and as_json(found.sm_policy.policy)

    def delete(self):
        self._call("DeleteSmPolicy")

    def _call(self, name, **fields):
        try:
            return self.core.call(
                name, getattr(n7, f"{name}Response"), sm_policy_id=self.id, **fields
            )
        except Problem as problem:
            if problem.cause is not Cause.POLICY_ASSOCIATION_NOT_FOUND:
                raise
            return None

    def forget(self):
        """The SMF restarts."""
        self.is_forgotten, self.unanswered, self.late_answer = True, None, None
        self.held_up.clear()

    def update(self, body, lost=False):
        """`lost` is true if the answer is lost, and "request" if the request is."""
        self.finish_update()
        if self.is_forgotten:
            return
        self.has_rules_of_its_own |= bool(body.get("maPduInd") or body.get("3gppPsDataOffStatus"))
        if "ipv4Address" in body:
            body = body | {"relIpv4Address": self.ipv4}
            self.ipv4 = body["ipv4Address"]
        self.unanswered = {
            "update": decode(body, reports.SmPolicyUpdateContextData),
            "idempotency_key": str(next(self._keys)),
        }
        self.has_arrived = False
        if not lost:
            self.finish_update()
        elif lost != "request":
            self._send_update()

    def finish_update(self):
        if self.unanswered:
            change = self._send_update()
            self.unanswered = None
            if failures := self._enforce(change):
                self.update(failures)
            self._report_usage_if_asked(change)

    def abandon_update(self):
        """The PCF has had the request, and the SMF never has the answer."""
        if not self.has_arrived:
            self._send_update()
        self.unanswered, self.may_have_missed = None, True

    def _send_update(self):
        self.has_arrived = True
        answer = self._call("UpdateSmPolicy", **self.unanswered)
        return as_json(answer.decision) if answer else {}

    def report_rule(self, rule_id, kind, lost):
        if kind == "allocated":
            report = {"pccRuleIds": [rule_id], "ruleStatus": "ACTIVE"}
        else:
            self.has_failed = True
            undone = kind == "unchanged" and self.smf.names_failed_rules
            report = self.smf.undo(rule_id) if undone else self.smf.deactivate(rule_id)
        self.update({"ruleReports": [report]}, lost)

    def report_session_rule(self, lost):
        self.smf.undo_session_rule()
        self.may_have_missed = True
        self.update(_SESSION_RULE_FAILED, lost)

    def report_usage(self, um_id, volume, lost=False):
        self.smf.stop_counting(um_id)
        usage = [{"refUmIds": um_id, "volUsage": volume, "timeUsage": 1}]
        self.update({"repPolicyCtrlReqTriggers": ["US_RE"], "accuUsageReports": usage}, lost)

    def _report_usage_if_asked(self, change):
        for um_id in change.get("lastReqUsageData", {}).get("refUmIds", []):
            self.finish_update()
            if um_id in self.smf.decision.get("umDecs", {}):
                self.report_usage(um_id, 7)

    def notify(self, key, notification, fate):
        if self.late_answer and self.late_answer[0] == notification.id:
            answer, self.late_answer = self.late_answer[1], None
            self._conclude(key, notification, answer, fate)
            return
        change = as_json(notification.sm_policy_update.sm_policy_decision)
        # Open5GS has one thread, and so takes requests in the order in which they were sent.
        if fate == "held up" and not (self.is_forgotten or isinstance(self.smf, Open5gsSmf)):
            self.held_up.append((change, self.core.now))
            self._conclude(key, notification, _http(None), fate)
            return
        answer = self._answer(change, fate)
        if fate == "answer late":
            self.late_answer = notification.id, answer
        else:
            is_lost = fate in ("answer lost", "given up")
            self._conclude(key, notification, _http(None) if is_lost else answer, fate)
        if answer.outcome == delivery.OUTCOME_ACCEPTED:
            self._report_usage_if_asked(change)

    def take_late_try(self, index):
        """No one waits for its answer."""
        change, _ = self.held_up.pop(index % len(self.held_up))
        self.may_have_missed = True
        self._enforce(change)

    def pass_time(self, seconds):
        while self.held_up and self.core.now + seconds > self.held_up[0][1] + _LONGEST_HOLD_UP:
            self.take_late_try(0)
        self.core.pass_time(seconds)

    def _conclude(self, key, notification, answer, fate):
        """As the dispatcher does."""
        if answer.outcome == delivery.OUTCOME_RETRY:
            self.core.note_failure(key, notification, answer)
        if answer.outcome != delivery.OUTCOME_RETRY or fate == "given up":
            self.may_have_missed |= answer.outcome != delivery.OUTCOME_ACCEPTED
            has_collided = answer.error_report.error.cause == "PENDING_TRANSACTION"
            self.has_failed |= answer.outcome == delivery.OUTCOME_REJECTED and not has_collided
            self.core.answer(key, notification, answer)

    def _answer(self, change, fate):
        """TS 29.512 4.2.3.16 and 4.2.3.20."""
        smf = self.smf
        status, applies = self.outage or (smf.unknown_context_status, False)
        if self.outage or self.is_forgotten:
            if applies and not self.is_forgotten:
                self.may_have_missed |= bool(self._enforce(change))
            self.was_disowned |= status == smf.unknown_context_status
            return _http(status)
        if fate == "collides" and smf.rejects:
            return _rejection("PENDING_TRANSACTION")
        if smf.refuses_session_rule(change) and not change.get("pccRules"):
            return _rejection("RULE_PERMANENT_ERROR", **_SESSION_RULE_FAILED)
        refused = smf.refused_rules(change)
        if refused and not smf.names_failed_rules:
            self.has_failed = True
            smf.apply({"sessRules": change["sessRules"]} if "sessRules" in change else {})
            return _http(400)
        if refused and len(refused) == len(stated_rules(change)):
            self.has_failed = True
            held = smf.decision.get("pccRules", {})
            failures = [
                rule_report(change["pccRules"][id_], "ACTIVE" if id_ in held else "INACTIVE")
                for id_ in refused
            ]
            return _rejection("PCC_RULE_EVENT", ruleReports=failures)
        if failures := self._enforce(change):
            return _http(200, [failures])
        return _http(204)

    def _enforce(self, change):
        """Applies what it can of a change, and returns the reports of the rest."""
        smf, failures = self.smf, {}
        refused = smf.refused_rules(change) if smf.names_failed_rules else []
        if smf.refuses_session_rule(change):
            change = {name: value for name, value in change.items() if name != "sessRules"}
            failures |= _SESSION_RULE_FAILED
            self.may_have_missed = True
        smf.apply(change, complete=self.unanswered is None and not self.may_have_missed)
        if refused:
            self.has_failed = True
            failures["ruleReports"] = [smf.undo(rule_id) for rule_id in refused]
        return failures


def _http(status, body=None):
    """What the adapter makes of an HTTP answer."""
    if status is None:
        return delivery.NotificationAnswer(outcome=delivery.OUTCOME_RETRY, detail="no answer")
    answer = Answer(status, {}, json.dumps(body).encode() if body else b"", "")
    return interpret(answer, _TOLERANCES, has_reports=True)


def _rejection(cause, **members):
    return _http(400, {"error": {"cause": cause}} | members)
