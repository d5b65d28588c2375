"""Replays requests of real clients, from the case files in the folder PCF_CLIENTS_DIR names.

A file has `steps`, each with a method, path, headers, body and the statuses to expect. In them,
`{callback}` is a server of ours and `{location:K}` is the Location that step K was given.
"""

import json
import os
import re
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from tests.clients.effects import assert_enforced
from tests.support import APP_SESSIONS, SM_POLICIES, Smf, bps
from tests.support.decisions import changed

DIRECTORY = os.environ.get("PCF_CLIENTS_DIR")
CASES = sorted(Path(DIRECTORY).glob("*.json")) if DIRECTORY else []

pytestmark = pytest.mark.skipif(not DIRECTORY, reason="PCF_CLIENTS_DIR is not set")


def test_the_folder_has_cases():
    assert CASES


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case(pcf, path):
    callback = pcf.peer.inbox()
    replay = Replay(pcf)
    for step in json.loads(path.read_text().replace("{callback}", callback.url))["steps"]:
        replay.play(step)


class Replay:
    def __init__(self, pcf):
        self.pcf = pcf
        self.smf = None
        self.locations = []
        self.requests = {}
        """What each app session asks for now, by Location."""

    def play(self, step):
        client = self.pcf.http1 if step.get("http") == "1.1" else self.pcf.http
        url = re.sub(r"{location:(\d+)}", lambda match: self.locations[int(match[1])], step["path"])
        path, body = urlsplit(url).path, step.get("body")
        headers = {"content-type": None} | step["headers"]
        if path == SM_POLICIES:
            response = self._create_association(client, body, headers)
        elif path.startswith(SM_POLICIES) and path.endswith("/update"):
            response = self.smf.update(headers=headers, **body)
        else:
            response = client.request(step["method"], url, body, headers=headers)
        is_other_api = not path.startswith((SM_POLICIES, APP_SESSIONS))
        if is_other_api and not self.locations and response.status == client.get(path).status:
            pytest.skip(f"{path} is not served")

        response.expect(step["expect"]["status"], *step["expect"].get("alsoOk", []))
        self.locations.append(response.headers.get("location"))
        if response.status == 201:
            assert response.location.startswith(self.pcf.url + path)
        if response.status >= 400:
            assert response.problem[1]
        elif path.startswith(APP_SESSIONS):
            self._follow_af(step["method"], path, body, response)
        elif path.endswith("/delete") or step["method"] == "DELETE":
            client.get(self.locations[0]).expect(404)
            self.smf = None
        if self.smf:
            self.smf.sync()
            assert_enforced(self.smf, list(self.requests.values()))

    def _create_association(self, client, body, headers):
        prefix = urlsplit(body["notificationUri"]).path or None
        self.smf = Smf(SimpleNamespace(peer=self.pcf.peer, http=client), prefix=prefix)
        self.smf.context = body
        response = self.smf.create(headers=headers).expect(201)
        granted = self.smf.session_rule
        for direction, rate in body.get("subsSessAmbr", {}).items():
            assert bps(granted["authSessAmbr"][direction]) == bps(rate)
        assert granted["authDefQos"]["5qi"] == body.get("subsDefQos", {"5qi": 9})["5qi"]
        assert all(granted["authDefQos"]["arp"].values())
        return response

    def _follow_af(self, method, path, body, response):
        if path == APP_SESSIONS:
            assert 0 < int(response.location.rpartition("/")[2]) < 2**31
            assert "suppFeat" in response.body["ascReqData"]
            self.requests[urlsplit(response.location).path] = body["ascReqData"]
        elif method == "PATCH":
            self.requests[path] = changed(self.requests[path], body.get("ascReqData", body))
        elif method in ("POST", "DELETE") and not path.endswith("/events-subscription"):
            del self.requests[path.removesuffix("/delete")]
