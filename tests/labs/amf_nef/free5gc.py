"""free5GC, with OAuth2 on. The build has bin/, config/ and cert/."""

import shutil

from pymongo import MongoClient

from tests.labs.amf_nef import aka, gnb
from tests.labs.amf_nef.radio import Radio
from tests.labs.amf_nef.site import NETWORK, TAPS, Site
from tests.labs.tap import Tap
from tests.support import wait_for

_NRF_RELAY = NETWORK + "110"
_MONGO = NETWORK + "104", 27108
_MONGO_URL = "mongodb://{}:{}".format(*_MONGO)


class Free5gc(Site):
    port = 8000
    plmn = {"mcc": "208", "mnc": "93"}  # noqa: RUF012
    snssai = {"sst": 1, "sd": "010203"}  # noqa: RUF012
    nrf_url = f"http://{NETWORK}10:8000"

    def start_nrf_and_udr(self):
        (data := self.directory / "mongodb").mkdir()
        options = "--bind_ip {} --port {} --nounixsocket".format(*_MONGO).split()
        command = [self.mongod, "--dbpath", data, *options, "--wiredTigerCacheSizeGB=0.25"]
        self.programs.start("mongod", command, *_MONGO)
        self.database = self.keep(MongoClient(_MONGO_URL)).free5gc
        # The NRF writes certificates there.
        shutil.copytree(self.build / "cert", self.directory / "cert")
        self.run("nrf", MongoDBUrl=_MONGO_URL)
        # Its servers hang up after an idle millisecond, and its clients then lose a request.
        Tap(_NRF_RELAY, self.port, self.nrf_url, [])
        self.run("udr", mongodb={"name": "free5gc", "url": _MONGO_URL})

    def run(self, name, *arguments, program=None, **changes):
        """Starts a function, behind its tap if it has one, and waits until it has registered."""
        stock = self.stock(f"config/{name}cfg.yaml")
        stock["configuration"] |= changes
        if "nrfUri" in stock["configuration"]:
            stock["configuration"]["nrfUri"] = f"http://{_NRF_RELAY}:{self.port}"
        sbi = stock["configuration"]["sbi"]
        if name in TAPS:
            sbi["registerIPv4"] = TAPS[name]
            self.tap(name, f"http://{sbi['bindingIPv4']}:{self.port}")
        profiles, kind = self.database.NfProfile, {"nfType": name.upper()}
        earlier = profiles.count_documents(kind)
        command = [self.build / "bin" / (program or name), "-c", self.write(f"{name}.yaml", stock)]
        self.programs.start(name, [*command, *arguments], sbi["bindingIPv4"], self.port)
        if name != "nrf":
            wait_for(lambda: profiles.count_documents(kind) > earlier, f"{name} to register")

    def join(self, **udr):
        """As docs/joining.md has it."""
        self.start_pcf(core="free5gc", nrf={"api_root": self.nrf_url}, udr={"discover": True} | udr)

    def store(self, collection, supi, **members):
        """As its console does."""
        self.database[collection].replace_one({"ueId": supi}, {"ueId": supi} | members, upsert=True)


class Free5gcAmf(Radio, Free5gc):
    """`bin/amf-tcp` is its AMF with N2 over TCP, as gnb.py has it."""

    amf = NETWORK + "18"

    def start(self):
        self.start_nrf_and_udr()
        self.run("udm")
        self.run("ausf")
        self.join()
        self.start_amf()

    def run_amf(self):
        areas = [{"plmnId": self.plmn, "tac": tac} for tac in gnb.TACS]
        self.run("amf", program="amf-tcp", supportTaiList=areas)

    def subscribe(self, supi):
        self.store(
            "subscriptionData.authenticationData.authenticationSubscription",
            supi,
            authenticationMethod="5G_AKA",
            encPermanentKey=aka.K.hex(),
            encOpcKey=aka.OPC.hex(),
            authenticationManagementField="8000",
            sequenceNumber={"sqnScheme": "GENERAL", "sqn": "000000000020"},
        )
        network = {"servingPlmnId": "{mcc}{mnc}".format(**self.plmn)}
        self.store(
            "subscriptionData.provisionedData.amData",
            supi,
            **network,
            gpsis=["msisdn-1555" + supi[-7:]],
            subscribedUeAmbr={"uplink": "1 Gbps", "downlink": "1 Gbps"},
            nssai={"defaultSingleNssais": [self.snssai]},
        )
        self.store("subscriptionData.provisionedData.smfSelectionSubscriptionData", supi, **network)
        self.store("policyData.ues.amData", supi, subscCats=["free5gc"])
