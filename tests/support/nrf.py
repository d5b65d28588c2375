"""A model NRF (TS 29.510) on the mock peer."""

from dataclasses import replace
from itertools import count
from urllib.parse import parse_qsl, urlsplit
from uuid import uuid4

from tests.support.peer import Answer
from tests.support.waiting import wait_for


def nf_profile(nf_type, service, api_root, version="v1", **members):
    root = urlsplit(api_root)
    offer = {
        "serviceInstanceId": service,
        "serviceName": service,
        "versions": [{"apiVersionInUri": version, "apiFullVersion": f"{version[1:]}.0.0"}],
        "scheme": root.scheme,
        "nfServiceStatus": "REGISTERED",
        "ipEndPoints": [{"ipv4Address": root.hostname, "port": root.port}],
        "apiPrefix": root.path,
    }
    return {
        "nfInstanceId": str(uuid4()),
        "nfType": nf_type,
        "nfStatus": "REGISTERED",
        "ipv4Addresses": [root.hostname],
        "nfServices": [offer],
    } | members


class Nrf:
    """Start a PCF with `nrf={"api_root": nrf.url}`.

    `management`, `searches` and `tokens` are the Inboxes of its three services, in which a test
    can script other answers. `profiles` is what is registered, by instance id.
    """

    def __init__(self, peer):
        self.url = peer.inbox().url
        self.profiles = {}
        self.heartbeat = 1
        self.validity = 3600
        self.token_lifetime = 3600
        self._serial = count(1)
        prefix = urlsplit(self.url).path
        self.management = peer.inbox(prefix + "/nnrf-nfm")
        self.searches = peer.inbox(prefix + "/nnrf-disc")
        self.tokens = peer.inbox(prefix + "/oauth2/token")
        self.recover()

    def recover(self):
        """Undoes `answer_always` on its inboxes."""
        self.management.answer_always(self._manage)
        self.searches.answer_always(self._search)
        self.tokens.answer_always(self._grant)

    def add(self, nf_type, service, api_root, version="v1", **members):
        """Registers a neighbour, and returns its profile."""
        profile = nf_profile(nf_type, service, api_root, version, **members)
        self.profiles[profile["nfInstanceId"]] = profile
        return profile

    def of_type(self, nf_type):
        return [each for each in list(self.profiles.values()) if each["nfType"] == nf_type]

    def wait_for_pcf(self):
        return wait_for(lambda: self.of_type("PCF"), "a PCF to register")[0]

    def received(self, method):
        return [request for request in self.management.requests if request.method == method]

    def _manage(self, request):
        instance_id = request.path.rpartition("/")[2]
        known = instance_id in self.profiles
        if request.method == "PUT":
            self.profiles[instance_id] = request.body
            stored = request.body | {"heartBeatTimer": self.heartbeat}
            return Answer(200 if known else 201, stored, {"location": request.url})
        if not known:
            return Answer(404, {"status": 404})
        if request.method == "GET":
            return Answer(200, self.profiles[instance_id])
        if request.method == "DELETE":
            del self.profiles[instance_id]
        return Answer(204)

    def _search(self, request):
        found = self._found(request.query)
        return Answer(200, {"validityPeriod": self.validity, "nfInstances": found})

    def _found(self, query):
        return [
            profile
            for profile in self.of_type(query["target-nf-type"])
            if query.get("target-nf-instance-id") in (None, profile["nfInstanceId"])
            and _serves(profile, query.get("supi"))
            and _offers(profile, query.get("service-names"))
        ]

    def _grant(self, request):
        scope = dict(parse_qsl(request.content.decode()))["scope"]
        token = f"secret.{scope}.{next(self._serial)}"
        grant = {"access_token": token, "token_type": "Bearer", "expires_in": self.token_lifetime}
        return Answer(200, grant)


