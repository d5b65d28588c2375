"""An AMF that stands between an SMF and the UEs and their gNB (TS 29.502, TS 29.518)."""

import email
import json
import threading
import time
import traceback
from queue import SimpleQueue

from tests.labs import gnb, ue
from tests.labs.sbi import reply, send
from tests.labs.user_plane import UserPlane
from tests.support import wait_for
from tests.support.waiting import report_fault

INSTANCE_ID = "00000000-0000-4000-8000-0000000000a1"
SERVICES = {"namf-comm": "v1"}

_SM_CONTEXTS = "/nsmf-pdusession/v1/sm-contexts"
_JSON = "application/json"
_NAS, _NGAP = "application/vnd.3gpp.5gnas", "application/vnd.3gpp.ngap"
# SD-Core finds a part only under these ids.
_IDS = {_NAS: "binaryDataN1SmMessage", _NGAP: "binaryDataN2SmInformation"}


class PduSession:
    def __init__(self, supi):
        self.supi = supi
        self.url = None
        # Set once the SMF has answered the UE.
        self.plane = None

    @property
    def ipv4(self):
        return self.plane.ipv4


class Amf:
    def __init__(self, core, upf, url):
        self.heard_at = 0
        self._core, self._upf, self._url = core, upf, url
        self._sessions = {}
        self._transfers = SimpleQueue()
        threading.Thread(target=self._deliver, daemon=True).start()

    def establish(self, supi):
        """If the SMF refuses it, or fails, the PDU session has an empty user plane."""
        core = self._core
        session = self._sessions[supi] = PduSession(supi)
        data = {
            "supi": supi,
            "pei": "imeisv-4370816125816151",
            "gpsi": "msisdn-1555" + supi[-7:],
            "pduSessionId": ue.PDU_SESSION_ID,
            "dnn": core.dnn,
            "sNssai": core.snssai,
            "servingNfId": INSTANCE_ID,
            "guami": {"plmnId": core.plmn, "amfId": "020040"},
            "servingNetwork": core.plmn,
            "requestType": "INITIAL_REQUEST",
            "n1SmMsg": {"contentId": _IDS[_NAS]},
            "anType": "3GPP_ACCESS",
            "ratType": "NR",
            "smContextStatusUri": f"{self._url}/namf-callback/v1/{supi}/sm-context-status/5",
        } | self._location()
        url = core.smf_url + _SM_CONTEXTS
        response = self._post(url, data, _NAS, ue.ESTABLISHMENT_REQUEST)
        if response.status != 201 or "location" not in response.headers:
            session.plane = UserPlane("0.0.0.0")
            return session
        session.url = f"{url}/{core.context_ref(response.location.rpartition('/')[2])}"
        wait_for(lambda: session.plane, "the SMF's answer to the UE")
        return session

    def idle_and_back(self, session):
        """The AN release, and then a service request (TS 23.502 4.2.6, 4.2.3.2)."""
        self._post(session.url + "/modify", {"upCnxState": "DEACTIVATED"}).expect(200)
        response = self._post(session.url + "/modify", {"upCnxState": "ACTIVATING"}).expect(200)
        self._to_gnb(session, "PDU_RES_SETUP_REQ", _parts(response)[_NGAP])

    def release(self, session):
        self._post(session.url + "/release", self._location()).expect(200, 204)
        session.plane.qos_rules.clear()

    def answer(self, request):
        if not request.path.endswith("/n1-n2-messages"):
            return reply(204)
        self.heard_at = time.monotonic()
        self._transfers.put((self._sessions[request.path.split("/")[-2]], _parts(request)))
        return reply(200, {"cause": "N1_N2_TRANSFER_INITIATED"})

    def _deliver(self):
        while True:
            session, parts = self._transfers.get()
            # The time on the air. An SMF takes no response before it has the AMF's own answer.
            time.sleep(0.05)
            try:
                self._transfer(session, parts)
            except Exception:
                report_fault(f"the UE or the gNB failed on {parts}:\n{traceback.format_exc()}")
            self.heard_at = time.monotonic()

    def _transfer(self, session, parts):
        wait_for(lambda: session.url)
        session.plane = session.plane or (self._upf.newest if _NGAP in parts else UserPlane())
        if _NGAP in parts:
            container = json.loads(parts[_JSON])["n2InfoContainer"]
            self._to_gnb(session, container["smInfo"]["n2InfoContent"]["ngapIeType"], parts[_NGAP])
        if _NAS in parts and (complete := ue.receive(session.plane, parts[_NAS])):
            data = {"n1SmMsg": {"contentId": _IDS[_NAS]}}
            self._post(session.url + "/modify", data, _NAS, complete)

    def _to_gnb(self, session, kind, octets):
        kind, octets = gnb.receive(session.plane, kind, octets)
        data = {"n2SmInfo": {"contentId": _IDS[_NGAP]}, "n2SmInfoType": kind}
        self._post(session.url + "/modify", data, _NGAP, octets)

    def _location(self):
        plmn = self._core.plmn
        cell = {
            "tai": {"plmnId": plmn, "tac": "000001"},
            "ncgi": {"plmnId": plmn, "nrCellId": "000000010"},
            "ueLocationTimestamp": "2026-01-01T00:00:00Z",
        }
        return {"ueLocation": {"nrLocation": cell}, "ueTimeZone": "+00:00"}

    def _post(self, url, data, kind=None, octets=b""):
        headers = {"user-agent": "AMF"} | self._core.authorization("nsmf-pdusession")
        if kind:
            headers["content-type"] = "multipart/related; boundary=lab"
            head = (
                "--lab\r\nContent-Type: application/json\r\nContent-Id: jsonData\r\n\r\n"
                f"{json.dumps(data)}\r\n"
                f"--lab\r\nContent-Id: {_IDS[kind]}\r\nContent-Type: {kind}\r\n\r\n"
            )
            data = head.encode() + octets + b"\r\n--lab--\r\n"
        return send("POST", url, data, headers)


def _parts(message):
    """The parts of a multipart body, by their types. SD-Core does not always name those."""
    head = f"content-type: {message.headers['content-type']}\r\n\r\n".encode()
    parts = email.message_from_bytes(head + message.content).get_payload()
    contents = [part.get_payload(decode=True) for part in parts]
    return {{b"{": _JSON, b"\x2e": _NAS}.get(each[:1], _NGAP): each for each in contents}
