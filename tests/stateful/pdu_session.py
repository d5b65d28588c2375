"""The N7 exchanges of a model SMF, with the ways in which each can go wrong."""

from itertools import count

from pcf.v1 import notification_pb2 as delivery
from pcf.v1 import sm_policy_control_pb2 as n7
from pcf.v1 import sm_policy_report_pb2 as reports
from sbi_adapter.codec import decode
from tests.stateful.core import as_json
from tests.stateful.smfs import rule_report, stated_rules
from tests.support import sm_context

_SESSION_RULE_FAILED = {"sessRuleReports": [{"ruleIds": ["1"], "ruleStatus": "ACTIVE"}]}
_MAX_COLLISIONS = 3


class PduSession:
    def __init__(self, core, smf, dnn="internet"):
        self.core, self.smf = core, smf
        self.ipv4 = "10.0.0.1"
        self.unanswered = None
        """The update whose answer was lost. It is sent again before any other."""
        self.late_answer = None
        """A notification's id and the answer that is on its way."""
        self.has_failed = False
        self.has_rules_of_its_own = False
        """It has been a multi-access session, or has had mobile data off."""
        self._keys = count()
        self._collisions = 0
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
        found = self.core.call("GetSmPolicy", n7.GetSmPolicyResponse, sm_policy_id=self.id)
        return as_json(found.sm_policy.policy)

    def delete(self):
        self.core.call("DeleteSmPolicy", n7.DeleteSmPolicyResponse, sm_policy_id=self.id)

    def update(self, body, lost=False):
        self.finish_update()
        self.has_rules_of_its_own |= bool(body.get("maPduInd") or body.get("3gppPsDataOffStatus"))
        if "ipv4Address" in body:
            body = body | {"relIpv4Address": self.ipv4}
            self.ipv4 = body["ipv4Address"]
        self.unanswered = {
            "update": decode(body, reports.SmPolicyUpdateContextData),
            "idempotency_key": str(next(self._keys)),
        }
        if lost:
            self._send_update()
        else:
            self.finish_update()

    def finish_update(self):
        if self.unanswered:
            change = self._send_update()
            self.unanswered = None
            if failures := self._enforce(change):
                self.update(failures)
            self._report_usage_if_asked(change)

    def _send_update(self):
        answer = self.core.call(
            "UpdateSmPolicy", n7.UpdateSmPolicyResponse, sm_policy_id=self.id, **self.unanswered
        )
        return as_json(answer.decision)

    def report_rule(self, rule_id, kind, lost):
        if kind == "allocated":
            report = {"pccRuleIds": [rule_id], "ruleStatus": "ACTIVE"}
        else:
            self.has_failed = True
            undone = kind == "unchanged" and self.smf.names_failed_rules
            report = self.smf.undo(rule_id) if undone else self.smf.deactivate(rule_id)
        self.update({"ruleReports": [report]}, lost)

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
            self.core.answer(key, notification, answer)
            return
        change = as_json(notification.sm_policy_update.sm_policy_decision)
        if fate == "collides" and self.smf.rejects and self._collisions < _MAX_COLLISIONS:
            self._collisions += 1
            self.core.answer(key, notification, _rejection("PENDING_TRANSACTION"))
            return
        answer = self._answer(change)
        if fate == "answer late":
            self.late_answer = notification.id, answer
        elif fate != "answer lost":
            self._collisions = 0
            self.core.answer(key, notification, answer)
        if answer.outcome == delivery.OUTCOME_ACCEPTED:
            self._report_usage_if_asked(change)

    def _answer(self, change):
        """TS 29.512 4.2.3.16 and 4.2.3.20."""
        smf = self.smf
        refused = smf.refused_rules(change)
        if refused and not smf.names_failed_rules:
            self.has_failed = True
            return _rejection("UNSPECIFIED_MSG_FAILURE")
        if refused and len(refused) == len(stated_rules(change)):
            self.has_failed = True
            held = smf.decision.get("pccRules", {})
            failures = [
                rule_report(change["pccRules"][id_], "ACTIVE" if id_ in held else "INACTIVE")
                for id_ in refused
            ]
            return _rejection("PCC_RULE_EVENT", ruleReports=failures)
        answer = delivery.NotificationAnswer(outcome=delivery.OUTCOME_ACCEPTED)
        if failures := self._enforce(change):
            answer.partial_success_reports.append(decode(failures, reports.PartialSuccessReport))
        return answer

    def _enforce(self, change):
        """Applies what it can of a change, and returns the reports of the rest."""
        smf, failures = self.smf, {}
        refused = smf.refused_rules(change) if smf.names_failed_rules else []
        if smf.refuses_session_rule(change):
            change = {name: value for name, value in change.items() if name != "sessRules"}
            failures |= _SESSION_RULE_FAILED
        smf.apply(change, complete=self.unanswered is None)
        if refused:
            self.has_failed = True
            failures["ruleReports"] = [smf.undo(rule_id) for rule_id in refused]
        return failures


def _rejection(cause, **members):
    report = decode({"error": {"cause": cause}} | members, reports.ErrorReport)
    return delivery.NotificationAnswer(outcome=delivery.OUTCOME_REJECTED, error_report=report)
