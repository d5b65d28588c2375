"""free5GC: its NRF and SMF, with OAuth2 on. The build has bin/, config/ and cert/."""

import shutil
from urllib.parse import urlencode

from tests.labs import amf
from tests.labs.core import MONGO_URL, NETWORK, Core
from tests.labs.sbi import send


class Free5gc(Core):
    name = "free5gc"
    port = 8000
    nrf, smf, upf = NETWORK + "10", NETWORK + "2", NETWORK + "8"
    plmn = {"mcc": "208", "mnc": "93"}  # noqa: RUF012
    snssai = {"sst": 1, "sd": "010203"}  # noqa: RUF012
    dnn = "internet"

    def start_nrf(self):
        self.start_mongodb()
        # The NRF writes certificates there.
        shutil.copytree(self.build / "cert", self.directory / "cert")
        stock = self.stock("config/nrfcfg.yaml")
        stock["configuration"]["MongoDBUrl"] = MONGO_URL
        command = [self.build / "bin/nrf", "-c", self.write("nrfcfg.yaml", stock)]
        self.programs.start("nrf", command, self.nrf, self.port)

    def start_smf(self, advertised):
        stock = self.stock("config/smfcfg.yaml")
        stock["configuration"]["sbi"]["registerIPv4"] = advertised
        command = [self.build / "bin/smf", "-c", self.write("smfcfg.yaml", stock)]
        command += ["-u", self.build / "config/uerouting.yaml"]
        self.programs.start("smf", command, self.smf, self.port)

    def pcf_settings(self):
        return {"core": "free5gc", "nrf": {"api_root": self.nrf_url}}

    def authorization(self, scope):
        form = {
            "grant_type": "client_credentials",
            "nfInstanceId": amf.INSTANCE_ID,
            "nfType": "AMF",
            "targetNfType": "PCF" if scope.startswith("npcf") else "SMF",
            "scope": scope,
        }
        headers = {"content-type": "application/x-www-form-urlencoded"}
        response = send("POST", self.nrf_url + "/oauth2/token", urlencode(form).encode(), headers)
        return {"authorization": "Bearer " + response.expect(200).body["access_token"]}

    def context_ref(self, last_segment):
        return "urn:uuid:" + last_segment
