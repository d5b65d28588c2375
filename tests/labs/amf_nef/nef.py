"""free5GC's NEF, UDR and SMF, and an AF that influences routing as free5GC's guide has it."""

from itertools import count

from tests.labs import amf, free5gc, udm
from tests.labs.amf_nef.free5gc import Free5gc
from tests.labs.amf_nef.routes import routes_in
from tests.labs.amf_nef.site import MOCKS, NETWORK
from tests.labs.sbi import Server, reply, send
from tests.labs.upf import Upf
from tests.support import SM_POLICIES, wait_for
from tests.support.decisions import changed

_SUBSCRIPTIONS = f"http://{NETWORK}5:8000/3gpp-traffic-influence/v1/af001/subscriptions"
_FLOW = "permit out ip from 192.0.2.0/24 to 10.60.0.0/16"
_FILTERS = [{"flowId": 1, "flowDescriptions": [_FLOW]}]
_DEFAULT_PRECEDENCE = 255
_numbers = count(1)


class Free5gcNef(Free5gc):
    """The NEF must be one that can find the PCF with OAuth2 on, and that uses v2 of the UDR."""

    dnn = "internet"
    smf_url = f"http://{NETWORK}2:8000"
    # What the mock AMF needs of a core.
    authorization, context_ref = free5gc.Free5gc.authorization, free5gc.Free5gc.context_ref

    def start(self):
        upf = self.keep(Upf(NETWORK + "8", 8805))
        self.amf = amf.Amf(self, upf, f"http://{MOCKS}:{self.port}")
        Server(MOCKS, self.port, self._answer)
        self.start_nrf_and_udr()
        self.register_mock("AMF", amf.SERVICES, amf.INSTANCE_ID)
        self.register_mock("UDM", udm.SERVICES)
        self.join(traffic_influence=True)
        self.run("nef")
        # The one UPF also serves both DNAIs.
        topology = self.stock("config/smfcfg.yaml")["configuration"]["userplaneInformation"]
        served = topology["upNodes"]["UPF"]["sNssaiUpfInfos"][0]["dnnUpfInfoList"]
        served.append({"dnn": self.dnn, "dnaiList": ["mec", "edge"]})
        self.run("smf", "-u", self.build / "config/uerouting.yaml", userplaneInformation=topology)
        wait_for(upf.associated.is_set, "the SMF to associate with the UPF")
        self._decision = {}

    def attach(self):
        supi = "imsi-{mcc}{mnc}".format(**self.plmn) + f"{next(_numbers):010}"
        of_slice = {"snssai": self.snssai, "smPolicyDnnData": {self.dnn: {"dnn": self.dnn}}}
        self.store("policyData.ues.smData", supi, smPolicySnssaiData={"01010203": of_slice})
        self.session = self.amf.establish(supi)

    def influence(self, method, url, dnai=None, **members):
        routes = {"trafficRoutes": [{"dnai": dnai}]} if dnai else None
        if method in ("POST", "PUT"):
            routes |= {
                "afServiceId": "Service1",
                "dnn": self.dnn,
                "snssai": self.snssai,
                "notificationDestination": f"http://{MOCKS}:{self.port}/af",
                "trafficFilters": _FILTERS,
            }
        headers = {"content-type": "application/json"}
        return send(method, url, routes and routes | members, headers)

    def effect(self):
        """The flows that the SMF has accepted for each DNAI."""
        for each in self.last:
            if each["path"] == SM_POLICIES and each["status"] == 201:
                self._decision = each["response"]
            elif each["to"] == "smf" and each["status"] == 204:
                self._decision = changed(self._decision, each["request"]["smPolicyDecision"])
        return routes_in(self._decision)

    def _answer(self, request):
        if request.path.startswith("/nudm"):
            return udm.answer(self, request)
        return self.amf.answer(request) if request.path.startswith("/namf") else reply(204)


def one_ue(site):
    site.attach()
    site.see("PDU session")
    _play(site, "one UE", ipv4Addr=site.session.ipv4)
    _release(site)


def any_ue(site):
    site.attach()
    site.see("PDU session")
    _play(site, "any UE", anyUeInd=True)
    _release(site)


def any_ue_first(site):
    url = site.influence("POST", _SUBSCRIPTIONS, "mec", anyUeInd=True).expect(201).location
    # This UDR returns it to a query for any UE, whose group parameter it does not know.
    others = {"dnn": site.dnn, "snssai": site.snssai, "trafficRoutes": [{"dnai": "edge"}]}
    others |= {"supi": "imsi-208939999999999", "influenceId": "other", "trafficFilters": _FILTERS}
    site.database["applicationData.influenceData"].insert_one(others)
    site.attach()
    site.check("any UE: a new PDU session", site.see("PDU session") == {"mec": [_FLOW]})
    site.restart_pcf()
    site.see("PCF restart")
    site.influence("DELETE", url)
    site.check("any UE: delete after a restart of the PCF", not site.see("delete"))
    _release(site)


def _play(site, name, **target):
    url = site.influence("POST", _SUBSCRIPTIONS, "mec", **target).expect(201).location
    routes = site.see("create")
    site.check(f"{name}: create", routes.keys() == {"mec"})
    site.check(f"{name}: only the AF's flow is routed", routes == {"mec": [_FLOW]})
    pdrs = site.session.plane.pdrs.values()
    ways = sorted(pdr.uplink for pdr in pdrs if pdr.precedence < _DEFAULT_PRECEDENCE)
    site.check(f"{name}: the UPF has the rule both ways", ways == [False, True])
    site.influence("PATCH", url, "edge")
    site.check(f"{name}: PATCH", site.see("PATCH").keys() == {"edge"})
    site.influence("DELETE", url)
    site.check(f"{name}: delete", not site.see("delete"))

    url = site.influence("POST", _SUBSCRIPTIONS, "mec", **target).expect(201).location
    site.check(f"{name}: create", site.see("create again").keys() == {"mec"})
    site.influence("PUT", url, "edge", **target)
    site.check(f"{name}: PUT", site.see("PUT").keys() == {"edge"})
    site.influence("DELETE", url)
    site.check(f"{name}: delete after PUT", not site.see("delete after PUT"))


def _release(site):
    site.amf.release(site.session)
    site.see("release")


SCENARIOS = (one_ue, any_ue, any_ue_first)