class Free5gcNrf(Nrf):
    """As free5GC's NRF was seen to behave, with OAuth2 on."""

    def __init__(self, peer):
        super().__init__(peer)
        self.heartbeat = 10
        self.validity = 100
        self.granted = {}
        """The scope of each token."""

    def add(self, nf_type, service, api_root, version="v1", **members):
        """Its functions put their whole API root in `apiPrefix`."""
        profile = super().add(nf_type, service, api_root, version, **members)
        profile["nfServices"][0]["apiPrefix"] = api_root
        return profile

    def guarded(self, scope, answer=None):
        """For an Inbox: answers as free5GC's functions do to a request without such a token."""

        def check(request):
            token = request.headers.get("authorization", "").removeprefix("Bearer ")
            if self.granted.get(token) != scope:
                return Answer(401, {"error": "verify OAuth Authorization header invalid"})
            return answer(request) if answer else Answer(204)

        return check

    def _manage(self, request):
        if request.method != "PUT":
            return self.guarded("nnrf-nfm", super()._manage)(request)
        request.body["customInfo"] = {"oauth2": True}
        return super()._manage(request)

    def _search(self, request):
        return self.guarded("nnrf-disc", super()._search)(request)

    def _found(self, query):
        """It takes a preferred locality for a demand, and writes an empty list as null."""
        preferred = query.get("preferred-locality")
        found = super()._found(query)
        return [each for each in found if preferred in (None, each.get("locality"))] or None

    def _grant(self, request):
        """Only to a registered function, and for a service of the first producer of the type."""
        form = dict(parse_qsl(request.content.decode()))
        producers = self.of_type(form["targetNfType"])
        if form["targetNfType"] == "NRF":
            scopes = ["nnrf-nfm", "nnrf-disc"]
        else:
            scopes = [offer["serviceName"] for p in producers[:1] for offer in p["nfServices"]]
        if form["nfInstanceId"] not in self.profiles or not scopes:
            return Answer(400, {"error": "invalid_client"})
        if form["scope"] not in scopes:
            return Answer(400, {"error": "invalid_scope"})
        answer = super()._grant(request)
        self.granted[answer.body["access_token"]] = form["scope"]
        return answer


class SdCoreNrf(Nrf):
    """As SD-Core's was seen to behave: it asks for no token, and ignores a preferred locality."""

    def __init__(self, peer):
        super().__init__(peer)
        self.heartbeat = 10
        self.validity = 100

    def add(self, nf_type, service, api_root, version="v1", **members):
        """Its SMF gives its address in `apiPrefix` alone."""
        profile = super().add(nf_type, service, api_root, version, **members)
        profile["nfServices"][0]["apiPrefix"] = api_root
        del profile["nfServices"][0]["ipEndPoints"]
        return profile


class Open5gsNrf(Nrf):
    """As Open5GS's was seen to behave."""

    def __init__(self, peer):
        super().__init__(peer)
        self.heartbeat = 10
        self.validity = 30

    def _manage(self, request):
        return _from_open5gs(super()._manage(request))

    def _search(self, request):
        return _from_open5gs(super()._search(request))

    def _grant(self, request):
        return _from_open5gs(Answer(400, {"title": "cannot parse HTTP message", "status": 400}))

    def _found(self, query):
        """It hides an SMF from a PCF, keeps no ranges, and gives a map of services if asked."""
        if (query["target-nf-type"], query["requester-nf-type"]) == ("SMF", "PCF"):
            return []
        found = [dict(each) for each in super()._found(query | {"supi": None})]
        for profile in found:
            profile.pop("pcfInfo", None)
            if query.get("requester-features") == "20":
                offers = profile.pop("nfServices")
                profile["nfServiceList"] = {each["serviceInstanceId"]: each for each in offers}
        return found


def _from_open5gs(answer):
    return replace(answer, headers=answer.headers | {"server": "Open5GS v2.8.0"})


def _serves(profile, supi):
    ranges = profile.get(f"{profile['nfType'].lower()}Info", {}).get("supiRanges")
    if not (supi and ranges):
        return True
    return any(each["start"] <= supi.removeprefix("imsi-") <= each["end"] for each in ranges)


def _offers(profile, names):
    offers = profile.get("nfServices")
    if not (names and isinstance(offers, list)):
        return True
    return any(name in str(offers) for name in names.split(","))
