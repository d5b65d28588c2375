"""The members of JSON log lines, from a running PCF that is made to write each kind of line."""

import json
import sqlite3
from contextlib import closing, suppress

from tests.compatibility.running import running
from tests.support import SM_POLICIES, Af, Answer, Peer, Smf, sm_context, wait_for
from tests.telemetry.receiver import otlp_receiver

_TRACE = "4bf92f3577b34da6a3ce929d0e0e4736"
_TMGI = {"mbsServiceId": "00a1b2", "plmnId": {"mcc": "001", "mnc": "01"}}
_UE_REQUEST = {"ruleOp": "CREATE_PCC_RULE", "packFiltInfo": [{"packFiltId": "1"}]}


def log_members():
    """By process and occasion, each member with its type. The words of a message may change."""
    with otlp_receiver() as traces, Peer() as peer:
        settings = {"workers": 2, "tracing": {"endpoint": traces.url, "ratio": 0}}
        with running(peer, **settings) as pcf:
            return {name: _members(line) for name, line in _occasions(pcf)}


def _occasions(pcf):
    smf = Smf(pcf).open()
    traced = {"traceparent": f"00-{_TRACE}-00f067aa0ba902b7-01"}

    def line_of(process, text):
        def found():
            written = process.log_lines(process=process.name)
            return [line for line in written if text in json.dumps(line)]

        return wait_for(found, f"a line of the {process.name} with {text}")[0]

    pcf.http.post(SM_POLICIES, sm_context(pduSessionId=256)).expect(400)
    yield "core refuses a create", line_of(pcf.core, "pduSessionId")

    smf.update("RES_MO_RE", ueInitResReq=_UE_REQUEST, headers=traced).expect(403)
    yield "core refuses a traced update", line_of(pcf.core, "ERROR_TRAFFIC_MAPPING_INFO_REJECTED")

    pcf.http.post(f"{smf.location}/update", b"{", headers=traced).expect(400)
    yield "adapter refuses a traced update", line_of(pcf.adapter, "INVALID_MSG_FORMAT")

    request = {"mbsSessionId": {"tmgi": _TMGI}}
    pcf.http.post("/npcf-mbspolicycontrol/v1/mbs-policies", request).expect(400, 403)
    yield "core refuses an MBS session", line_of(pcf.core, _TMGI["mbsServiceId"])

    smf.inbox.answer_next(Answer(503))
    Af(smf).open()
    smf.sync()
    yield "core fails to notify", line_of(pcf.core, smf.inbox.url)

    # A record that cannot be read makes an internal error.
    pcf.core.stop()
    with closing(sqlite3.connect(pcf.settings["database"])) as database, database:
        database.execute("UPDATE records SET data = x'ff' WHERE key LIKE ?", [f"%{smf.supi}"])
    pcf.start()
    smf.get().expect(500)
    yield "core has an internal error", line_of(pcf.core, "GetSmPolicy failed")
    with suppress(AssertionError):
        pcf.core.check()


def _members(line):
    return sorted(f"{key}: {type(value).__name__}" for key, value in line.items())
