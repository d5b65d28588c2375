"""A gNB's N2 (TS 38.413), over TCP with each PDU after its length in four octets."""

import select
import socket
from itertools import count

from pycrate_asn1dir.NGAP import NGAP_PDU_Descriptions

from tests.labs.amf_nef.ue import plmn_octets

PORT = 38412
TACS = ("000001", "000002")

_PDU = NGAP_PDU_Descriptions.NGAP_PDU
_PROCEDURES = {
    "InitialContextSetupResponse": 14,
    "InitialUEMessage": 15,
    "NGSetupRequest": 21,
    "UEContextReleaseComplete": 41,
    "UEContextReleaseRequest": 42,
    "UplinkNASTransport": 46,
}
_ELEMENTS = {
    "AMF-UE-NGAP-ID": 10,
    "Cause": 15,
    "PagingDRX": 21,
    "FiveG-S-TMSI": 26,
    "GlobalRANNodeID": 27,
    "NAS-PDU": 38,
    "RAN-UE-NGAP-ID": 85,
    "RRCEstablishmentCause": 90,
    "SupportedTAList": 102,
    "UEContextRequest": 112,
    "UserLocationInformation": 121,
}


class Gnb:
    """It serves one UE at a time, and reads only in `listen`.

    `context` has the policy that it holds for the UE, and `pagings` counts those.
    """

    def __init__(self, host, plmn, snssai):
        self.ue, self.tac = None, TACS[0]
        self.context, self.pagings = {}, 0
        self._plmn = plmn_octets(plmn)
        self._numbers, self._ids = count(1), {}
        self._socket = socket.create_connection((host, PORT), 10)
        sd = {"sD": bytes.fromhex(snssai["sd"])} if "sd" in snssai else {}
        slices = [{"s-NSSAI": {"sST": bytes([snssai["sst"]])} | sd}]
        plmns = [{"pLMNIdentity": self._plmn, "tAISliceSupportList": slices}]
        node = {"pLMNIdentity": self._plmn, "gNB-ID": ("gNB-ID", (1, 32))}
        areas = [{"tAC": bytes.fromhex(tac), "broadcastPLMNList": plmns} for tac in TACS]
        setup = {"GlobalRANNodeID": ("globalGNB-ID", node), "SupportedTAList": areas}
        self._send("NGSetupRequest", setup | {"PagingDRX": "v128"})
        assert (answer := self._read()[0]) == "NGSetupResponse", answer

    def close(self):
        self._socket.close()

    def connect(self, ue, nas):
        self.ue, self.context = ue, {}
        self._ids = {"RAN-UE-NGAP-ID": next(self._numbers)}
        elements = self._ids | {"NAS-PDU": nas} | self._location()
        elements["RRCEstablishmentCause"] = "mo-Signalling"
        # A UE that has keys also has a GUTI.
        if nas[1]:
            amf = int.from_bytes(ue.guti[5:7])
            elements["FiveG-S-TMSI"] = {
                "aMFSetID": (amf >> 6, 10),
                "aMFPointer": (amf & 63, 6),
                "fiveG-TMSI": ue.guti[7:],
            }
        self._send("InitialUEMessage", elements | {"UEContextRequest": "requested"})

    def send_up(self, nas):
        self._send("UplinkNASTransport", self._ids | {"NAS-PDU": nas} | self._location())

    def release(self):
        cause = {"Cause": ("radioNetwork", "user-inactivity")}
        if "AMF-UE-NGAP-ID" in self._ids:
            self._send("UEContextReleaseRequest", self._ids | cause)

    def listen(self, seconds):
        """Acts on what the AMF sends, until it has been silent for so long."""
        while select.select([self._socket], [], [], seconds)[0]:
            self._take(*self._read())

    def _take(self, name, elements):
        if name == "Paging":
            self.pagings += 1
            return
        if name == "UEContextReleaseCommand":
            ids = elements["UE-NGAP-IDs"][1]
            ids = {"AMF-UE-NGAP-ID": ids["aMF-UE-NGAP-ID"], "RAN-UE-NGAP-ID": ids["rAN-UE-NGAP-ID"]}
            self._send("UEContextReleaseComplete", ids)
            if ids["RAN-UE-NGAP-ID"] == self._ids.get("RAN-UE-NGAP-ID"):
                self._ids, self.context = {}, {}
            return
        assert name != "ErrorIndication", elements
        if elements["RAN-UE-NGAP-ID"] != self._ids.get("RAN-UE-NGAP-ID"):
            return
        self._ids = {each: elements[each] for each in ("AMF-UE-NGAP-ID", "RAN-UE-NGAP-ID")}
        self._keep_policy(elements)
        if name == "InitialContextSetupRequest":
            self._send("InitialContextSetupResponse", self._ids)
        if "NAS-PDU" in elements and (reply := self.ue.receive(elements["NAS-PDU"])):
            self.send_up(reply)

    def _keep_policy(self, elements):
        if "IndexToRFSP" in elements:
            self.context["rfsp"] = elements["IndexToRFSP"]
        if ambr := elements.get("UEAggregateMaximumBitRate"):
            self.context["ue_ambr"] = [ambr[f"uEAggregateMaximumBitRate{way}L"] for way in "UD"]
        if restrictions := elements.get("MobilityRestrictionList"):
            self.context.pop("service_area", None)
            for area in restrictions.get("serviceAreaInformation", ()):
                kind = "allowed" if "allowedTACs" in area else "not_allowed"
                tacs = area.get("allowedTACs") or area["notAllowedTACs"]
                self.context["service_area"] = {kind: sorted({tac.hex() for tac in tacs})}

    def _location(self):
        cell = {
            "nR-CGI": {"pLMNIdentity": self._plmn, "nRCellIdentity": (16, 36)},
            "tAI": {"pLMNIdentity": self._plmn, "tAC": bytes.fromhex(self.tac)},
        }
        return {"UserLocationInformation": ("userLocationInformationNR", cell)}

    def _send(self, name, elements):
        listed = [
            {"id": _ELEMENTS[kind], "criticality": "ignore", "value": (kind, value)}
            for kind, value in elements.items()
        ]
        message = {"procedureCode": _PROCEDURES[name], "criticality": "ignore"}
        message["value"] = name, {"protocolIEs": listed}
        is_outcome = name.endswith(("Response", "Complete"))
        octets = _PDU.to_aper(("successfulOutcome" if is_outcome else "initiatingMessage", message))
        self._socket.sendall(len(octets).to_bytes(4) + octets)

    def _read(self):
        length = int.from_bytes(self._exactly(4))
        _PDU.from_aper(self._exactly(length))
        name, message = _PDU.get_val()[1]["value"]
        return name, dict(element["value"] for element in message["protocolIEs"])

    def _exactly(self, length):
        octets = b""
        while len(octets) < length:
            octets += (more := self._socket.recv(length - len(octets)))
            assert more, "the AMF has closed N2"
        return octets
