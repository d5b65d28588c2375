"""A model SMF with one PDU session."""

import re
import threading
import uuid

from tests.support.decisions import Rule, changed, enforced, faults_of_change
from tests.support.rest import SM_POLICIES
from tests.support.values import new_ipv4, new_supi, with_members
from tests.support.waiting import raise_faults, report_fault, wait_for


def sm_context(**members):
    """An SmPolicyContextData for a new subscriber. A member that is None is left out."""
    defaults = {
        "supi": new_supi(),
        "pduSessionId": 1,
        "pduSessionType": "IPV4",
        "dnn": "ims",
        "sliceInfo": {"sst": 1},
        "ipv4Address": new_ipv4(),
        "notificationUri": "",
        "accessType": "3GPP_ACCESS",
        "ratType": "NR",
        "servingNetwork": {"mcc": "001", "mnc": "01"},
        "subsSessAmbr": {"uplink": "100 Mbps", "downlink": "200 Mbps"},
        "subsDefQos": {
            "5qi": 9,
            "arp": {"priorityLevel": 8, "preemptCap": "NOT_PREEMPT", "preemptVuln": "PREEMPTABLE"},
        },
        # Every feature of Release 15 and 16, so that the PCF's own set is what is agreed.
        "suppFeat": "ffffffffff",
    }
    return with_members(defaults, members)


class Smf:
    """`Smf(pcf, dnn="internet").open()`; keywords are members of `sm_context`.

    It applies each change that it accepts to `decision`, and fails the test if one leaves a
    dangling reference. Script its answers on `inbox`; a rule that it reports INACTIVE, in an answer
    or an update, is removed. `prefix` gives its callback path a particular shape.
    """

    def __init__(self, pcf, *, prefix=None, **members):
        self.pcf = pcf
        self.inbox = pcf.peer.inbox(prefix, on_request=self._notified)
        # All callbacks share a host and port, so without an id one test's losses would look like
        # a restart of every test's SMF.
        own = {"notificationUri": self.inbox.url, "smfId": str(uuid.uuid4())}
        self.context = sm_context(**own | members)
        self.supi = self.context.get("supi")
        self.ipv4 = self.context.get("ipv4Address")
        self.location = None
        self.decision = {}
        self.changes = []
        """Every change applied since the first decision, from notifications and update answers."""
        # Held during a request, so that a notification sent after its answer is applied after it.
        self._lock = threading.RLock()

    @property
    def id(self):
        return self.location.rpartition("/")[2]

    def create(self, **options):
        """Returns the Response, whatever it is. `options` are those of RestClient.request."""
        with self._lock:
            response = self.pcf.http.post(SM_POLICIES, self.context, **options)
            if response.status == 201:
                self.location = response.location
                self._apply(None, response.body)
        raise_faults()
        return response

    def open(self, **options):
        """Creates the association, asserts 201 and returns self."""
        self.create(**options).expect(201)
        return self

    def get(self):
        return self.pcf.http.get(self.location)

    def update(self, *triggers, headers=None, **members):
        """Reports: `smf.update("RAT_TY_CH", ratType="EUTRA")`. Applies a 200's change."""
        body = with_members({"repPolicyCtrlReqTriggers": list(triggers) or None}, members)
        with self._lock:
            response = self.pcf.http.post(self.location + "/update", body, headers=headers)
            if response.status == 200:
                self._remove_inactive(body)
                self._apply(self.decision, response.body)
        raise_faults()
        return response

    def delete(self, **members):
        return self.pcf.http.post(self.location + "/delete", members)

    @property
    def rules(self):
        """The PCC rules installed now, by precedence."""
        decision = self.decision
        rules = [Rule.of(decision, rule_id) for rule_id in decision.get("pccRules", {})]
        return sorted(rules, key=lambda rule: (rule.data.get("precedence", 0), rule.id))

    def rule(self, text):
        """The one rule that has this text, such as a port, as a word of a flow description.

        A host is found with or without its /32.
        """
        found = [
            rule
            for rule in self.rules
            if any(
                re.search(rf" {re.escape(str(text))}(/32)?( |$)", each)
                for _, each in rule.flows
                if each
            )
        ]
        assert len(found) == 1, f"{len(found)} rules name {text}: {self.rules}"
        return found[0]

    @property
    def session_rule(self):
        (rule,) = self.decision["sessRules"].values()
        return rule

    @property
    def triggers(self):
        return set(self.decision.get("policyCtrlReqTriggers", []))

    @property
    def notifications(self):
        """The change in each update notification, accepted or not."""
        return [request.body.get("smPolicyDecision") for request in self.inbox.received("/update")]

    def wait_for(self, condition):
        """Waits until `condition()` is true, and returns its value."""
        __tracebackhide__ = True
        return wait_for(condition, lambda: f"a change at the SMF, which holds {self.decision}")

    def wait_for_rules(self, count):
        """Waits until there are exactly this many PCC rules, and returns them."""
        __tracebackhide__ = True
        self.wait_for(lambda: len(self.rules) == count)
        return self.rules

    def sync(self):
        """Waits until it holds exactly the `policy` that GET shows, and returns its rules."""
        __tracebackhide__ = True

        def wanted():
            return enforced(self.get().expect(200).body["policy"])

        wait_for(
            lambda: wanted() == enforced(self.decision),
            lambda: f"the SMF to hold\n{wanted()}\nbut it holds\n{enforced(self.decision)}",
        )
        return self.rules

    def wait_for_termination(self):
        """Returns the TerminationNotification."""
        __tracebackhide__ = True
        return self.inbox.wait_for("/terminate").body

    def _notified(self, request):
        if request.path.endswith("/update") and request.answer.takes_effect:
            with self._lock:
                self._apply(self.decision, request.body.get("smPolicyDecision", {}))
                reports = request.answer.body
                for report in reports if isinstance(reports, list) else ():
                    self._remove_inactive(report)

    def _apply(self, held, change):
        for fault in faults_of_change(held, change):
            report_fault(f"{fault}\nheld: {held}\nchange: {change}")
        if held is not None:
            self.changes.append(change)
        self.decision = changed(held, change)

    def _remove_inactive(self, report):
        for each in report.get("ruleReports", []):
            if each.get("ruleStatus") == "INACTIVE":
                removal = {"pccRules": dict.fromkeys(each["pccRuleIds"])}
                self.decision = changed(self.decision, removal)
