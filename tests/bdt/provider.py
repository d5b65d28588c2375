"""A provider that books transfers, and a UDR that stores them."""

from datetime import UTC, datetime, timedelta
from itertools import count

from tests.support.neighbour import route
from tests.support.peer import Answer
from tests.support.udr import NOT_FOUND, Udr
from tests.support.values import with_members

BDT_POLICIES = "/npcf-bdtpolicycontrol/v1/bdtpolicies"
GB = 10**9

_TODAY = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
_days = count(2, 5)
_providers = count(1)


def new_day():
    """The first of five days that no other test books."""
    return next(_days)


def at(day, hour=0):
    return (_TODAY + timedelta(days=day, hours=hour)).strftime("%Y-%m-%dT%H:%M:%SZ")


def period(day, first_hour, last_hour):
    return {"startTime": at(day, first_hour), "stopTime": at(day, last_hour)}


def times(policies):
    return [policy["recTimeInt"] for policy in policies]


class Provider:
    """Wants `gigabytes` sent to each of 1,000 UEs, within `days` days. Over four hours, 0.9 GB
    each comes to 500 Mbps. Keywords are members of BdtReqData."""

    def __init__(self, pcf, day, gigabytes=0.9, *, days=1, **members):
        self.pcf = pcf
        self.inbox = pcf.peer.inbox()
        defaults = {
            "aspId": f"asp-{next(_providers)}",
            "desTimeInt": period(day, 0, 24 * days),
            "numOfUes": 1000,
            "volPerUe": {"downlinkVolume": round(gigabytes * GB)},
            "notifUri": self.inbox.url,
            "suppFeat": "7",
        }
        self.request = with_members(defaults, members)

    def ask(self):
        response = self.pcf.http.post(BDT_POLICIES, self.request)
        if response.status == 201:
            self.location, self.data = response.location, response.body["bdtPolData"]
            self.offers, self.reference = self.data["transfPolicies"], self.data["bdtRefId"]
        return response

    def open(self):
        self.ask().expect(201)
        return self

    def select(self, policy_id):
        return self.pcf.http.patch(self.location, {"bdtPolData": {"selTransPolicyId": policy_id}})

    @property
    def selected(self):
        data = self.pcf.http.get(self.location).expect(200).body["bdtPolData"]
        return data.get("selTransPolicyId")


class BdtUdr(Udr):
    @property
    def transfers(self):
        return [body for uri, body in list(self.resources.items()) if "/bdt-data/" in uri]

    def store(self, data):
        self.resources[f"{self.url}{self.ROOT}/policy-data/bdt-data/{data['bdtRefId']}"] = data

    @route("GET", "/policy-data/bdt-data")
    def get_all_transfers(self, request):
        return Answer(200, self.transfers)

    @route("GET", "/policy-data/bdt-data/([^/]+)")
    def get_transfer(self, request, reference):
        data = self.resources.get(request.url)
        return Answer(200, data) if data else NOT_FOUND

    @route("PUT", "/policy-data/bdt-data/([^/]+)")
    def put_transfer(self, request, reference):
        self.resources[request.url] = request.body
        return Answer(201, request.body, {"location": request.url})
