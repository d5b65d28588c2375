"""The scene of a voice call, from the PDU session's start to its end."""

from pcf_cli.demo.smf import Smf
from pcf_cli.demo.stage import Json, Stage

_SM_POLICIES = "/npcf-smpolicycontrol/v1/sm-policies"
_APP_SESSIONS = "/npcf-policyauthorization/v1/app-sessions"
_SUPI = "imsi-001010000000001"
_UE = "10.45.0.2"
_FAR_END = "192.0.2.10"
_RTP_PORT = 50000
_RTCP_PORT = 50001


async def play(stage: Stage) -> None:
    stage.narrator.scene("A voice call (TS 29.512 and TS 29.514)")
    scene = _VoiceCall(stage)
    await scene.open_pdu_session()
    await scene.call()
    await scene.hold()
    await scene.resume_across_a_crash()
    await scene.hang_up()
    await scene.end_pdu_session()


class _VoiceCall:
    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._narrator = stage.narrator
        self._smf = Smf(stage)
        self._af_uri = stage.callback_uri("af", self._af_notified)
        self._termination: Json = {}
        self._sm_policy = ""
        self._app_session = ""

    async def open_pdu_session(self) -> None:
        self._narrator.step(f"The SMF opens a PDU session for {_SUPI} at {_UE}")
        context = _sm_context(self._smf.callback_uri)
        reply = await self._stage.call("SMF", "POST", _SM_POLICIES, context, expect=201)
        self._sm_policy, self._smf.decision = reply.path, reply.body
        (rule,) = reply.body["sessRules"].values()
        self._narrator.confirm(
            "It gets the subscribed QoS: 5QI 5, 10 Mbps up and 20 Mbps down",
            (rule["authDefQos"]["5qi"], rule["authSessAmbr"]),
            (5, context["subsSessAmbr"]),
        )

    async def call(self) -> None:
        self._narrator.step("The AF asks for a 64 Kbps voice call, with RTP and RTCP")
        await self._create_app_session()
        rules = self._smf.rules_for(_RTP_PORT) + self._smf.rules_for(_RTCP_PORT)
        self._narrator.confirm("Voice gets 5QI 1", {rule.qos["5qi"] for rule in rules}, {1})
        self._narrator.confirm(
            "67,200 bps are guaranteed each way: 64 Kbps, and 5% more for RTCP",
            [sum(rule.guaranteed_rate(direction) for rule in rules) for direction in ("Ul", "Dl")],
            [67_200, 67_200],
        )

    async def hold(self) -> None:
        self._narrator.step("The caller puts the call on hold")
        await self._set_gate("DISABLED")
        await self._smf.receive_change()
        self._narrator.confirm(
            "RTP is shut and RTCP stays open", self._gates(), [{"DISABLED"}, {"ENABLED"}]
        )

    async def resume_across_a_crash(self) -> None:
        self._narrator.step("The call resumes while the SMF is overloaded, and the PCF crashes")
        self._smf.overloaded = True
        await self._set_gate("ENABLED")
        await self._stage.until(lambda: self._smf.refusals, "a notification")
        self._narrator.exchange("PCF", "SMF", "POST {notificationUri}/update", 503)
        await self._stage.kill_pcf()
        self._narrator.say("kill -9 of the core and the adapter; both start again")
        self._smf.overloaded = False
        await self._stage.start_pcf()
        await self._smf.receive_change()
        self._narrator.confirm(
            "The pending change arrives: RTP is open", self._gates(), [{"ENABLED"}, {"ENABLED"}]
        )

    async def hang_up(self) -> None:
        self._narrator.step("The caller hangs up")
        await self._stage.call("AF", "POST", self._app_session + "/delete", expect=204)
        await self._smf.receive_change()
        self._narrator.confirm("The call's rules are gone", self._gates(), [set(), set()])

    async def end_pdu_session(self) -> None:
        self._narrator.step("A second call starts, and the PDU session ends under it")
        await self._create_app_session()
        await self._stage.call("SMF", "POST", self._sm_policy + "/delete", {}, expect=204)
        await self._stage.until(lambda: self._termination, "the request to terminate")
        self._narrator.exchange("PCF", "AF", "POST {notifUri}/terminate", 204)
        await self._stage.call("AF", "POST", self._app_session + "/delete", expect=204)
        self._narrator.confirm(
            "The AF was told why: PDU_SESSION_TERMINATION",
            self._termination["termCause"],
            "PDU_SESSION_TERMINATION",
        )

    async def _create_app_session(self) -> None:
        request = _call_request(self._af_uri)
        reply = await self._stage.call("AF", "POST", _APP_SESSIONS, request, expect=201)
        self._app_session = reply.path
        await self._smf.receive_change()

    async def _set_gate(self, status: str) -> None:
        patch = {"ascReqData": {"medComponents": {"1": {"medCompN": 1, "fStatus": status}}}}
        await self._stage.call("AF", "PATCH", self._app_session, patch, expect=200)

    def _gates(self) -> list[set[str]]:
        ports = (_RTP_PORT, _RTCP_PORT)
        return [{rule.gate for rule in self._smf.rules_for(port)} for port in ports]

    def _af_notified(self, operation: str, body: Json) -> int:
        if operation == "terminate":
            self._termination = body
        return 204


def _sm_context(callback_uri: str) -> Json:
    arp = {"priorityLevel": 8, "preemptCap": "NOT_PREEMPT", "preemptVuln": "PREEMPTABLE"}
    return {
        "supi": _SUPI,
        "pduSessionId": 1,
        "pduSessionType": "IPV4",
        "dnn": "ims",
        "sliceInfo": {"sst": 1},
        "ipv4Address": _UE,
        "notificationUri": callback_uri,
        "subsSessAmbr": {"uplink": "10 Mbps", "downlink": "20 Mbps"},
        "subsDefQos": {"5qi": 5, "arp": arp},
    }


def _call_request(callback_uri: str) -> Json:
    audio = {
        "medCompN": 1,
        "medType": "AUDIO",
        "marBwUl": "64 Kbps",
        "marBwDl": "64 Kbps",
        "medSubComps": {
            "1": {"fNum": 1, "fDescs": _flows(_RTP_PORT, 30000)},
            "2": {"fNum": 2, "fDescs": _flows(_RTCP_PORT, 30001), "flowUsage": "RTCP"},
        },
    }
    return {
        "ascReqData": {
            "ueIpv4": _UE,
            "notifUri": callback_uri,
            "suppFeat": "0",
            "medComponents": {"1": audio},
        }
    }


def _flows(ue_port: int, far_port: int) -> list[str]:
    return [
        f"permit out 17 from {_FAR_END} {far_port} to {_UE} {ue_port}",
        f"permit in 17 from {_UE} {ue_port} to {_FAR_END} {far_port}",
    ]
