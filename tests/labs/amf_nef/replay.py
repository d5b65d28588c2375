"""Plays a recording's part of the real functions against a PCF."""

import json
import re
from itertools import count
from urllib.parse import parse_qsl

from tests.admin.operating import Operator
from tests.support import Answer, Peer

_TAP = re.compile(r"http://127\.0\.8\.\d+:\d+")
_PCF = re.compile(r"http://127\.0\.8\.120:\d+")


class Replay:
    """`notified` is the inbox of the AMF or the SMF. Give the PCF `udr` as the UDR's root."""

    def __init__(self):
        self._peer = Peer()
        self.udr = self._peer.url
        self.notified = None
        self._ids, self._data, self._numbers = {}, {}, count(1)
        # free5GC's UDR needs subscriptions that the OpenAPI forbids.
        self._peer.inbox("/nudr-dr", check=False).answer_always(self._serve_data)

    def close(self):
        self._peer.close()

    def begin(self, pcf, prefix):
        self.pcf, self.notified = pcf, self._peer.inbox(prefix)
        Operator(pcf).roll_out("version: 1\n")

    def prepare(self, step):
        """Scripts the step's answers, and does to the PCF what was done to it."""
        for each in step["exchanges"]:
            if each["to"] == "udr" and each["method"] == "GET":
                path, _, query = each["path"].partition("?")
                self._data[_key(path, dict(parse_qsl(query)))] = each
            elif each["to"] in ("amf", "smf"):
                self.notified.answer_next(Answer(each["status"], each.get("response")))
        if "restart" in step:
            self.pcf.crash_and_restart()
        if "policy" in step:
            Operator(self.pcf).roll_out(step["policy"])

    def send(self, exchange):
        """Sends the PCF a recorded request, and asserts the recorded status."""
        path, body = self.live(exchange["path"]), self.live(exchange.get("request"))
        response = self.pcf.http.request(exchange["method"], path, body).expect(exchange["status"])
        if "location" in exchange:
            self._ids[_id_in(exchange["location"])] = _id_in(response.location)
        return response

    def live(self, recorded):
        """With this run's addresses and ids."""
        text = _TAP.sub(self._peer.url, _PCF.sub("{pcf}", json.dumps(recorded)))
        text = re.sub(r"(?<=/)\d{8,}", lambda found: self._ids.get(found[0], found[0]), text)
        return json.loads(text.replace("{pcf}", self.pcf.url))

    def _serve_data(self, request):
        if request.method == "GET":
            recorded = self._data[_key(request.path, request.query)]
            # It says `null` for an empty list.
            return Answer(recorded["status"], recorded.get("response", b"null"))
        if request.method == "POST":
            return Answer(201, request.body, {"location": f"{request.url}/{next(self._numbers)}"})
        return Answer()


def _key(path, query):
    return path, *sorted(query.items())


def _id_in(location):
    return location.rpartition("/")[2]
