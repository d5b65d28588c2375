"""An operator at the admin service, and a crowd of PDU sessions to try policies on."""

import json
from collections import Counter
from functools import partial
from ipaddress import IPv4Address

from pcf.v1 import admin_policy_pb2 as policy_api
from pcf.v1 import admin_sessions_pb2 as sessions_api
from pcf.v1.admin_pb2_grpc import AdminServiceStub
from pcf.v1.batch_pb2 import Call, ExchangeRequest
from pcf.v1.batch_pb2_grpc import BatchServiceStub
from pcf.v1.sm_policy_control_pb2 import CreateSmPolicyRequest, CreateSmPolicyResponse
from tests.admin.terminal import run
from tests.support import bps, wait_for

MBPS = 10**6


def policy_with(ambr, rest=""):
    return f"version: 1\ndefaults: {{ambr: {ambr} Mbps}}\n{rest}"


def downlink(smf):
    """The session AMBR that a model SMF holds, in Mbps."""
    return bps(smf.session_rule["authSessAmbr"]["downlink"]) / MBPS


def run_json(pcf, *arguments):
    result = run(pcf, *arguments, "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def rows(text):
    """Each line of a command's output, with its spacing made single."""
    return [" ".join(line.split()) for line in text.splitlines()]


class Operator:
    def __init__(self, pcf):
        self.stub = AdminServiceStub(pcf.channel)

    def status(self):
        return self.stub.GetPolicyStatus(policy_api.GetPolicyStatusRequest())

    @property
    def revision(self):
        return self.status().revisions[0]

    def text(self, number=0):
        return self.stub.GetPolicy(policy_api.GetPolicyRequest(number=number)).text

    def apply(self, text):
        request = policy_api.ApplyPolicyRequest(file=policy_api.PolicyFile(text=text, name="draft"))
        return self.stub.ApplyPolicy(request)

    def roll_out(self, text):
        self.apply(text)
        return self.wait_for_rollout()

    def wait_for_rollout(self):
        wait_for(lambda: self.status().rollout.finished, self.status, timeout=120)
        return self.status().rollout

    def diff(self, text):
        """The changes, by session id."""
        request = policy_api.DiffPolicyRequest(file=policy_api.PolicyFile(text=text))
        pages = _pages(self.stub.DiffPolicy, request)
        return {change.session.id: change for page in pages for change in page.changes}

    def sessions(self, **filters):
        pages = _pages(self.stub.ListSessions, sessions_api.ListSessionsRequest(**filters))
        return [session for page in pages for session in page.sessions]

    def explain(self, session_id):
        return self.stub.ExplainSession(sessions_api.ExplainSessionRequest(id=session_id))


def _pages(method, request):
    while True:
        yield (page := method(request))
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token


def open_sessions(pcf, uri, numbers, dnn=lambda number: "internet"):
    """Opens a PDU session for each numbered subscriber. Returns the responses, by number."""

    def call(number):
        context = {
            "supi": f"imsi-00101{number:010}",
            "pdu_session_id": 1,
            "pdu_session_type": "PDU_SESSION_TYPE_IPV4",
            "dnn": dnn(number),
            "slice_info": {"sst": 1},
            "ipv4_address": str(IPv4Address("10.0.0.0") + number),
            "notification_uri": uri,
        }
        request = CreateSmPolicyRequest(context=context).SerializeToString()
        method = "/pcf.v1.SmPolicyControlService/CreateSmPolicy"
        return Call(id=number, method=method, request=request)

    created = {}

    def open_all(batch):
        """Again for those that a busy core has shed."""
        request = ExchangeRequest(calls=[call(n) for n in batch if n not in created])
        for response in BatchServiceStub(pcf.channel).Exchange(iter([request]), timeout=150):
            for result in response.results:
                if (opened := CreateSmPolicyResponse.FromString(result.response)).sm_policy_id:
                    created[result.id] = opened
        return all(number in created for number in batch)

    for start in range(0, len(numbers), 250):
        wait_for(partial(open_all, numbers[start : start + 250]))
    return created


def rates_notified(*consumers):
    """How often each (session id, downlink AMBR in Mbps) was sent, not counting retries."""
    sent = {each.id: each for one in consumers for each in one.received("sm_policy_update")}
    return Counter(
        (each.resource_id, rule.auth_sess_ambr.downlink // MBPS)
        for each in sent.values()
        for rule in each.sm_policy_update.sm_policy_decision.sess_rules.values()
    )
