"""A model UDR (TS 29.519)."""

import json

from tests.support.neighbour import Neighbour, problem, route
from tests.support.peer import Answer

NOT_FOUND = problem(404, "DATA_NOT_FOUND")


def sm_data(dnn="ims", *, limits=(), left=(), **members):
    """An SmPolicyData for slice 1. Keywords are members of the DNN's data."""
    data = {}
    for name, entries in (("umDataLimits", limits), ("umData", left)):
        if entries:
            data[name] = by_id = {entry["limitId"]: entry for entry in entries}
            members["refUmDataLimitIds"] = {key: {"limitId": key} for key in by_id}
    of_slice = {"snssai": {"sst": 1}, "smPolicyDnnData": {dnn: {"dnn": dnn, **members}}}
    return {"smPolicySnssaiData": {"1": of_slice}, **data}


class Udr(Neighbour):
    ROOT = "/nudr-dr/v2"
    POSTED = ("/policy-data/subs-to-notify", "/application-data/influenceData/subs-to-notify")

    def __init__(self, peer, **options):
        super().__init__(peer, **options)
        self.sm_data = {}
        """By SUPI."""
        self.sponsors = {}
        self.influence = []
        self.mbs = []
        """Pairs of an MbsSessPolDataId and its data."""

    def change(self, supi, data):
        """Replaces a subscriber's data, or with None deletes it, and tells the subscriptions."""
        self.sm_data[supi] = data
        for subscription in self.held(f"/ues/{supi}/sm-data").values():
            uris = subscription["monitoredResourceUris"]
            change = {"smPolicyData": data} if data else {"delResources": uris}
            self.call_back(subscription["notificationUri"], [{"ueId": supi, **change}]).expect(204)

    def tell_of_influence(self, data, text):
        """Tells the influence subscriptions that have the text."""
        for uri, subscription in self.held(text).items():
            if "influenceData" in uri:
                change = {"resUri": data["resUri"]}
                change |= {"trafficInfluData": data} if data in self.influence else {}
                self.call_back(subscription["notificationUri"], [change]).expect(204)

    @route("GET", "/policy-data/ues/([^/]+)/sm-data")
    def get_sm_data(self, request, supi):
        return Answer(200, data) if (data := self.sm_data.get(supi)) else NOT_FOUND

    @route("PUT", "/policy-data/ues/([^/]+)/sm-data/([^/]+)")
    def put_usage(self, request, supi, limit_id):
        self.sm_data[supi].setdefault("umData", {})[limit_id] = request.body
        return Answer(201, request.body, {"location": request.url})

    @route("POST", "/(?:policy-data|application-data/influenceData)/subs-to-notify")
    def subscribe(self, request):
        return self.created(request)

    @route("GET", "/policy-data/sponsor-connectivity-data/([^/]+)")
    def get_sponsor(self, request, sponsor_id):
        asp_ids = self.sponsors.get(sponsor_id)
        return Answer(200, {"aspIds": asp_ids}) if asp_ids else NOT_FOUND

    @route("GET", "/application-data/influenceData")
    def get_influence(self, request):
        filters = {"dnns": "dnn", "supis": "supi", "internal-Group-Ids": "interGroupId"}
        wanted = {member: request.query[n] for n, member in filters.items() if n in request.query}
        found = [
            data
            for data in self.influence
            if all(data.get(member) in values.split(",") for member, values in wanted.items())
        ]
        return Answer(200, found)

    @route("GET", "/policy-data/mbs-session-pol-data/([^/]+)")
    def get_mbs_data(self, request, key):
        found = (Answer(200, data) for own, data in self.mbs if own == json.loads(key))
        return next(found, NOT_FOUND)


class Free5gcUdr(Udr):
    """It registers as v1, and serves only v2. Any other path gets its web framework's 404."""

    REGISTERED_VERSION = "v1"
    NO_SUCH_PATH = Answer(404, b"404 page not found", {"content-type": "text/plain"})

    def __init__(self, peer):
        # A request for v1 would break the OpenAPI.
        super().__init__(peer, check=False)


class SdCoreUdr(Free5gcUdr):
    @route("POST", "/policy-data/subs-to-notify")
    def subscribe(self, request):
        return problem(501, "NOT_IMPLEMENTED")


class Open5gsUdr(Udr):
    """It serves only v1, gives its errors no cause, and answers only reads."""

    ROOT = "/nudr-dr/v1"
    NO_SUCH_PATH = Answer(400, {"status": 400, "title": "Not supported version"})
    subscribe = None

    def __init__(self, peer):
        super().__init__(peer, check=False)

    @route("GET", "/policy-data/ues/([^/]+)/sm-data")
    def get_sm_data(self, request, supi):
        unknown = Answer(404, {"status": 404, "title": f"[{supi}] Cannot find SUPI in DB"})
        return Answer(200, data) if (data := self.sm_data.get(supi)) else unknown
