"""Open5GS: its NRF, SCP and AMF, with a mock as AUSF and UDM. The build is Meson's directory."""

import hashlib
import os

from tests.labs.amf_nef import aka, gnb, registrations
from tests.labs.amf_nef.radio import Radio
from tests.labs.amf_nef.registrations import deregister, policy, register
from tests.labs.amf_nef.site import MOCKS, NETWORK, TAPS
from tests.labs.sbi import Server, reply, send
from tests.support import wait_for

_NRF, _SCP = NETWORK + "10", NETWORK + "200"
_MOCKED = {"AUSF": {"nausf-auth": "v1"}, "UDM": {"nudm-sdm": "v2", "nudm-uecm": "v1"}}


class Open5gsAmf(Radio):
    """Its AMF must have N2 over TCP, as gnb.py has it."""

    port = 7777
    nrf_url = f"http://{_NRF}:7777"
    amf = NETWORK + "5"
    plmn = {"mcc": "999", "mnc": "70"}  # noqa: RUF012
    snssai = {"sst": 1}  # noqa: RUF012

    def start(self):
        self._run("nrf", self._stock("nrf"), _NRF)
        self._run("scp", self._stock("scp"), _SCP)
        Server(MOCKS, self.port, self._answer)
        for kind, services in _MOCKED.items():
            self.register_mock(kind, services)
        self.start_pcf(core="open5gs", scp={"api_root": f"http://{_SCP}:{self.port}"})
        self.tap("amf", f"http://{self.amf}:{self.port}")
        self.start_amf()

    def run_amf(self):
        configuration = self._stock("amf")
        amf = configuration["amf"]
        amf["sbi"]["server"][0]["advertise"] = f"{TAPS['amf']}:{self.port}"
        amf["tai"][0]["tac"] = [int(tac, 16) for tac in gnb.TACS]
        log = self.directory / "amf.log"
        earlier = log.read_text().count("NF registered") if log.exists() else 0
        self._run("amf", configuration, self.amf)
        wait_for(lambda: log.read_text().count("NF registered") > earlier, "the AMF to register")

    def subscribe(self, supi):
        self._supi = supi

    def ue_ambr(self):
        """What the AMF holds. It tells the gNB only with a PDU session."""
        ues = send("GET", f"http://{self.amf}:9090/ue-info", http2=False).body["items"]
        return next(each["ambr"] for each in ues if each["supi"] == self.ue.supi)

    def _stock(self, name):
        return self.stock(f"configs/open5gs/{name}.yaml") | {"logger": {"level": "info"}}

    def _run(self, name, configuration, host):
        path = self.write(f"{name}.yaml", configuration)
        command = [self.build / f"src/{name}/open5gs-{name}d", "-c", path]
        self.programs.start(name, command, host, self.port)

    def _answer(self, request):
        path = request.path.partition("?")[0]
        location, resource = f"http://{MOCKS}:{self.port}{path}/1", path.rpartition("/")[2]
        if request.method in ("DELETE", "PATCH"):
            return reply(204)
        if resource == "ue-authentications":
            return reply(201, self._challenge(location), location=location)
        if resource == "5g-aka-confirmation":
            result = {"authResult": "AUTHENTICATION_SUCCESS", "supi": self._supi}
            return reply(200, result | {"kseaf": self._k_seaf.hex()})
        if request.method == "GET" and resource == self._supi:
            ambr = {"uplink": "1 Gbps", "downlink": "1 Gbps"}
            slices = {"defaultSingleNssais": [self.snssai]}
            subscribed = {"subscribedUeAmbr": ambr, "nssai": slices}
            return reply(200, {"amData": subscribed, "smfSelData": {}})
        if request.method == "GET":
            return reply(200, {})
        return reply(201, request.body, location=location)

    def _challenge(self, location):
        rand, autn = os.urandom(16), os.urandom(16)
        res_star, self._k_seaf = aka.respond(rand, autn, self.plmn)
        hashed = hashlib.sha256(rand + res_star).digest()[16:]
        return {
            "authType": "5G_AKA",
            "5gAuthData": {"rand": rand.hex(), "autn": autn.hex(), "hxresStar": hashed.hex()},
            "_links": {"5g-aka": {"href": f"{location}/5g-aka-confirmation"}},
        }


def ue_ambr(site):
    site.set_policy(policy("ue_ambr: 50 Mbps"))
    register(site)
    site.check("UE-AMBR: at registration", site.ue_ambr()["uplink"] == 50_000_000)
    callback = site.last[0]["request"]["notificationUri"]
    site.set_policy(policy("ue_ambr: 20 Mbps"))
    site.see("change")
    site.check("UE-AMBR: the PCF sends no notification", not site.statuses("amf"))

    # Its parser knows no body for this resource, and its handler only answers.
    change = {"resourceUri": "x", "triggers": ["UE_AMBR_CH"]}
    change["ueAmbr"] = {"uplink": "20 Mbps", "downlink": "20 Mbps"}
    for url in (callback, f"{callback}/update", f"{callback}/terminate"):
        site.check("a body gets 400", send("POST", url, change).status == 400)
        site.check("no body gets 204", send("POST", url).status == 204)
    unknown = callback.replace(site.ue.supi, "imsi-999709999999999")
    site.check("so does an unknown UE", send("POST", f"{unknown}/update").status == 204)
    effect = site.see("notifications in other forms")
    site.check("none has an effect", not effect["ue"] and site.ue_ambr()["uplink"] == 50_000_000)

    site.move(gnb.TACS[1])
    site.see("move")
    site.check("UE-AMBR: a change at a move", site.ue_ambr()["uplink"] == 20_000_000)
    site.go_idle()
    site.register()
    site.see("registration with no deregistration")
    site.check("UE-AMBR: a change at a second registration", site.ue_ambr()["uplink"] == 20_000_000)
    deregister(site)
    site.register()
    site.see("next registration")
    site.check("UE-AMBR: a change at the next registration", site.ue_ambr()["uplink"] == 20_000_000)
    deregister(site)


SCENARIOS = (
    registrations.registration,
    registrations.live_change,
    registrations.bar,
    registrations.pcf_restart,
    registrations.amf_restart,
    ue_ambr,
)
